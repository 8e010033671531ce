"""Online boost-by-majority (Beygelzimer, Kale and Luo, 2015).

`OnlineBBM` forecasts its normalised vote, the paper's diagnostic. `Majority` turns that vote into the hard label
that the algorithm specifies, so one run serves both.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.classifiers import classifiers, train
from defboost.kernels.arithmetic import total
from defboost.kernels.bank import Bank, predict
from defboost.kernels.compiler import Floats, Scratch, kernel
from defboost.kernels.contexts import Contexts, Problem, play, row


class OnlineBBM(NamedTuple):
    classifiers: Bank
    binomial: Floats
    h: Scratch
    weights: Scratch

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return play(_rounds, self, contexts, labels)


class Majority(NamedTuple):
    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return np.where(contexts.values >= 0, 1.0, -1.0)


def _relative_binomial(size: int, success: float) -> Floats:
    """Entry [m, k] is the Binomial(m, success) mass at k over that distribution's largest mass."""
    masses = np.zeros((size, size))
    masses[0, 0] = 1
    for m in range(1, size):
        masses[m] = (1 - success) * masses[m - 1]
        masses[m, 1:] += success * masses[m - 1, :-1]
    return masses / masses.max(axis=1, keepdims=True)


def build(problem: Problem, learners: int = 100, rate: float = 1.0, edge: float = 1.0) -> OnlineBBM:
    binomial = _relative_binomial(learners, 0.5 + edge * problem.gamma)
    return OnlineBBM(classifiers(problem, learners, rate), binomial, *np.zeros((2, learners)))


def majority(problem: Problem) -> Majority:
    return Majority()


@kernel
def _rounds(bbm: OnlineBBM, contexts: Contexts, labels: Floats, forecasts: Floats) -> None:
    count = len(bbm.h)
    for t in range(len(labels)):
        x, label = row(contexts, t), labels[t]
        predict(bbm.classifiers, x, bbm.h)
        forecasts[t] = total(bbm.h) / count
        if math.isnan(label):
            continue
        lead = 0
        for i in range(count):
            remaining = count - 1 - i
            needed = (remaining - lead + 1) >> 1
            bbm.weights[i] = bbm.binomial[remaining, needed] if 0 <= needed <= remaining else 0.0
            lead += int(label * bbm.h[i])
        train(bbm.classifiers, x, label, bbm.weights)
