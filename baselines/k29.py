"""K29, the defensive forecaster of Vovk, Takemura and Shafer (2005), with the kernel ⟨x, x′⟩ + calibration·μ·μ′.

It forecasts a root of F(μ) = Σ K((x, μ), (xᵢ, μᵢ))·rᵢ, over the earlier rounds. With this kernel, that needs two sums.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.booster import root
from defboost.kernels.compiler import Floats, kernel
from defboost.kernels.contexts import Contexts, Problem, play, row


class K29(NamedTuple):
    calibration: float
    correlations: Floats  # Σ x·r
    self_correlation: Floats  # Σ μ·r

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return play(_rounds, self, contexts, labels)


def build(problem: Problem, calibration: float = 1.0) -> K29:
    return K29(float(calibration), np.zeros(problem.dimension), np.zeros(1))


@kernel
def _rounds(k29: K29, contexts: Contexts, labels: Floats, forecasts: Floats) -> None:
    for t in range(len(labels)):
        x, correlation = row(contexts, t), 0.0
        for k in range(len(x.values)):
            correlation += x.values[k] * k29.correlations[x.indices[k]]
        mu = forecasts[t] = root(correlation, k29.calibration * k29.self_correlation[0])
        if math.isnan(labels[t]):
            continue
        r = labels[t] - mu
        for k in range(len(x.values)):
            k29.correlations[x.indices[k]] += x.values[k] * r
        k29.self_correlation[0] += mu * r
