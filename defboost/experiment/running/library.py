"""Play the library's own models on a replay, so that they forecast as in `defboost forecast`."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from baselines import past_mean, persistence
from defboost.errors import InputError, InputWarning
from defboost.experiment.planning.streams import is_table
from defboost.experiment.running.baseline import Compiled, is_booster
from defboost.experiment.running.plain_inputs import dicts_of
from defboost.experiment.running.replay import UNWEIGHTED, Replay
from defboost.experiment.running.seasons import lag_name, seasonal_lags
from defboost.experiment.running.stopwatch import Stopwatch
from defboost.forecasting.boosting.defender import run_defender
from defboost.forecasting.boosting.simplex import run_simplex
from defboost.forecasting.features.averages import LATEST
from defboost.forecasting.models.booster import ENDLESS, DefensiveBooster
from defboost.forecasting.models.methods import forecaster, load_kernels
from defboost.forecasting.models.model import Model
from defboost.forecasting.models.results import Played
from defboost.forecasting.models.stages import USUAL_DIMENSION
from defboost.forecasting.staging.stages import Role, Stage
from defboost.forecasting.tables.cells import Column, Floats, Integers, Table
from defboost.kernels import booster
from defboost.paper.runs import Run, Timed, blamed_on, checked_forecasts, made, maker, target_of
from defboost.paper.weak_learners import built_in_class, has_guarantee, is_users_own, weak_arguments
from defboost.scoring import interval_losses

_OF_INTERVALS = ("intervals", "levels")
_OF_THE_PAPER = ("weak_features", "booster", "guarded", "plugged", "baseline")  # the stages that hold its methods
_TOO_SHORT, _REPEATS = 0.005, 2  # so few seconds are timed again, and the least counts


def _own_stages(model: Model[Any]) -> list[Stage]:
    stages = model._engine.stages.values()
    forecasting = [stage for stage in stages if stage.role == Role.FORECAST and stage.name not in _OF_INTERVALS]
    return [stage for stage in stages if stage.name in _OF_THE_PAPER] or forecasting


def _clocked(model: Model[Any], table: Table) -> tuple[Played, float]:
    load_kernels(model)
    stopwatch = Stopwatch(model._engine, _own_stages(model))
    return model.play(table), stopwatch.stop()


def _interval_scores(played: Played, level: float) -> dict[str, float]:
    """On the rows that have bounds, as `defboost forecast` scores them."""
    assert played.bounds is not None
    scored = np.isfinite(played.bounds).all(axis=1) & ~np.isnan(played.outcomes)
    losses = interval_losses(level).items() if scored.any() else ()
    return {name: float(loss(played.bounds[scored], played.outcomes[scored]).mean()) for name, loss in losses}


def _timed(make: Callable[[], Model[Any]], table: Table, replay: Replay) -> Timed:
    model, remarks = make(), dict[str, Any]()
    with warnings.catch_warnings(record=True, action="always") as caught:
        played, seconds = _clocked(model, table)
    if is_table(replay.stream):
        raised = [each.message for each in caught if isinstance(each.message, InputWarning)]
        remarks["warnings"] = list(dict.fromkeys(map(str, [*raised, *model.warnings()])))
    if played.bounds is not None:
        remarks |= _interval_scores(played, list(played.intervals)[-1])
    for _ in range(_REPEATS if seconds < _TOO_SHORT else 0):
        seconds = min(seconds, _clocked(make(), table)[1])
    return Timed(replay.to_unit(played.forecasts[replay.places]), seconds, remarks)


def _with_averages(replay: Replay, averages: bool) -> Table:
    added = {}
    for name, column in replay.averages().items() if averages else ():
        numbers = np.full(replay.given.rows, np.nan)
        numbers[replay.places] = column.numbers
        added[name] = Column(numbers, None)
    return replay.given._replace(columns=replay.given.columns | added)


def _arguments(replay: Replay) -> dict[str, Any]:
    stream = replay.stream
    given = {"dimension": stream.get("hash_dimension")} | {key: stream.get(key) for key in ("interval", "monitor")}
    chosen = {key: value for key, value in given.items() if value is not None}
    return {"outcome_range": replay.scale.setting, "schema": replay.schema, **chosen}


def _new_defended(replay: Replay, past_outcomes: bool = True, dimension: int | None = None) -> Model[Any]:
    refine_base = replay.stream.get("refine_base") is not False
    if not (refine_base or replay.base):
        raise InputError("--no-refine-base needs --base")
    arguments = _arguments(replay) | ({} if dimension is None else {"dimension": dimension})
    past_outcomes = past_outcomes and replay.past_outcomes
    return forecaster("defended", past_outcomes=past_outcomes, base=replay.base, refine_base=refine_base, **arguments)


def defended(replay: Replay, past_outcomes: bool = True, averages: bool = False, dimension: int | None = None) -> Timed:
    table = _with_averages(replay, averages and not replay.classes)  # the latest label is an input already
    return _timed(partial(_new_defended, replay, past_outcomes, dimension), table, replay)


def _serve_proposals(state: Any, rows: Integers, proposals: Floats, forecasts: Floats) -> None:
    forecasts[rows] = np.nan_to_num(proposals[rows])


def _new_built_in(replay: Replay, past_outcomes: bool = True) -> Model[Any]:
    model = _new_defended(replay, past_outcomes)
    for stage in model._engine.stages.values():
        if stage.kernel is run_simplex:
            stage.wiring = {"proposals": "pooled", "forecasts": "probabilities"}
        if stage.kernel in (run_defender, run_simplex):
            stage.kernel = _serve_proposals
    return model


def built_in(replay: Replay, past_outcomes: bool = True) -> Timed:
    """`defended` with its booster taken out, so that the built-in ensemble's forecasts are served as they are."""
    if replay.stream.get("refine_base") is False:
        raise InputError("--no-refine-base leaves no built-in ensemble")
    return _timed(partial(_new_built_in, replay, past_outcomes), replay.given, replay)


