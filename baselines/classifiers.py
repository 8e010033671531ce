"""Banks of weak classifiers: the perceptron for the ball class, Hedge for a finite one, and the sign of any other.

They `predict` signs as any bank does, and learn from a label and a weight each.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip, dot, exp, sign, total
from defboost.kernels.bank import Bank, predict, update
from defboost.kernels.compiler import Floats, Scratch, implements, summing
from defboost.kernels.contexts import Problem, Row, scatter
from defboost.kernels.oracles import ProblemWithBank, oracles
from defboost.kernels.vectors import Vectors, measure_margins, squared_length, step_and_project, vectors

# Exact ties are common. A vote this close to zero, relative to the total weight, is +1 on every processor.
_TIE = 1e-13
_SMALLEST_TOTAL = 1e-10


class Perceptrons(NamedTuple):
    w: Vectors
    rate: float
    updates: Floats
    steps: Scratch


class Hedges(NamedTuple):
    weights: Floats  # [learner, column]
    totals: Floats
    rate: float
    signs: Scratch
    penalties: Scratch


class Signs(NamedTuple):
    """Any oracle as a classifier. Its gain weight·σ·h is largest where the weighted error is least."""

    oracles: Bank
    rate: float
    coefficients: Scratch


def classifiers(problem: Problem, count: int, rate: float) -> Bank:
    if isinstance(problem, ProblemWithBank):
        return Signs(oracles(problem, count), float(rate), np.zeros(count))
    width = problem.dimension
    if problem.weak_class == "ball":
        return Perceptrons(vectors(width, count), float(rate), np.zeros(count), np.zeros(count))
    eta = min(0.5, rate * min(0.5, math.sqrt(8 * math.log(max(width, 2)) / problem.rounds)))
    return Hedges(np.ones((count, width)), np.full(count, float(width)), eta, np.zeros(width), np.zeros(count))


def train(bank: Bank, x: Row, label: float, weights: Floats) -> None:
    """Follows `predict` on the same x. A weight of zero changes nothing."""
    raise NotImplementedError


@implements(predict, Signs)
def _predict_signs(bank: Signs, x: Row, predictions: Floats) -> None:
    predict(bank.oracles, x, predictions)
    for i in range(len(predictions)):
        predictions[i] = sign(predictions[i])


@implements(train, Signs)
def _train_signs(bank: Signs, x: Row, label: float, weights: Floats) -> None:
    for i in range(len(weights)):
        bank.coefficients[i] = clip(bank.rate * weights[i] * label, -2.0, 2.0)
    update(bank.oracles, x, bank.coefficients)


@implements(predict, Perceptrons)
def _predict_perceptrons(bank: Perceptrons, x: Row, predictions: Floats) -> None:
    measure_margins(bank.w, x)
    for i in range(len(predictions)):
        predictions[i] = sign(bank.w.margin[i])


@implements(train, Perceptrons)
def _train_perceptrons(bank: Perceptrons, x: Row, label: float, weights: Floats) -> None:
    for i in range(len(weights)):
        active = weights[i] > 0
        bank.updates[i] += active
        step = bank.rate * weights[i] * label / math.sqrt(bank.updates[i])
        bank.steps[i] = step if active & (label * bank.w.margin[i] < 1) else 0.0
    step_and_project(bank.w, x, squared_length(x), bank.steps)


@implements(predict, Hedges)
def _predict_hedges(bank: Hedges, x: Row, predictions: Floats) -> None:
    scatter(x, bank.signs)
    for j in range(len(bank.signs)):
        bank.signs[j] = sign(bank.signs[j])
    for i in range(len(predictions)):
        predictions[i] = sign(dot(bank.weights[i], bank.signs) + _TIE * bank.totals[i])


@summing
def _penalise(weights: Floats, signs: Floats, label: float, penalty: float) -> float:
    remaining = 0.0
    for j in range(len(weights)):
        weights[j] *= 1.0 if signs[j] == label else penalty
        remaining += weights[j]
    return remaining


@implements(train, Hedges)
def _train_hedges(bank: Hedges, x: Row, label: float, weights: Floats) -> None:
    for i in range(len(weights)):
        bank.penalties[i] = exp(-bank.rate * weights[i])
    for i in range(len(weights)):
        if bank.penalties[i] == 1:
            continue
        experts = bank.weights[i]
        bank.totals[i] = _penalise(experts, bank.signs, label, bank.penalties[i])
        if bank.totals[i] < _SMALLEST_TOTAL:
            for j in range(len(experts)):
                experts[j] /= bank.totals[i]
            bank.totals[i] = total(experts)
