"""LightGBM as teams use it: early stopping on a random fifth chooses the number of trees, for a fit on all rows."""

from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from numpy.typing import NDArray

_PATIENCE = 20  # trees


def _as_matrix(frame: pd.DataFrame) -> NDArray[np.float64]:
    """LightGBM refuses many names of columns. It takes a negative code for a missing value."""
    columns = [column.cat.codes if column.dtype == "category" else column for _, column in frame.items()]
    return np.column_stack([np.zeros(len(frame)), *columns])


class EarlyStopped:
    def __init__(self, task: str, trees: int = 400, seed: int = 0, **settings: Any) -> None:
        self.trees = trees
        self.settings = {
            "objective": task,
            "num_threads": 1,
            "verbose": -1,
            "seed": seed,
            "force_col_wise": True,
        } | settings

    def fit(self, frame: pd.DataFrame, outcomes: NDArray[Any], sample_weight: NDArray[Any] | None = None) -> None:
        rows, held_out = _as_matrix(frame), np.random.default_rng(len(frame)).permutation(len(frame)) < len(frame) / 5
        categorical = [1 + place for place, kind in enumerate(frame.dtypes) if kind == "category"]
        if self.settings["objective"] == "multiclass":
            classes, outcomes = np.unique(outcomes, return_inverse=True)
            self.settings["num_class"] = len(classes)

        def data(which: Any, reference: Any = None) -> Any:
            weights = None if sample_weight is None else sample_weight[which]
            return lightgbm.Dataset(rows[which], outcomes[which], reference, weights, categorical_feature=categorical)

        fitted = data(~held_out)
        stop: list[Any] = [lightgbm.early_stopping(_PATIENCE, verbose=False)]
        trial = lightgbm.train(self.settings, fitted, self.trees, valid_sets=[data(held_out, fitted)], callbacks=stop)
        self.model = lightgbm.train(self.settings, data(slice(None)), max(trial.best_iteration, 1))

    def predict(self, frame: pd.DataFrame) -> Any:
        return self.model.predict(_as_matrix(frame), num_threads=1)

    predict_proba = predict
