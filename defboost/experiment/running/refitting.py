"""Play a method that has scikit-learn's interface: now and then, fit a new one on all the rows that have arrived."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defboost.errors import InputError
from defboost.experiment.running.replay import Replay
from defboost.experiment.running.rows import Inputs
from defboost.tables.cells import Floats, Integers

_MOST_CATEGORIES = 100  # of one column, that get a numeric column each


class Schedule(NamedTuple):
    """Fit once `first` outcomes have arrived, and again when they have grown by `growth` or by `every` rows."""

    first: int = 50
    growth: float = 0.1
    every: int = 1000

    @classmethod
    def checked(cls, given: Any) -> "Schedule":
        if not isinstance(given, dict) or not given.keys() <= set(cls._fields):
            raise InputError(f"refit takes the keys {', '.join(cls._fields)}, not {given}")
        if not all(type(value) in (int, float) and value > 0 for value in given.values()):
            raise InputError(f"refit takes numbers above 0, not {given}")
        return cls(**given)

    def stretches(self, arrived: Integers) -> Iterator[slice]:
        """The rows that each fit serves."""
        start = int(np.searchsorted(arrived, self.first))
        while start < len(arrived):
            due = arrived[start] + max(1, min(int(arrived[start] * self.growth), self.every))
            stop = int(np.searchsorted(arrived, due))
            yield slice(start, stop)
            start = stop


def is_refitted(model: Any) -> bool:
    return hasattr(model, "fit") and (hasattr(model, "predict") or hasattr(model, "predict_proba"))


def _frame(inputs: Inputs, rows: Integers, fitted_on: Integers) -> pd.DataFrame:
    """Only the categories of the rows fitted on are known. Any other is a gap."""
    columns: dict[str, Any] = {name: numbers[rows] for name, numbers in inputs.numbers.items()}
    if inputs.is_numeric:
        columns = {name: np.nan_to_num(numbers) for name, numbers in columns.items()}
    for name, (codes, labels) in inputs.categories.items():
        counts = np.bincount(codes[fitted_on] + 1, minlength=len(labels) + 1)[1:]
        if inputs.is_numeric:
            commonest = np.argsort(-counts, kind="stable")[: min(_MOST_CATEGORIES, np.count_nonzero(counts))]
            columns |= {f"{name}={labels[code]}": (codes[rows] == code).astype(float) for code in commonest}
        else:
            seen = np.flatnonzero(counts)
            renumbered = np.append(np.where(counts > 0, np.cumsum(counts > 0) - 1, -1), -1)
            categories = pd.Categorical.from_codes(renumbered[codes[rows]], pd.Index([labels[code] for code in seen]))
            columns[f"{name}:category" if name in columns else name] = categories
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))


def _forecasts(model: Any, frame: pd.DataFrame, task: str) -> Floats:
    if task == "multiclass":
        forecasts = np.asarray(model.predict_proba(frame), np.float64)
    elif task == "binary" and hasattr(model, "predict_proba"):
        chances = np.asarray(model.predict_proba(frame), np.float64)
        forecasts = chances[:, -1] if chances.ndim == 2 else chances
    else:
        forecasts = np.ravel(np.asarray(model.predict(frame), np.float64))
    if len(forecasts) != len(frame):
        raise InputError(f"it gave {len(forecasts):,} forecasts for {len(frame):,} rows")
    return forecasts


def _served(model: Any, frame: pd.DataFrame, task: str) -> Floats:
    """Later rows hold earlier outcomes, as lags. So a batch counts only if rows get the same forecasts alone."""
    together, tried = _forecasts(model, frame, task), sorted({0, len(frame) // 2})
    if all(np.allclose(_forecasts(model, frame[row : row + 1], task), together[row], atol=1e-6) for row in tried):
        return together
    return np.concatenate([_forecasts(model, frame[row : row + 1], task) for row in range(len(frame))])


def play_refitted(make: Callable[[], Any], inputs: Inputs, replay: Replay, refit: Any) -> tuple[Floats, float]:
    """Until the first fit, and while the outcomes are all alike, the forecast is their mean."""
    (order, arrived), forecasts = replay.arrivals, replay.means()
    start = time.perf_counter()
    for stretch in Schedule.checked(refit).stretches(arrived):
        known, served = order[: arrived[stretch.start]], np.arange(stretch.start, stretch.stop)
        outcomes = replay.outcomes[known]
        if np.ptp(outcomes) > 0:
            model = make()
            model.fit(_frame(inputs, known, known), outcomes if replay.task == "regression" else outcomes.astype(int))
            place = (stretch, np.unique(outcomes).astype(int)) if replay.classes else stretch
            forecasts[stretch] = 0.0  # for a class that it was not fitted on
            forecasts[place] = _served(model, _frame(inputs, served, known), replay.task)
    return forecasts, time.perf_counter() - start
