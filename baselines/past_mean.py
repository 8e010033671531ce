"""The mean of all earlier outcomes, and ½ before there is one."""

from typing import NamedTuple

import numpy as np

from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Problem


class PastMean(NamedTuple):
    total: Floats
    seen: Floats

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        totals = np.cumsum(np.concatenate([self.total, np.nan_to_num(labels)]))
        counts = np.cumsum(np.concatenate([self.seen, ~np.isnan(labels)]))
        self.total[0], self.seen[0] = totals[-1], counts[-1]
        return totals[:-1] / np.maximum(counts[:-1], 1)


def build(problem: Problem) -> PastMean:
    return PastMean(np.zeros(1), np.zeros(1))
