"""Play a method that has River's interface. It is shown one row at a time, so it cannot see ahead."""

import time
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from defboost.errors import InputError
from defboost.experiment.running.replay import Replay
from defboost.experiment.running.rows import Inputs, as_dicts
from defboost.tables.cells import Floats

_NO_IDEA = 0.5


def is_stepwise(model: Any) -> bool:
    return hasattr(model, "learn_one") and (hasattr(model, "predict_one") or hasattr(model, "predict_proba_one"))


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


def _as_chances(forecast: Any, classes: int) -> Floats:
    """A method with no idea may leave classes out."""
    if not (forecast is None or (isinstance(forecast, Mapping) and set(forecast) <= set(range(classes)))):
        raise InputError(f"it forecast {forecast!r:.80}, which is not a dict of chances by the classes' numbers")
    chances = np.zeros(classes)
    for number, chance in (forecast or {}).items():
        chances[number] = chance
    return chances


def play_stepwise(model: Any, inputs: Inputs, replay: Replay) -> tuple[Floats, float]:
    """Each call gets a dict of its own, which it may change."""
    rows, predict, forecasts = as_dicts(inputs), _predictor(model, replay.task), list[Any]()
    outcomes = (replay.outcomes == 1).tolist() if replay.task == "binary" else replay.outcomes.tolist()
    outcomes = np.nan_to_num(replay.outcomes).astype(int).tolist() if replay.classes else outcomes
    steps = zip(replay.steps.rows.tolist(), replay.steps.serves.tolist(), replay.steps.outcomes.tolist(), strict=True)
    has_learned, start = False, time.perf_counter()
    for row, serves, arrived in steps:
        if serves:
            forecast = predict(dict(rows[row]))
            forecasts.append(
                _as_chances(forecast, replay.classes) if replay.classes else _as_number(forecast, has_learned)
            )
        if arrived == arrived:
            model.learn_one(dict(rows[row]), outcomes[row])
            has_learned = True
    return np.array(forecasts), time.perf_counter() - start
