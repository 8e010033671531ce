"""Mix forecasts by how they did when served, for rows that are served while others are pending.

The weights lie on the simplex and minimise the served squared error so far. Unlike fixed share, they do not chase the
expert that was best lately: by the time that a late outcome says so, it is no longer true.
"""

from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import dot
from defboost.kernels.compiler import Floats, Scratch, inline

# Rows are told apart by how many others were pending: 1 to 3, 4 to 15, and so on.
HORIZONS = 8
_MEMORY = 5000.0  # outcomes


class Stack(NamedTuple):
    products: Floats  # [horizon, expert, expert]: of the experts' errors, fading
    weights: Floats  # [horizon, expert]
    slopes: Scratch


def stack(experts: int) -> Stack:
    return Stack(np.zeros((HORIZONS, experts, experts)), np.full((HORIZONS, experts), 1 / experts), np.zeros(experts))


@inline
def horizon_of(others: float) -> int:
    horizon = 0
    while others >= 4 and horizon < HORIZONS - 1:
        horizon, others = horizon + 1, others / 4
    return horizon


@inline
def _improve(products: Floats, weights: Floats, slopes: Floats) -> None:
    """Move weight from the expert with the steepest loss to the one with the least, as far as pays."""
    best, worst = 0, -1
    for i in range(len(weights)):
        slopes[i] = dot(products[i], weights)
        if slopes[i] < slopes[best]:
            best = i
        if weights[i] > 0 and (worst < 0 or slopes[i] > slopes[worst]):
            worst = i
    curvature = products[best, best] - 2 * products[best, worst] + products[worst, worst]
    if curvature > 0:
        moved = min(weights[worst], (slopes[worst] - slopes[best]) / curvature)
        weights[worst] -= moved
        weights[best] += moved


@inline
def train_stack(model: Stack, horizon: int, experts: Floats, y: float) -> None:
    products = model.products[horizon]
    for i in range(len(experts)):
        for j in range(len(experts)):
            products[i, j] += (experts[i] - y) * (experts[j] - y) - products[i, j] / _MEMORY
    _improve(products, model.weights[horizon], model.slopes)
