"""Ridge, logistic or softmax regression, on standardised numbers and a column for each category."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from sklearn.linear_model import LogisticRegression, Ridge

_FURTHEST = 10.0  # standard deviations: no number counts as further from the mean of those fitted on
_TOLERANCE = 1e-8


def _one_hot(column: pd.Series) -> Any:
    """A missing value, whose code is −1, is a category too."""
    rows, width = len(column), len(column.cat.categories) + 1
    places = column.cat.codes.to_numpy(np.int32) + 1
    return sparse.csr_array((np.ones(rows), places, np.arange(rows + 1, dtype=np.int32)), (rows, width))


def _numbers(frame: pd.DataFrame) -> NDArray[np.float64]:
    return frame.select_dtypes(exclude="category").to_numpy(np.float64)


class Penalised:
    def __init__(self, task: str, penalty: float = 1.0) -> None:
        self.model = Ridge(penalty, tol=_TOLERANCE) if task == "regression" else LogisticRegression(C=1 / penalty)

    def _design(self, frame: pd.DataFrame) -> Any:
        """A missing number stands at the mean, with a flag beside it."""
        standardised = np.clip((_numbers(frame) - self.means) / self.deviations, -_FURTHEST, _FURTHEST)
        flags = np.isnan(standardised[:, self.are_incomplete])
        numbers = np.column_stack([np.zeros(len(frame)), np.nan_to_num(standardised), flags])
        categories = [_one_hot(column) for _, column in frame.items() if column.dtype == "category"]
        return sparse.hstack([sparse.csr_array(numbers), *categories], format="csr") if categories else numbers

    def fit(self, frame: pd.DataFrame, outcomes: NDArray[Any], sample_weight: NDArray[Any] | None = None) -> None:
        numbers = np.ma.masked_invalid(_numbers(frame))
        self.are_incomplete = np.ma.getmaskarray(numbers).any(axis=0)
        self.means, deviations = np.ma.filled(numbers.mean(axis=0), 0), np.ma.filled(numbers.std(axis=0), 0)
        self.deviations = np.where(deviations > 0, deviations, np.inf)
        self.model.fit(self._design(frame), outcomes, sample_weight)

    def predict(self, frame: pd.DataFrame) -> Any:
        return self.model.predict(self._design(frame))

    def predict_proba(self, frame: pd.DataFrame) -> Any:
        return self.model.predict_proba(self._design(frame))
