"""Repeat the previous outcome, and say ½ before there is one."""

from typing import NamedTuple

import numpy as np

from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Problem


class Persistence(NamedTuple):
    previous: Floats

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        known = np.concatenate([self.previous, labels])
        latest = np.maximum.accumulate(np.where(np.isnan(known), 0, np.arange(len(known))))
        self.previous[0] = known[latest[-1]]
        return known[latest[:-1]]


def build(problem: Problem) -> Persistence:
    return Persistence(np.zeros(1))
