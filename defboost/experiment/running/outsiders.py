"""Adapters for other people's methods: those that learn a row at a time, and those that are refitted."""

import copy
import time
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from hydra.errors import InstantiationException
from hydra.utils import instantiate

from defboost.errors import InputError
from defboost.experiment.planning.methods import FEEDING, has_parameter, targets_in
from defboost.experiment.running.method import (
    UNWEIGHTED,
    Method,
    Stream,
    Timed,
    blamed_on,
    check_settings_are_taken,
    checked_forecasts,
)
from defboost.experiment.running.plain_inputs import PlainInputs, as_dicts, inputs_of, past_columns
from defboost.experiment.running.refitting import RefitSchedule, Refitting
from defboost.experiment.running.replay import Replay
from defboost.features.averages import LATEST
from defboost.features.scaling import SPAN_HIGH, SPAN_LOW
from defboost.tables.cells import Floats

_NO_IDEA = 0.5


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


def _play_stepwise(model: Any, inputs: PlainInputs, replay: Replay, labels: Floats, is_weighted: bool) -> Timed:
    """Each call gets a dict of its own, which it may change. A weight is over the mean of those that have arrived."""
    rows, predict, forecasts = as_dicts(inputs), _predictor(model, replay.task), list[Any]()
    events, teaches = replay.events, ~np.isnan(labels)
    outcomes: Any = np.nan_to_num(labels).astype({"binary": bool, "multiclass": int}.get(replay.task, float))
    weights = replay.weights[events.rows] * teaches
    weights = np.divide(weights * np.cumsum(teaches), np.cumsum(weights), out=weights.copy(), where=teaches)
    steps = zip(*(each.tolist() for each in (events.rows, events.serves, teaches, outcomes, weights)), strict=True)
    has_learned, start = False, time.perf_counter()
    for row, serves, has_arrived, outcome, weight in steps:
        if serves:
            forecast = predict(dict(rows[row]))
            forecasts.append(
                _as_probabilities(forecast, replay.classes) if replay.classes else _as_number(forecast, has_learned)
            )
        if has_arrived:
            model.learn_one(dict(rows[row]), outcome, **({"w": weight} if is_weighted else {}))
            has_learned = True
    return Timed(np.array(forecasts), time.perf_counter() - start)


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

    def _takes_weights(self) -> bool:
        raise NotImplementedError

    def _play(self, replay: Replay, kind: Any, clips: bool, is_weighted: bool) -> Timed:
        raise NotImplementedError

    def supports(self, stream: Stream) -> bool:
        replay = stream.replay
        with blamed_on(self.name):
            self.model = _make(self.maker, self.settings, replay)
        return self._has_its_interface(self.model)

    def run(self, stream: Stream) -> Timed:
        replay, settings = stream.replay, self.settings
        kind = settings.get("inputs", "numeric" if self._is_ready_made() else "raw")
        clips = settings.get("clip", self._is_ready_made() and not replay.scale.has_labels)
        has_weights = replay.served.weights is not None
        with blamed_on(self.name):
            timed = self._play(replay, kind, clips, has_weights and self._takes_weights())
        return timed._replace(remarks=UNWEIGHTED) if has_weights and not self._takes_weights() else timed


class Stepwise(_Outsider):
    """A method with River's interface. It is shown one row at a time, so it cannot see ahead."""

    def _has_its_interface(self, model: Any) -> bool:
        return hasattr(model, "learn_one") and (hasattr(model, "predict_one") or hasattr(model, "predict_proba_one"))

    def _is_ready_made(self) -> bool:
        return type(self.model).__module__.startswith("river.")

    def _takes_weights(self) -> bool:
        return has_parameter(self.model.learn_one, "w")

    def _play(self, replay: Replay, kind: Any, clips: bool, is_weighted: bool) -> Timed:
        if self.settings.get("from_latest"):
            raise InputError("from_latest is for a model that is refitted")
        spans, labels = replay.spans()
        lows, widths = spans[:, SPAN_LOW], spans[:, SPAN_HIGH] - spans[:, SPAN_LOW]
        past = past_columns(replay, self.settings, lows, np.where(widths > 0, widths, np.nan))
        forecasts, seconds, _ = _play_stepwise(self.model, inputs_of(replay, kind, past), replay, labels, is_weighted)
        forecasts = checked_forecasts(
            np.clip(forecasts, 0, 1) if clips else forecasts, len(lows), (0, 1), replay.classes
        )
        return Timed(forecasts if replay.classes else lows + widths * forecasts, seconds)


class Refitted(_Outsider):
    """A method with scikit-learn's interface."""

    def _has_its_interface(self, model: Any) -> bool:
        return hasattr(model, "fit") and (hasattr(model, "predict") or hasattr(model, "predict_proba"))

    def _takes_weights(self) -> bool:
        return has_parameter(self.model.fit, "sample_weight")

    def _play(self, replay: Replay, kind: Any, clips: bool, is_weighted: bool) -> Timed:
        fits_change = self.settings.get("from_latest") and replay.task == "regression" and replay.past_outcomes
        origins = replay.known(by_series=True)[:, LATEST] if fits_change else None
        past = past_columns(replay, self.settings, 0.0 if origins is None else origins, 1.0)
        make, schedule = partial(_make, self.maker, self.settings, replay), self.settings.get("refit", {})
        refitting = Refitting(make, RefitSchedule.checked(schedule), origins, clips, is_weighted)
        return refitting.play(inputs_of(replay, kind, past), replay)
