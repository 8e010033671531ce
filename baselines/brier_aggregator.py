"""Exponential weights under Brier loss. Its contexts are the signed forecasts of its members."""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip, dot, exp, largest, total
from defboost.kernels.compiler import Floats, Scratch, kernel
from defboost.kernels.contexts import Contexts, Problem, play, row


class BrierAggregator(NamedTuple):
    log_weight: Floats
    weights: Scratch

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return play(_rounds, self, contexts, labels)


def build(problem: Problem) -> BrierAggregator:
    return BrierAggregator(*np.zeros((2, problem.dimension)))


@kernel
def _rounds(mixture: BrierAggregator, contexts: Contexts, labels: Floats, forecasts: Floats) -> None:
    for t in range(len(labels)):
        members, shift = row(contexts, t).values, largest(mixture.log_weight)
        for i in range(len(members)):
            mixture.weights[i] = exp(mixture.log_weight[i] - shift)
        forecasts[t] = clip(dot(mixture.weights, members) / total(mixture.weights))
        if not math.isnan(labels[t]):
            for i in range(len(members)):
                brier = ((labels[t] - members[i]) / 2) ** 2
                mixture.log_weight[i] -= brier / 2
