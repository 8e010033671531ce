"""Adapters for other people's methods: those that learn a row at a time, and those that are refitted."""

import copy
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from hydra.errors import InstantiationException
from hydra.utils import instantiate

from defboost.errors import InputError
from defboost.experiment.planning.methods import FEEDING, has_parameter, targets_in
from defboost.experiment.running.method import (
    Method,
    Stream,
    Timed,
    blamed_on,
    check_settings_are_taken,
    checked_forecasts,
)
from defboost.experiment.running.plain_inputs import PlainInputs, as_dicts, inputs_of
from defboost.experiment.running.replay import Replay
from defboost.tables.cells import Floats, Integers

_NO_IDEA = 0.5
_MOST_CATEGORIES = 100  # of one column, that get a numeric column each


def _predictor(model: Any, task: str) -> Callable[[Any], Any]:
    names = ("predict_one", "predict_proba_one") if task == "regression" else ("predict_proba_one", "predict_one")
    if getattr(model, "_last_step", None) is not None:  # River's pipelines have both, whatever they end in
        names = tuple(name for name in names if hasattr(model._last_step, name))  # type: ignore[assignment]
    return next(getattr(model, name) for name in names if hasattr(model, name))


def _as_number(forecast: Any, has_learned: bool) -> float:
    if isinstance(forecast, Mapping) and set(forecast) <= {0, 1}:
        forecast = forecast.get(1, 1 - forecast.get(0, _NO_IDEA))
    if forecast is None and not has_learned:
        return _NO_IDEA
    if not isinstance(forecast, Real | np.bool_):
        raise InputError(f"it forecast {forecast!r:.80}, which is not a number")
    return float(forecast)


def _as_probabilities(forecast: Any, classes: int) -> Floats:
    """A method with no idea may leave classes out."""
    if not (forecast is None or (isinstance(forecast, Mapping) and set(forecast) <= set(range(classes)))):
        raise InputError(f"it forecast {forecast!r:.80}, which is not a dict of probabilities by the classes' numbers")
    probabilities = np.zeros(classes)
    for number, probability in (forecast or {}).items():
        probabilities[number] = probability
    return probabilities


def _play_stepwise(model: Any, inputs: PlainInputs, replay: Replay) -> tuple[Floats, float]:
    """Each call gets a dict of its own, which it may change."""
    rows, predict, forecasts = as_dicts(inputs), _predictor(model, replay.task), list[Any]()
    outcomes = (replay.outcomes == 1).tolist() if replay.task == "binary" else replay.outcomes.tolist()
    outcomes = np.nan_to_num(replay.outcomes).astype(int).tolist() if replay.classes else outcomes
    steps = zip(replay.events.rows.tolist(), replay.events.serves.tolist(), replay.events.labels.tolist(), strict=True)
    has_learned, start = False, time.perf_counter()
    for row, serves, arrived in steps:
        if serves:
            forecast = predict(dict(rows[row]))
            forecasts.append(
                _as_probabilities(forecast, replay.classes) if replay.classes else _as_number(forecast, has_learned)
            )
        if arrived == arrived:
            model.learn_one(dict(rows[row]), outcomes[row])
            has_learned = True
    return np.array(forecasts), time.perf_counter() - start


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


def _forecasts(model: Any, frame: pd.DataFrame, task: str) -> Floats:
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
    together, tried = _forecasts(model, frame, task), sorted({0, len(frame) // 2})
    if all(np.allclose(_forecasts(model, frame[row : row + 1], task), together[row], atol=1e-6) for row in tried):
        return together
    return np.concatenate([_forecasts(model, frame[row : row + 1], task) for row in range(len(frame))])


def _play_refitted(make: Callable[[], Any], inputs: PlainInputs, replay: Replay, refit: Any) -> tuple[Floats, float]:
    """Until the first fit, and while the outcomes are all alike, the forecast is their mean."""
    (order, arrived), forecasts = replay.arrivals, replay.means()
    start = time.perf_counter()
    for stretch in RefitSchedule.checked(refit).stretches(arrived):
        known, served = order[: arrived[stretch.start]], np.arange(stretch.start, stretch.stop)
        outcomes = replay.outcomes[known]
        if np.ptp(outcomes) > 0:
            model = make()
            model.fit(_frame(inputs, known, known), outcomes if replay.task == "regression" else outcomes.astype(int))
            place = (stretch, np.unique(outcomes).astype(int)) if replay.classes else stretch
            forecasts[stretch] = 0.0  # for a class that it was not fitted on
            forecasts[place] = _served(model, _frame(inputs, served, known), replay.task)
    return forecasts, time.perf_counter() - start


def _built(setting: Any) -> Any:
    """A setting with a `_target_` of its own, such as an optimiser, becomes that object."""
    if not any(targets_in(setting)):
        return copy.deepcopy(setting)
    try:
        return instantiate({"setting": setting}, _convert_="all")["setting"]
    except InstantiationException as error:
        raise InputError(" ".join(str(error).splitlines()[:2])) from error


def _make(maker: Any, settings: dict[str, Any], replay: Replay) -> Any:
    arguments = {key: _built(value) for key, value in settings.items() if key not in FEEDING}
    told = {"task": replay.task} | ({"classes": replay.classes} if replay.classes else {})
    arguments = {key: value for key, value in told.items() if has_parameter(maker, key)} | arguments
    check_settings_are_taken(maker, arguments)
    return maker(**arguments)


class _Outsider(Method):
    """River's and scikit-learn's models need numbers, and do not know that outcomes are bounded."""

    def _has_its_interface(self, model: Any) -> bool:
        raise NotImplementedError

    def _is_ready_made(self) -> bool:
        return True

    def _play(self, inputs: PlainInputs, replay: Replay) -> Timed:
        raise NotImplementedError

    def supports(self, stream: Stream) -> bool:
        replay = stream.replay
        with blamed_on(self.name):
            self.model = _make(self.maker, self.settings, replay)
        return self._has_its_interface(self.model)

    def run(self, stream: Stream) -> Timed:
        replay, settings = stream.replay, self.settings
        with blamed_on(self.name):
            kind = settings.get("inputs", "numeric" if self._is_ready_made() else "raw")
            forecasts, seconds = self._play(inputs_of(replay, kind, settings.get("averages", False)), replay)
            if settings.get("clip", self._is_ready_made() and not replay.scale.has_labels):
                forecasts = np.clip(forecasts, 0, 1)
            return checked_forecasts(forecasts, replay.served.rows, lowest=0, classes=replay.classes), seconds


class Stepwise(_Outsider):
    """A method with River's interface. It is shown one row at a time, so it cannot see ahead."""

    def _has_its_interface(self, model: Any) -> bool:
        return hasattr(model, "learn_one") and (hasattr(model, "predict_one") or hasattr(model, "predict_proba_one"))

    def _is_ready_made(self) -> bool:
        return type(self.model).__module__.startswith("river.")

    def _play(self, inputs: PlainInputs, replay: Replay) -> Timed:
        return _play_stepwise(self.model, inputs, replay)


class Refitted(_Outsider):
    """A method with scikit-learn's interface. Now and then a new one is fitted on all the rows that have arrived."""

    def _has_its_interface(self, model: Any) -> bool:
        return hasattr(model, "fit") and (hasattr(model, "predict") or hasattr(model, "predict_proba"))

    def _play(self, inputs: PlainInputs, replay: Replay) -> Timed:
        make = partial(_make, self.maker, self.settings, replay)
        return _play_refitted(make, inputs, replay, self.settings.get("refit", {}))
