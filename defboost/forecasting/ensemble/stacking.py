"""Stacking: mix forecasts by how they did when served, for rows that are served while others are pending.

The weights lie on the simplex, and minimise the served squared error of the last few thousand rows. Unlike fixed share,
they do not chase the expert that was best lately: by the time that a delayed label says so, it is no longer true.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip, dot
from defboost.kernels.compiler import Floats, Scratch, inline

# Rows are told apart by how many others were pending: 1 to 3, 4 to 15, and so on.
_HORIZONS = 8
_MEMORY = 5000.0  # outcomes
_SCALE_RATE = 0.005
_ON_TIME_ROWS = 100.0  # that it takes to judge the errors' autocorrelation
_STICKY = 0.25  # an autocorrelation at which the recent past matters
_TIE = 1e-9  # slopes that differ by a smaller share count as equal
_ROWS, _LAST, _PRODUCT, _SQUARE = range(4)


class Stack(NamedTuple):
    """Before there is evidence, the weight is on two experts: one that no delay misleads, and the best without one."""

    steady: int
    quick: int
    prior: Floats  # [expert]
    errors: Floats  # of the steady expert on rows that were on time: how many, the last, and two fading sums
    products: Floats  # [horizon, expert, expert]: of the experts' errors, fading
    weights: Floats  # [horizon, expert]
    counts: Floats  # [horizon]
    scales: Floats  # [horizon]: the mix's recent squared error
    slopes: Scratch


def new_stack(experts: int, steady: int, quick: int) -> Stack:
    return Stack(
        steady,
        quick,
        prior=np.eye(experts)[steady].copy(),
        errors=np.zeros(4),
        products=np.zeros((_HORIZONS, experts, experts)),
        weights=np.zeros((_HORIZONS, experts)),
        counts=np.zeros(_HORIZONS),
        scales=np.zeros(_HORIZONS),
        slopes=np.zeros(experts),
    )


@inline
def train_prior(model: Stack, experts: Floats, y: float) -> None:
    """If one row's error says nothing of the next one's, nothing goes stale, and the quick expert can be kept."""
    errors, error = model.errors, experts[model.steady] - y
    errors[_PRODUCT] += error * errors[_LAST] - errors[_PRODUCT] * (1 / _MEMORY)
    errors[_SQUARE] += error * error - errors[_SQUARE] * (1 / _MEMORY)
    errors[_ROWS], errors[_LAST] = errors[_ROWS] + 1, error
    stickiness = abs(errors[_PRODUCT]) / (errors[_SQUARE] + 1e-300) / _STICKY
    share = min(1.0, errors[_ROWS] / _ON_TIME_ROWS) * max(0.0, 1 - stickiness**2)
    model.prior[model.quick], model.prior[model.steady] = share, 1 - share


@inline
def _horizon_of(others: float) -> int:
    horizon = 0
    while others >= 4 and horizon < _HORIZONS - 1:
        horizon, others = horizon + 1, others / 4
    return horizon


@inline
def stacked(model: Stack, others: float, experts: Floats) -> float:
    horizon = _horizon_of(others)
    return dot(model.weights[horizon] if model.counts[horizon] else model.prior, experts)


@inline
def improve_weights(weights: Floats, products: Floats, prior: Floats, ridge: float, slopes: Floats) -> None:
    """Move weight from the expert with the steepest loss to the one with the least, as far as pays.

    A move leaves its two slopes equal. The earlier expert wins such a tie, or rounding would choose the next move.
    """
    best, worst = 0, -1
    for i in range(len(weights)):
        slopes[i] = dot(products[i], weights) + ridge * (weights[i] - prior[i])
        tie = _TIE * (abs(slopes[i]) + ridge)
        if slopes[i] < slopes[best] - tie:
            best = i
        if weights[i] > 0 and (worst < 0 or slopes[i] > slopes[worst] + tie):
            worst = i
    curvature = products[best, best] - 2 * products[best, worst] + products[worst, worst] + 2 * ridge
    moved = clip((slopes[worst] - slopes[best]) / curvature, 0.0, weights[worst])
    weights[worst] -= moved
    weights[best] += moved


@inline
def train_stack(model: Stack, others: float, experts: Floats, p: float, y: float, weight: float) -> None:
    """Errors count relative to the mix's recent ones, or the large errors of the first rows would never fade."""
    horizon = _horizon_of(others)
    if model.counts[horizon] == 0:
        for i in range(len(experts)):
            model.weights[horizon, i] = model.prior[i]
    model.counts[horizon] += 1
    model.scales[horizon] += max(_SCALE_RATE, 2 / (model.counts[horizon] + 1)) * ((p - y) ** 2 - model.scales[horizon])
    products, precision = model.products[horizon], weight / (model.scales[horizon] + 1e-12)
    for i in range(len(experts)):
        error = (experts[i] - y) * precision
        for j in range(len(experts)):
            products[i, j] += error * (experts[j] - y) - products[i, j] * (1 / _MEMORY)
    # Rows that wait together share their luck, so a longer wait needs more evidence.
    improve_weights(model.weights[horizon], products, model.prior, math.sqrt(1 + others), model.slopes)
