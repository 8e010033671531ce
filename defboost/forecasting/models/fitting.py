"""The order in which to learn a whole training set, for callers who expect its order not to matter."""

import warnings
from typing import Any

import numpy as np

from defboost.errors import InputWarning
from defboost.forecasting.tables.reading import read_table
from defboost.forecasting.tables.sources import is_sparse
from defboost.kernels.compiler import Floats, Integers

_FEWEST_TO_TELL = 100  # rows
_STICKY = 0.3  # the correlation between one outcome's rank and the next's
_MOST_REPEATS = 5  # on average


def _comes_in_runs(outcomes: Any) -> bool:
    _, which, counts = np.unique(outcomes, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[which] - len(which) / 2
    return bool(ranks[1:] @ ranks[:-1] > _STICKY * (ranks @ ranks))


def _sort_keys(rows: Any) -> list[Any]:
    if is_sparse(rows):
        return [rows @ np.random.RandomState(0).random(rows.shape[1])]
    columns = read_table(rows).columns
    return [cells for name in sorted(columns) for cells in columns[name] if cells is not None]


def lessons(rows: Any, outcomes: Any, weights: Floats | None, shuffle: bool | None) -> tuple[Integers, Floats | None]:
    """Which rows to learn, in order, and with what weights. In a shuffle, small whole weights are repeats."""
    order = np.arange(len(outcomes))
    if not (len(order) < _FEWEST_TO_TELL or _comes_in_runs(outcomes) if shuffle is None else shuffle):
        return order, weights
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the model's own reading gives them
        order = np.lexsort([*([] if weights is None else [weights]), outcomes, *_sort_keys(rows)])
    if weights is not None and (weights % 1 == 0).all() and weights.mean() <= _MOST_REPEATS:
        order, weights = np.repeat(order, weights[order].astype(np.int64)), None
    # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
    order = np.random.RandomState(0).permutation(order)
    return order, None if weights is None else weights[order]
