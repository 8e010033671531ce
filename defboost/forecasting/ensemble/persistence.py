"""Whether past outcomes clearly say something of the next. If they do not, trees would only fit their noise."""

import numpy as np

from defboost.forecasting.ensemble.inputs import PAST, Evidence
from defboost.forecasting.ensemble.neighbours import WINDOW
from defboost.forecasting.features.averages import RUNNING_MEAN
from defboost.forecasting.staging.structs import Many
from defboost.kernels.compiler import Floats, inline

_CLEAR_EVIDENCE = 9.0  # a squared z-score


def persistence_over(past: Floats, outcomes: Floats) -> Floats:
    """For each past outcome, the sums of its product with the outcome and of that product's square."""
    mean = outcomes.sum() / max(len(outcomes), 1)
    products = (past - mean) * (outcomes - mean)
    return np.column_stack([products.sum(axis=1), (products**2).sum(axis=1)])


@inline
def watch_persistence(persistence: Many[Evidence], known: Floats, y: float) -> None:
    """The sums fade at the pace of the trees' window."""
    for i in range(PAST):
        product = (known[i] - known[RUNNING_MEAN]) * (y - known[RUNNING_MEAN])
        persistence[i].products += product - persistence[i].products / WINDOW
        persistence[i].squares += product**2 - 2 * persistence[i].squares / WINDOW


@inline
def is_persistent(persistence: Many[Evidence]) -> bool:
    is_clear = False
    for i in range(PAST):
        is_clear |= persistence[i].products ** 2 > _CLEAR_EVIDENCE * persistence[i].squares
    return is_clear
