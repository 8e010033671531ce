"""Two forecasts that look at no column: the mean of the outcomes so far, and the latest one."""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.compiler import Floats, kernel

RIVALS = ("running_mean", "persistence")


class Rivals(NamedTuple):
    total: Floats
    seen: Floats
    previous: Floats


def rivals() -> Rivals:
    return Rivals(np.zeros(1), np.zeros(1), np.zeros(1))


@kernel
def run_rivals(state: Rivals, labels: Floats, means: Floats, latest: Floats) -> None:
    for t in range(len(labels)):
        means[t], latest[t] = state.total[0] / max(state.seen[0], 1.0), state.previous[0]
        if not math.isnan(labels[t]):
            state.total[0] += labels[t]
            state.seen[0] += 1
            state.previous[0] = labels[t]
