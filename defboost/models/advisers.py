"""Get forecasts from someone else's model: River, scikit-learn, a function, or a column of the rows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from defboost.errors import InputError, suggest
from defboost.kernels.compiler import Floats
from defboost.models.outcomes import Outcomes
from defboost.tables.cells import Table, read_table


def check_base(base: Any, binary: bool) -> None:
    methods = ("predict_proba_one", "predict_proba") if binary else ("predict_one", "predict")
    if not (isinstance(base, str) or callable(base) or any(hasattr(base, method) for method in methods)):
        raise InputError(f"base must be a column name, a function, or a model with {' or '.join(methods)}")


def _each_row(rows: Any) -> Any:
    """Dicts from a table with names, and arrays from a matrix."""
    if hasattr(rows, "to_pylist"):
        return rows.to_pylist()
    if hasattr(rows, "iloc"):
        return rows.to_dict("records")
    if hasattr(rows, "to_arrow"):
        return rows.to_arrow().to_pylist()
    return [row.toarray().ravel() for row in rows.tocsr()] if hasattr(rows, "tocsr") else rows


def _from_column(name: str, table: Any) -> Floats:
    if name not in table.columns:
        raise InputError(f"the rows have no column {name!r} of base forecasts. {suggest(name, table.columns)}")
    numbers, categories = table.columns[name]
    for i in np.flatnonzero(categories if categories is not None else [])[:1]:
        raise InputError(f"row {i}, column {name!r}: a base forecast must be a number")
    return np.full(table.rows, np.nan) if numbers is None else numbers


def _from_river(model: Any, row: Any, label: float, outcomes: Outcomes, train: bool) -> Any:
    row = dict(row if isinstance(row, Mapping) else enumerate(row))
    if outcomes.binary:
        chances = model.predict_proba_one(row)
        if set(chances) - {0, 1}:
            raise InputError(f"the base's labels are {list(chances)}, not 0 and 1; give a function as base")
        forecast = chances.get(True, 0.0) if chances else math.nan
    else:
        forecast = model.predict_one(row)
    if train and not math.isnan(label):
        model.learn_one(row, bool(label > 0) if outcomes.binary else outcomes.forecast(float(label)))
    return forecast


def _from_sklearn(model: Any, rows: Any, binary: bool) -> Any:
    first_step = model.steps[0][1] if hasattr(model, "steps") else model
    if hasattr(first_step, "feature_names_") and hasattr(first_step, "vocabulary_"):  # a DictVectorizer
        rows = _each_row(rows)
    elif hasattr(rows, "to_pylist") or (isinstance(rows, list | tuple) and isinstance(rows[0], Mapping)):
        import pandas as pd

        frame = pd.DataFrame(_each_row(rows))
        rows = (
            frame.reindex(columns=model.feature_names_in_) if hasattr(model, "feature_names_in_") else frame.to_numpy()
        )
    if not binary:
        return np.ravel(model.predict(rows))
    chances = np.asarray(model.predict_proba(rows))
    if chances.shape[1] != 2:
        raise InputError(f"the base has {chances.shape[1]} classes, not two")
    return chances[:, 1]


def advise(base: Any, outcomes: Outcomes, train: bool, rows: Any, table: Any, labels: Floats) -> Floats:
    """The base's signed forecasts, with NaN where it has none. Real ones are clipped to the outcome range."""
    if not len(labels):
        return np.empty(0)
    if isinstance(base, str):
        given: Any = _from_column(base, table if isinstance(table, Table) else read_table(_each_row(rows)))
    elif hasattr(base, "predict_proba_one" if outcomes.binary else "predict_one"):
        given = [_from_river(base, *pair, outcomes, train) for pair in zip(_each_row(rows), labels, strict=True)]
    elif hasattr(base, "predict_proba" if outcomes.binary else "predict"):
        given = _from_sklearn(base, rows, outcomes.binary)
    else:
        given = [base(row) for row in _each_row(rows)]
    if not isinstance(given, np.ndarray):
        given = _from_column("base", read_table([{"base": forecast} for forecast in given]))
    for i in np.flatnonzero(np.abs(given - 0.5) > 0.5 + 1e-9)[:1] if outcomes.binary else ():
        raise InputError(f"row {i}: the base forecast {given[i]} is not a probability")
    return outcomes.signed(np.clip(given.astype(np.float64), outcomes.low, outcomes.high))
