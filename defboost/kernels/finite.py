"""The oracle for d columns and their negations: exponential weights with an adaptive rate."""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip, exp, fill, largest_magnitude
from defboost.kernels.bank import predict, restart, update
from defboost.kernels.compiler import Floats, Scratch, implements, summing
from defboost.kernels.contexts import Row, scatter


class FiniteOracles(NamedTuple):
    gains: Floats  # G[learner, column]; the negated column has gain −G
    energy: Floats  # V = 4 + Σ c²
    x: Scratch


def finite_oracles(dimension: int, count: int) -> FiniteOracles:
    return FiniteOracles(np.zeros((count, dimension)), np.full(count, 4.0), np.zeros(dimension))


@summing
def _softmax_mean(gains: Floats, rate: float, x: Floats) -> float:
    """The mean of (x, −x) under softmax(rate·(G, −G)), with one exponential for each pair."""
    shift = rate * largest_magnitude(gains)
    pair_product = math.exp(-2 * shift)
    weighted, weight = 0.0, 0.0
    for j in range(len(x)):
        leader = exp(rate * abs(gains[j]) - shift)
        opposite = pair_product / leader
        weighted += math.copysign(leader - opposite, gains[j]) * x[j]
        weight += leader + opposite
    return weighted / weight


@implements(predict, FiniteOracles)
def _predict(bank: FiniteOracles, x: Row, predictions: Floats) -> None:
    scatter(x, bank.x)
    log_size = math.log(2 * len(bank.x))
    for i in range(len(predictions)):
        rate = min(0.25, math.sqrt(log_size / bank.energy[i]))
        predictions[i] = clip(_softmax_mean(bank.gains[i], rate, bank.x))


@implements(update, FiniteOracles)
def _update(bank: FiniteOracles, x: Row, coefficients: Floats) -> None:
    for i in range(len(coefficients)):
        c, gains = coefficients[i], bank.gains[i]
        for j in range(len(gains)):
            gains[j] += c * bank.x[j]
        bank.energy[i] += c * c


@implements(restart, FiniteOracles)
def _restart(bank: FiniteOracles, i: int) -> None:
    fill(bank.gains[i], 0.0)
    bank.energy[i] = 4.0
