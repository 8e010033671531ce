"""Adapters for other people's methods: those that learn a row at a time, and those that are refitted."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from defboost.errors import InputError
from defboost.experiment.planning.methods import arguments_of
from defboost.experiment.running.plain_inputs import PlainInputs, as_dicts, inputs_of, past_columns
from defboost.experiment.running.refitting import RefitSchedule, Refitting
from defboost.experiment.running.replay import UNWEIGHTED, Replay
from defboost.forecasting.features.averages import LATEST
from defboost.forecasting.tables.cells import Floats
from defboost.paper.runs import Config, Run, Timed, blamed_on, checked_forecasts, has_parameter, made, maker, target_of

_NO_IDEA = 0.5


def predictor(model: Any, task: str) -> Callable[[Any], Any]:
    names = ("predict_one", "predict_proba_one") if task == "regression" else ("predict_proba_one", "predict_one")
    if getattr(model, "_last_step", None) is not None:  # River's pipelines have both, whatever they end in
        names = tuple(name for name in names if hasattr(model._last_step, name))  # type: ignore[assignment]
    return next(getattr(model, name) for name in names if hasattr(model, name))


def as_number(forecast: Any, has_learned: bool) -> float:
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
    rows, predict, forecasts = as_dicts(inputs), predictor(model, replay.task), list[Any]()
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
                _as_probabilities(forecast, replay.classes) if replay.classes else as_number(forecast, has_learned)
            )
        if has_arrived:
            model.learn_one(dict(rows[row]), outcome, **({"w": weight} if is_weighted else {}))
            has_learned = True
    return Timed(np.array(forecasts), time.perf_counter() - start)


def new_model(target: Any, run: Run, replay: Replay) -> Any:
    told = {"task": replay.task} | ({"classes": replay.classes} if replay.classes else {})
    arguments = {key: value for key, value in told.items() if has_parameter(target, key)}
    arguments |= arguments_of(run["settings"])
    return made(maker(run["target"], arguments))


def learns_by_row(model: Any) -> bool:
    """Otherwise it is refitted."""
    if hasattr(model, "learn_one") and (hasattr(model, "predict_one") or hasattr(model, "predict_proba_one")):
        return True
    if hasattr(model, "fit") and (hasattr(model, "predict") or hasattr(model, "predict_proba")):
        return False
    raise InputError("it needs learn_one with predict_one or predict_proba_one, or fit with predict")


def feeding(settings: Config, replay: Replay, model: Any) -> tuple[Any, bool]:
    """The kind of inputs, and whether to clip. Ready-made models need numbers, and know of no bound on outcomes."""
    is_ready_made = type(model).__module__.startswith("river.") or not learns_by_row(model)
    kind = settings.get("inputs", "numeric" if is_ready_made else "raw")
    return kind, settings.get("clip", is_ready_made and not replay.scale.has_labels)


def _stepwise(model: Any, settings: Config, replay: Replay, is_weighted: bool) -> Timed:
    """A model with River's interface is shown one row at a time, so it cannot see ahead."""
    if settings.get("from_latest"):
        raise InputError("from_latest is for a model that is refitted")
    kind, clips = feeding(settings, replay, model)
    spans, labels = replay.spans()
    lows, widths = spans[:, 0], np.ptp(spans, axis=1)
    past = past_columns(replay, settings, lows, np.where(widths > 0, widths, np.nan))
    forecasts, seconds, *_ = _play_stepwise(model, inputs_of(replay, kind, past), replay, labels, is_weighted)
    forecasts = checked_forecasts(np.clip(forecasts, 0, 1) if clips else forecasts, len(lows), (0, 1), replay.classes)
    return Timed(forecasts if replay.classes else lows + widths * forecasts, seconds)


def _refitted(model: Any, make: Callable[[], Any], settings: Config, replay: Replay, is_weighted: bool) -> Timed:
    """Models with scikit-learn's interface, a new one for each fit."""
    kind, clips = feeding(settings, replay, model)
    fits_change = settings.get("from_latest") and replay.task == "regression" and replay.past_outcomes
    origins = replay.known(by_series=True)[:, LATEST] if fits_change else None
    past = past_columns(replay, settings, 0.0 if origins is None else origins, 1.0)
    refitting = Refitting(make, RefitSchedule.checked(settings.get("refit", {})), origins, clips, is_weighted)
    return refitting.play(inputs_of(replay, kind, past), replay)


def model_on_table(name: str, runs: dict[str, Run], replay: Replay) -> Timed:
    settings, has_weights = runs[name]["settings"], replay.served.weights is not None
    make = partial(new_model, target_of(name, runs[name]["target"]), runs[name], replay)
    with blamed_on(name):
        model = make()
        if learns_by_row(model):
            takes_weights = has_parameter(model.learn_one, "w")
            timed = _stepwise(model, settings, replay, has_weights and takes_weights)
        else:
            takes_weights = has_parameter(model.fit, "sample_weight")
            timed = _refitted(model, make, settings, replay, has_weights and takes_weights)
    return timed._replace(remarks=UNWEIGHTED) if has_weights and not takes_weights else timed
