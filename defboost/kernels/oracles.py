"""The banks of online learners: an oracle for each weak class, and the scalar learner of the auditors."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from defboost.kernels.arithmetic import LOG2_E, add_multiple, clip, dot, fill, powers_of_two
from defboost.kernels.bank import Bank, predict, restart, slow_down, update
from defboost.kernels.compiler import Floats, Scratch, aligned_zeros, implements, inline, summing
from defboost.kernels.contexts import Problem, Row, scatter
from defboost.kernels.vectors import Vectors, measure_margins, set_to_zero, squared_length, step_and_project, vectors

FIRST_ENERGY = 4.0


class BallOracles(NamedTuple):
    """For the unit ball {x ↦ ⟨w, x⟩ : ‖w‖ ≤ 1}: projected online gradient ascent with an adaptive step."""

    w: Vectors
    energy: Floats  # V = 4 + Σ c²‖x‖²
    steps: Scratch


def ball_oracles(dimension: int, count: int) -> BallOracles:
    return BallOracles(vectors(dimension, count), np.full(count, FIRST_ENERGY), np.zeros(count))


@inline
def ball_rate(energy: float) -> float:
    return 0.5 / math.sqrt(energy)


@implements(predict, BallOracles)
def _predict_ball(bank: BallOracles, x: Row, predictions: Floats) -> None:
    measure_margins(bank.w, x)
    for i in range(len(predictions)):
        predictions[i] = clip(bank.w.margin[i])


@implements(update, BallOracles)
def _update_ball(bank: BallOracles, x: Row, c: Floats) -> None:
    length = squared_length(x)
    for i in range(len(c)):
        bank.steps[i] = ball_rate(bank.energy[i]) * c[i]
        bank.energy[i] += c[i] * c[i] * length
    step_and_project(bank.w, x, length, bank.steps)


@implements(restart, BallOracles)
def _restart_ball(bank: BallOracles, i: int) -> None:
    set_to_zero(bank.w, i)
    bank.energy[i] = FIRST_ENERGY


@implements(slow_down, BallOracles)
def _slow_down_ball(bank: BallOracles, energy: float) -> None:
    for i in range(len(bank.energy)):
        bank.energy[i] += energy


class FiniteOracles(NamedTuple):
    """For d columns and their negations: exponential weights with an adaptive rate.

    The weights are kept until the learner changes, since in an ensemble many do not in most rounds.
    """

    gains: Floats  # G[learner, column]; the negated column has gain −G
    peak: Floats  # max |G|
    energy: Floats  # V = 4 + Σ c²
    x: Scratch
    net_weights: Scratch  # [learner, column]: the column's weight less its negation's
    total_weights: Scratch  # 0 where they have to be worked out again


def finite_oracles(dimension: int, count: int) -> FiniteOracles:
    gains, net_weights, x = aligned_zeros(count, dimension), aligned_zeros(count, dimension), aligned_zeros(dimension)
    return FiniteOracles(gains, np.zeros(count), np.full(count, FIRST_ENERGY), x, net_weights, np.zeros(count))


@summing
def _weigh(gains: Floats, peak: float, rate: float, net_weights: Floats) -> float:
    """In proportion to softmax(rate·(G, −G)). Returns the total weight."""
    rate *= LOG2_E
    shift, weight = int(rate * peak), 0.0
    for j in range(len(gains)):
        column, negation = powers_of_two(rate * gains[j], shift)
        net_weights[j] = column - negation
        weight += column + negation
    return weight


@implements(predict, FiniteOracles)
def _predict_finite(bank: FiniteOracles, x: Row, predictions: Floats) -> None:
    scatter(x, bank.x)
    log_size = math.log(2 * len(bank.x))
    rates = predictions  # in a loop of their own, so that no learner waits for its square root
    for i in range(len(rates)):
        rates[i] = clip(math.sqrt(log_size / bank.energy[i]), 0.0, 0.25)
    for i in range(len(predictions)):
        if bank.total_weights[i] == 0:
            bank.total_weights[i] = _weigh(bank.gains[i], bank.peak[i], rates[i], bank.net_weights[i])
        predictions[i] = dot(bank.net_weights[i], bank.x)
    for i in range(len(predictions)):
        predictions[i] = clip(predictions[i] / bank.total_weights[i])


@implements(update, FiniteOracles)
def _update_finite(bank: FiniteOracles, x: Row, c: Floats) -> None:
    for i in range(len(c)):
        if c[i] != 0:
            bank.peak[i] = add_multiple(bank.gains[i], c[i], bank.x)
            bank.energy[i] += c[i] * c[i]
            bank.total_weights[i] = 0.0


@implements(restart, FiniteOracles)
def _restart_finite(bank: FiniteOracles, i: int) -> None:
    fill(bank.gains[i], 0.0)
    bank.peak[i], bank.energy[i], bank.total_weights[i] = 0.0, FIRST_ENERGY, 0.0


@implements(slow_down, FiniteOracles)
def _slow_down_finite(bank: FiniteOracles, energy: float) -> None:
    for i in range(len(bank.energy)):
        bank.energy[i] += energy
        bank.total_weights[i] = 0.0


class Scalars(NamedTuple):
    """Adaptive online gradient ascent on [−1, 1], the paper's Definition 2.4. It ignores the context."""

    value: Floats
    energy: Floats  # V = 4 + Σ g²


def scalars(count: int) -> Scalars:
    return Scalars(np.zeros(count), np.full(count, FIRST_ENERGY))


@implements(predict, Scalars)
def _predict_scalar(bank: Scalars, x: Row, predictions: Floats) -> None:
    for i in range(len(predictions)):
        predictions[i] = bank.value[i]


@implements(update, Scalars)
def _update_scalar(bank: Scalars, x: Row, g: Floats) -> None:
    for i in range(len(g)):
        bank.value[i] = clip(bank.value[i] + g[i] / math.sqrt(bank.energy[i]))
        bank.energy[i] += g[i] * g[i]


@implements(restart, Scalars)
def _restart_scalar(bank: Scalars, i: int) -> None:
    bank.value[i], bank.energy[i] = 0.0, FIRST_ENERGY


@implements(slow_down, Scalars)
def _slow_down_scalar(bank: Scalars, energy: float) -> None:
    for i in range(len(bank.energy)):
        bank.energy[i] += energy


class ProblemWithBank(Problem):
    """One whose weak learner is not the paper's. The bank is no field, so that every problem unpacks alike."""

    new_bank: Callable[[int], Bank]  # of so many learners

    def _replace(self, **changes: Any) -> "ProblemWithBank":
        return with_bank(super()._replace(**changes), self.new_bank)


def with_bank(problem: Problem, new_bank: Callable[[int], Bank]) -> ProblemWithBank:
    posed = ProblemWithBank(*problem)
    posed.new_bank = new_bank
    return posed


def oracles(problem: Problem, count: int) -> Bank:
    """A bank of so many weak learners, of whichever kind the run has chosen."""
    if isinstance(problem, ProblemWithBank):
        return problem.new_bank(count)
    build = {"ball": ball_oracles, "finite": finite_oracles}[problem.weak_class]
    return build(problem.dimension, count)
