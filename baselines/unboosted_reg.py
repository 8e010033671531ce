"""One oracle on its own, as an online least-squares regressor."""

import math
from typing import NamedTuple

from defboost.kernels.bank import Bank, predict_single, update_single
from defboost.kernels.compiler import Floats, kernel
from defboost.kernels.contexts import Contexts, Problem, play, row
from defboost.kernels.oracles import oracles


class UnboostedRegressor(NamedTuple):
    oracle: Bank

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return play(_rounds, self, contexts, labels)


def build(problem: Problem) -> UnboostedRegressor:
    return UnboostedRegressor(oracles(problem, 1))


@kernel
def _rounds(regressor: UnboostedRegressor, contexts: Contexts, labels: Floats, forecasts: Floats) -> None:
    for t in range(len(labels)):
        x = row(contexts, t)
        forecasts[t] = predict_single(regressor.oracle, x)
        if not math.isnan(labels[t]):
            update_single(regressor.oracle, x, labels[t] - forecasts[t])
