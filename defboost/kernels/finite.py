"""The oracle for d columns and their negations: exponential weights with an adaptive rate."""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import LOG2_E, add_multiple, clip, fill, powers_of_two
from defboost.kernels.bank import predict, restart, slow_down, update
from defboost.kernels.compiler import Floats, Scratch, aligned_zeros, implements, summing
from defboost.kernels.contexts import Row, scatter


class FiniteOracles(NamedTuple):
    gains: Floats  # G[learner, column]; the negated column has gain −G
    peak: Floats  # max |G|
    energy: Floats  # V = 4 + Σ c²
    x: Scratch


def finite_oracles(dimension: int, count: int) -> FiniteOracles:
    return FiniteOracles(
        aligned_zeros(count, dimension), np.zeros(count), np.full(count, 4.0), aligned_zeros(dimension)
    )


@summing
def _softmax_mean(gains: Floats, peak: float, rate: float, x: Floats) -> float:
    """The mean of (x, −x) under softmax(rate·(G, −G))."""
    rate *= LOG2_E
    shift, weighted, weight = int(rate * peak), 0.0, 0.0
    for j in range(len(x)):
        column, negation = powers_of_two(rate * gains[j], shift)
        weighted += (column - negation) * x[j]
        weight += column + negation
    return weighted / weight


@implements(predict, FiniteOracles)
def _predict(bank: FiniteOracles, x: Row, predictions: Floats) -> None:
    scatter(x, bank.x)
    log_size = math.log(2 * len(bank.x))
    rates = predictions  # in a loop of their own, so that no learner waits for its square root
    for i in range(len(rates)):
        rates[i] = clip(math.sqrt(log_size / bank.energy[i]), 0.0, 0.25)
    for i in range(len(predictions)):
        predictions[i] = clip(_softmax_mean(bank.gains[i], bank.peak[i], rates[i], bank.x))


@implements(update, FiniteOracles)
def _update(bank: FiniteOracles, x: Row, c: Floats) -> None:
    for i in range(len(c)):
        if c[i] != 0:
            bank.peak[i] = add_multiple(bank.gains[i], c[i], bank.x)
            bank.energy[i] += c[i] * c[i]


@implements(restart, FiniteOracles)
def _restart(bank: FiniteOracles, i: int) -> None:
    fill(bank.gains[i], 0.0)
    bank.peak[i], bank.energy[i] = 0.0, 4.0


@implements(slow_down, FiniteOracles)
def _slow_down(bank: FiniteOracles, energy: float) -> None:
    for i in range(len(bank.energy)):
        bank.energy[i] += energy
