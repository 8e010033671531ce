"""How often each label has followed the previous one, starting from half a count each (Krichevsky–Trofimov)."""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.compiler import Floats, kernel
from defboost.kernels.contexts import Contexts, Problem, play


class Markov(NamedTuple):
    previous: Floats
    totals: Floats  # of the signed labels that followed a negative label, and a positive one
    counts: Floats

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return play(_rounds, self, contexts, labels)


def build(problem: Problem) -> Markov:
    return Markov(np.zeros(1), np.zeros(2), np.zeros(2))


@kernel
def _rounds(chain: Markov, contexts: Contexts, labels: Floats, forecasts: Floats) -> None:
    for t in range(len(labels)):
        state = int(chain.previous[0] > 0)
        forecasts[t] = chain.totals[state] / (chain.counts[state] + 1)
        if math.isnan(labels[t]):
            continue
        if chain.previous[0] != 0:
            chain.totals[state] += labels[t]
            chain.counts[state] += 1
        chain.previous[0] = labels[t]
