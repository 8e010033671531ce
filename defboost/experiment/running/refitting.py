"""Play a model with scikit-learn's interface: now and then a new one is fitted on all the rows that have arrived."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defboost.errors import InputError
from defboost.experiment.running.plain_inputs import PlainInputs
from defboost.experiment.running.replay import Replay
from defboost.forecasting.tables.cells import Floats, Integers
from defboost.paper.runs import Timed, checked_forecasts

_MOST_CATEGORIES = 100  # of one column, that get a numeric column each


class RefitSchedule(NamedTuple):
    """Fit once `first` outcomes have arrived, and again when they have grown by `growth` or by `every` rows."""

    first: int = 50
    growth: float = 0.1
    every: int = 1000

    @classmethod
    def checked(cls, given: Any) -> "RefitSchedule":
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


def _frame(inputs: PlainInputs, rows: Integers, fitted_on: Integers) -> pd.DataFrame:
    """Only the categories of the rows fitted on are known. Any other is a missing value."""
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


def forecasts_of(model: Any, frame: pd.DataFrame, task: str) -> Floats:
    if task == "multiclass":
        forecasts = np.asarray(model.predict_proba(frame), np.float64)
    elif task == "binary" and hasattr(model, "predict_proba"):
        probabilities = np.asarray(model.predict_proba(frame), np.float64)
        forecasts = probabilities[:, -1] if probabilities.ndim == 2 else probabilities
    else:
        forecasts = np.ravel(np.asarray(model.predict(frame), np.float64))
    if len(forecasts) != len(frame):
        raise InputError(f"it gave {len(forecasts):,} forecasts for {len(frame):,} rows")
    return forecasts


def _served(model: Any, frame: pd.DataFrame, task: str) -> Floats:
    """Later rows hold earlier outcomes, as lags. So a batch counts only if rows get the same forecasts alone."""
    together, tried = forecasts_of(model, frame, task), sorted({0, len(frame) // 2})
    if all(np.allclose(forecasts_of(model, frame[row : row + 1], task), together[row], atol=1e-6) for row in tried):
        return together
    return np.concatenate([forecasts_of(model, frame[row : row + 1], task) for row in range(len(frame))])


class Refitting(NamedTuple):
    make: Callable[[], Any]
    schedule: RefitSchedule
    origins: Floats | None  # for each row: in regression, the model is fitted to the change from these
    clips: bool
    is_weighted: bool

    def _fitted(self, inputs: PlainInputs, replay: Replay, known: Integers, targets: Any) -> Any:
        model, weights = self.make(), replay.weights[known]
        weighting = {"sample_weight": weights / weights.mean()} if self.is_weighted else {}
        model.fit(_frame(inputs, known, known), targets, **weighting)
        return model

    def _regression(self, inputs: PlainInputs, replay: Replay, known: Integers, served: Integers) -> Floats:
        """Targets with no range are scaled to that of the rows fitted on. Forecasts may go as far again beyond it."""
        origins = np.zeros(inputs.rows) if self.origins is None else self.origins
        targets, has_range = replay.outcomes[known] - origins[known], replay.scale.is_bounded and self.origins is None
        low, width = (0.0, 1.0) if has_range else (targets.min(), np.ptp(targets) or 1.0)
        model = self._fitted(inputs, replay, known, (targets - low) / width)
        scaled = _served(model, _frame(inputs, served, known), replay.task)
        if not self.clips:
            return origins[served] + low + width * scaled
        return np.clip(origins[served] + low + width * np.clip(scaled, -1, 2), *replay.span)

    def _probabilities(self, inputs: PlainInputs, replay: Replay, known: Integers, served: Integers) -> Floats:
        labels = replay.outcomes[known].astype(int)
        given = _served(self._fitted(inputs, replay, known, labels), _frame(inputs, served, known), replay.task)
        given = np.clip(given, 0, 1) if self.clips else given
        if not replay.classes:
            return given
        probabilities = np.zeros((len(served), replay.classes))  # for a class that it was not fitted on
        probabilities[:, np.unique(labels)] = given
        return probabilities

    def play(self, inputs: PlainInputs, replay: Replay) -> Timed:
        """Until the first fit, and while the outcomes are all alike, the forecast is their mean, or the origin."""
        (order, arrived), forecasts = replay.arrivals, replay.means() if self.origins is None else self.origins.copy()
        forecast = self._regression if replay.task == "regression" else self._probabilities
        start = time.perf_counter()
        for stretch in self.schedule.stretches(arrived):
            known = order[: arrived[stretch.start]]
            known = known if self.origins is None else known[arrived[known] > 0]  # the first rows had no origin
            if len(known) and np.ptp(replay.outcomes[known]) > 0:
                forecasts[stretch] = forecast(inputs, replay, known, np.arange(stretch.start, stretch.stop))
        seconds = time.perf_counter() - start
        return Timed(checked_forecasts(forecasts, inputs.rows, replay.span, replay.classes), seconds)
