"""Online gradient boosting for squared loss (Beygelzimer, Hazan, Kale and Luo, 2015)."""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip
from defboost.kernels.bank import Bank, predict, update
from defboost.kernels.compiler import Floats, Scratch, kernel
from defboost.kernels.contexts import Contexts, Problem, play, row
from defboost.kernels.oracles import oracles


class GradientBooster(NamedTuple):
    oracles: Bank
    eta: float
    shrinkage: Floats
    rounds: Floats
    h: Scratch
    partial: Scratch  # the score before each stage
    coefficients: Scratch

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return play(_rounds, self, contexts, labels)


def build(problem: Problem, learners: int = 100, step: float = 1.0) -> GradientBooster:
    eta = step * (math.log(learners) / learners if learners > 1 else 1.0)
    return GradientBooster(oracles(problem, learners), eta, np.zeros(learners), np.zeros(1), *np.zeros((3, learners)))


@kernel
def _rounds(ogb: GradientBooster, contexts: Contexts, labels: Floats, forecasts: Floats) -> None:
    for t in range(len(labels)):
        x, label = row(contexts, t), labels[t]
        predict(ogb.oracles, x, ogb.h)
        score = 0.0
        for i in range(len(ogb.h)):
            ogb.partial[i] = score
            score = clip((1 - ogb.shrinkage[i] * ogb.eta) * score + ogb.eta * ogb.h[i])
        forecasts[t] = score
        if math.isnan(label):
            continue
        ogb.rounds[0] += 1
        rate = 1 / math.sqrt(ogb.rounds[0])
        for i in range(len(ogb.h)):
            ogb.coefficients[i] = (label - ogb.partial[i]) / 2
            ogb.shrinkage[i] = clip(ogb.shrinkage[i] - rate * ogb.coefficients[i] * ogb.partial[i], 0.0, 1.0)
        update(ogb.oracles, x, ogb.coefficients)
