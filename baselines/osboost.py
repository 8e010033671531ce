"""Online SmoothBoost with its convex-programming combiner (Chen, Lin and Lu, 2012)."""

import math
from typing import NamedTuple

import numpy as np

from baselines.classifiers import classifiers, train
from defboost.kernels.arithmetic import clip, dot, exp
from defboost.kernels.bank import Bank, predict
from defboost.kernels.compiler import Floats, Scratch, inline, kernel, summing
from defboost.kernels.contexts import Contexts, Problem, play, row


class SmoothBooster(NamedTuple):
    classifiers: Bank
    gamma: float
    alpha: Floats
    rounds: Floats
    h: Scratch
    weights: Scratch

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return play(_rounds, self, contexts, labels)


def build(problem: Problem, learners: int = 100, rate: float = 1.0, edge: float = 1.0) -> SmoothBooster:
    bank, alpha = classifiers(problem, learners, rate), np.full(learners, 1 / learners)
    return SmoothBooster(bank, edge * problem.gamma, alpha, np.zeros(1), *np.zeros((2, learners)))


@summing
def _above(values: Floats, threshold: float) -> tuple[int, float]:
    count, mass = 0, 0.0
    for i in range(len(values)):
        count += values[i] > threshold
        mass += values[i] if values[i] > threshold else 0.0
    return count, mass


@inline
def _project_onto_simplex(values: Floats) -> None:
    """Michelot's method: raise the threshold until the entries above it stop changing. It needs no sort."""
    threshold, previous = -math.inf, len(values) + 1
    count, mass = _above(values, threshold)
    while count < previous:
        threshold, previous = (mass - 1) / count, count
        count, mass = _above(values, threshold)
    for i in range(len(values)):
        values[i] = clip(values[i] - threshold, 0.0, math.inf)


@kernel
def _rounds(booster: SmoothBooster, contexts: Contexts, labels: Floats, forecasts: Floats) -> None:
    theta, log_decay = booster.gamma / (2 + booster.gamma), math.log(1 - booster.gamma) / 2
    h, weights = booster.h, booster.weights
    for t in range(len(labels)):
        x, label = row(contexts, t), labels[t]
        predict(booster.classifiers, x, h)
        forecasts[t] = clip(dot(booster.alpha, h))
        if math.isnan(label):
            continue
        booster.rounds[0] += 1
        if label * forecasts[t] < theta:
            step = 0.5 * label / math.sqrt(booster.rounds[0])
            for i in range(len(h)):
                booster.alpha[i] += step * h[i]
            _project_onto_simplex(booster.alpha)
        lead = 0.0
        for i in range(len(h)):
            weights[i] = lead
            lead += label * h[i] - theta
        for i in range(len(h)):
            weights[i] = clip(exp(log_decay * weights[i]), 0.0, 1.0)
        train(booster.classifiers, x, label, weights)