MODELS: dict[Any, Callable[..., Model[Any]]] = {defended: _new_defended, built_in: _new_built_in}  # that each plays


def base(replay: Replay) -> Timed:
    """The stream's own column of forecasts. Where it has none, the latest average of the outcomes stands in."""
    name = next((name for name, title in replay.titles.items() if title == replay.base), None)
    given = replay.to_unit(replay.served.columns[name].numbers if name else None)
    return Timed(np.where(np.isnan(given), replay.means(), np.clip(given, *replay.span)), 0.0)


def seasonal_naive(replay: Replay, season: int = 1) -> Timed:
    """The latest known outcome at the same point of the shorter season, or of the second. Failing that, persistence."""
    latest, start = replay.known(by_series=True)[:, LATEST], time.perf_counter()
    lag = seasonal_lags(replay).get(lag_name(season, 1), latest)
    return Timed(np.where(np.isnan(lag), latest, lag), time.perf_counter() - start)


def function_on_table(name: str, runs: dict[str, Run], replay: Replay) -> Timed:
    """A function of a whole `Replay`, like those above."""
    run = runs[name]
    with blamed_on(name):
        forecasts, seconds, remarks, _ = Timed(*made(maker(run["target"], run["settings"]), replay))
        return Timed(checked_forecasts(forecasts, replay.served.rows, replay.span, replay.classes), seconds, remarks)


def _latest_outcomes(replay: Replay) -> Floats:
    if replay.classes:
        return 1.0 * (replay.latest_classes(by_series=True)[:, None] == np.arange(replay.classes))
    return replay.known(by_series=True)[:, LATEST]


# The kernels of these two know nothing of series, classes, weights or a missing range.
_NAIVE_BASELINES: dict[Any, Callable[[Replay], Floats]] = {
    persistence.build: _latest_outcomes,
    past_mean.build: Replay.means,
}


def compiled_on_table(name: str, runs: dict[str, Run], replay: Replay) -> Timed:
    """A compiled method outside the paper's protocol. Its seconds include its members'."""
    target = target_of(name, runs[name]["target"])
    if target in _NAIVE_BASELINES:
        replay.known(by_series=True)  # which loads its kernel
        start = time.perf_counter()
        return Timed(_NAIVE_BASELINES[target](replay), time.perf_counter() - start)
    if replay.classes:
        raise InputError(f"the method {name} is compiled, so it cannot do multiclass")
    run, arguments = runs[name], _arguments(replay)
    table = _with_averages(replay, run["settings"].get("averages", False))
    arguments["schema"] = replace(replay.schema, horizon=None)  # which only `defended` has
    weak = next((each["weak_learner"] for each in runs.values() if "weak_learner" in each), None)
    if weak and (weak_class := built_in_class(weak)):
        arguments |= {"weak_class": weak_class, "weak_settings": weak_arguments(weak), "dimension": USUAL_DIMENSION}
    horizon = None if is_table(replay.stream) else replay.served.rows
    if is_booster(name, run) and has_guarantee(run):  # the library's own, which keeps its bounds under delay
        adaptive = target is booster.adaptive
        return _timed(partial(DefensiveBooster, adaptive=adaptive, horizon=horizon, **arguments), table, replay)
    if is_users_own(weak):
        arguments["dicts_of"] = partial(dicts_of, replay, averages=run["settings"].get("averages", False))
    make = partial(Compiled, runs, replay.stream["gamma"], **arguments)
    if is_booster(name, run):
        return _timed(partial(make, horizon=horizon or ENDLESS), table, replay)
    timed = _timed(make, table._replace(weights=None), replay)
    return timed if table.weights is None else timed._replace(remarks={**timed.remarks, **UNWEIGHTED})
