"""Mix forecasts by how they did when served, for rows that are served while others are pending.

The weights lie on the simplex, and minimise the served squared error of the last few thousand rows. Unlike fixed share,
they do not chase the expert that was best lately: by the time that a late outcome says so, it is no longer true.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import dot
from defboost.kernels.compiler import Floats, Scratch, inline

# Rows are told apart by how many others were pending: 1 to 3, 4 to 15, and so on.
HORIZONS = 8
_MEMORY = 5000.0  # outcomes
_SCALE_RATE = 0.005


class Stack(NamedTuple):
    """Arrays start with [horizon]."""

    first: int  # the expert that has all the weight before there is any evidence
    products: Floats  # [expert, expert]: of the experts' errors, fading
    weights: Floats  # [expert]
    counts: Floats
    scales: Floats  # the mix's recent squared error
    slopes: Scratch


def stack(experts: int, first: int) -> Stack:
    weights = np.zeros((HORIZONS, experts))
    weights[:, first] = 1
    return Stack(first, np.zeros((HORIZONS, experts, experts)), weights, *np.zeros((2, HORIZONS)), np.zeros(experts))


@inline
def horizon_of(others: float) -> int:
    horizon = 0
    while others >= 4 and horizon < HORIZONS - 1:
        horizon, others = horizon + 1, others / 4
    return horizon


@inline
def _improve(model: Stack, horizon: int, ridge: float) -> None:
    """Move weight from the expert with the steepest loss to the one with the least, as far as pays."""
    products, weights, slopes = model.products[horizon], model.weights[horizon], model.slopes
    best, worst = 0, -1
    for i in range(len(weights)):
        slopes[i] = dot(products[i], weights) + ridge * (weights[i] - (i == model.first))
        if slopes[i] < slopes[best]:
            best = i
        if weights[i] > 0 and (worst < 0 or slopes[i] > slopes[worst]):
            worst = i
    curvature = products[best, best] - 2 * products[best, worst] + products[worst, worst] + 2 * ridge
    moved = min(weights[worst], (slopes[worst] - slopes[best]) / curvature)
    weights[worst] -= moved
    weights[best] += moved


@inline
def train_stack(model: Stack, others: float, experts: Floats, p: float, y: float) -> None:
    """Errors count relative to the mix's recent ones, or the large errors of the first rows would never fade."""
    horizon = horizon_of(others)
    model.counts[horizon] += 1
    model.scales[horizon] += max(_SCALE_RATE, 2 / (model.counts[horizon] + 1)) * ((p - y) ** 2 - model.scales[horizon])
    products, precision = model.products[horizon], 1 / (model.scales[horizon] + 1e-12)
    for i in range(len(experts)):
        error = (experts[i] - y) * precision
        for j in range(len(experts)):
            products[i, j] += error * (experts[j] - y) - products[i, j] * (1 / _MEMORY)
    # Rows that wait together share their luck, so a longer wait needs more evidence.
    _improve(model, horizon, math.sqrt(1 + others))
