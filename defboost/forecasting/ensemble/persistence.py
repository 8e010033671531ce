"""Whether past outcomes clearly say something of the next. If they do not, trees would only fit their noise."""

import numpy as np

from defboost.forecasting.ensemble.inputs import PAST
from defboost.forecasting.ensemble.neighbours import WINDOW
from defboost.forecasting.features.averages import RUNNING_MEAN
from defboost.kernels.compiler import Floats, inline

_CLEAR_EVIDENCE = 9.0  # a squared z-score
_PRODUCTS, _SQUARES = range(2)


def persistence_over(past: Floats, outcomes: Floats) -> Floats:
    """For each past outcome, the sums of its product with the outcome and of that product's square."""
    mean = outcomes.sum() / max(len(outcomes), 1)
    products = (past - mean) * (outcomes - mean)
    return np.column_stack([products.sum(axis=1), (products**2).sum(axis=1)])


@inline
def watch_persistence(persistence: Floats, known: Floats, y: float) -> None:
    """The sums fade at the pace of the trees' window."""
    for i in range(PAST):
        product = (known[i] - known[RUNNING_MEAN]) * (y - known[RUNNING_MEAN])
        persistence[i, _PRODUCTS] += product - persistence[i, _PRODUCTS] / WINDOW
        persistence[i, _SQUARES] += product**2 - 2 * persistence[i, _SQUARES] / WINDOW


@inline
def is_persistent(persistence: Floats) -> bool:
    is_clear = False
    for i in range(PAST):
        is_clear |= persistence[i, _PRODUCTS] ** 2 > _CLEAR_EVIDENCE * persistence[i, _SQUARES]
    return is_clear
