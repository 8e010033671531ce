"""Play the library's own models on a replay, so that they forecast as in `defboost forecast`."""

import copy
import time
from typing import Any

import numpy as np

from defboost.cli.compiling import try_out
from defboost.errors import InputError
from defboost.experiment.planning.runs import Run
from defboost.experiment.planning.streams import is_table
from defboost.experiment.running.baseline import Compiled
from defboost.experiment.running.replay import Replay
from defboost.features.recent import LATEST
from defboost.models.booster import DefensiveBooster
from defboost.models.defended import DefendedForecaster
from defboost.models.methods import CLASSES
from defboost.models.model import Model
from defboost.models.multiclass import MulticlassForecaster
from defboost.models.outcomes import REAL
from defboost.tables.cells import Column, Floats, Table

Timed = tuple[Floats, float]
_BOOSTERS = {"defboost.kernels.booster.basic": False, "defboost.kernels.booster.adaptive": True}
_PERSISTENCE, _PAST_MEAN = "baselines.persistence.build", "baselines.past_mean.build"
_REHEARSAL = 50  # rows, which compile or load the kernels


def _timed(model: Model, table: Table, replay: Replay) -> Timed:
    copy.copy(model).play(table.between(0, _REHEARSAL))
    start = time.perf_counter()
    forecasts = model.play(table).forecasts
    return replay.to_unit(forecasts[replay.places]), time.perf_counter() - start


def _with_averages(replay: Replay, averages: bool) -> Table:
    added = {}
    for name, column in replay.averages().items() if averages else ():
        numbers = np.full(replay.given.rows, np.nan)
        numbers[replay.places] = column.numbers
        added[name] = Column(numbers, None)
    return replay.given._replace(columns=replay.given.columns | added)


def _arguments(replay: Replay) -> dict[str, Any]:
    dimension = replay.stream.get("hash_dimension")
    return {"outcome_range": replay.span, "schema": replay.schema} | ({"dimension": dimension} if dimension else {})


def _many_classes(replay: Replay, past_outcomes: bool, arguments: dict[str, Any]) -> Timed:
    if replay.base:
        raise InputError("many classes need the method defended, with no base")
    del arguments["outcome_range"]
    model = MulticlassForecaster(past_outcomes=past_outcomes, **arguments)
    model._outcomes.classes.numbers(range(replay.classes))  # the table holds the classes' numbers
    return _timed(model, replay.given, replay)


def defended(replay: Replay, past_outcomes: bool = True, averages: bool = False, dimension: int | None = None) -> Timed:
    arguments: dict[str, Any] = _arguments(replay) | ({} if dimension is None else {"dimension": dimension})
    try_out("defended", CLASSES if replay.classes else None)  # a rehearsal under delay may plant no tree
    if replay.classes:
        return _many_classes(replay, past_outcomes and replay.past_outcomes, arguments)
    arguments |= {"outcome_range": REAL} if replay.stream.get("real") else {}
    model = DefendedForecaster(replay.base, past_outcomes=past_outcomes and replay.past_outcomes, **arguments)
    forecasts, seconds = _timed(model, _with_averages(replay, averages), replay)
    return np.clip(forecasts, 0, 1), seconds  # with no range it may go beyond the outcomes' own


def base(replay: Replay) -> Timed:
    """The stream's own column of forecasts. Where it has none, the latest average of the outcomes stands in."""
    name = next((name for name, title in replay.titles.items() if title == replay.base), None)
    given = replay.to_unit(replay.served.columns[name].numbers if name else None)
    return np.where(np.isnan(given), replay.means(), np.clip(given, 0, 1)), 0.0


def _control_of_classes(name: str, target: str, replay: Replay) -> Timed:
    if target not in (_PERSISTENCE, _PAST_MEAN):
        raise InputError(f"the method {name} is compiled, so it cannot forecast many classes")
    replay.known(by_series=True)
    start = time.perf_counter()
    is_latest = replay.latest_classes(by_series=True)[:, None] == np.arange(replay.classes)
    return replay.means() if target == _PAST_MEAN else is_latest.astype(np.float64), time.perf_counter() - start


def play_compiled(name: str, runs: dict[str, Run], replay: Replay) -> Timed:
    """`runs` holds its members too. The time includes theirs, and the encoding."""
    run = runs[name]
    if replay.classes:
        return _control_of_classes(name, run["target"], replay)
    if run["target"] == _PERSISTENCE:  # which has to know of series
        replay.known(by_series=True)
        start = time.perf_counter()
        return replay.known(by_series=True)[:, LATEST], time.perf_counter() - start
    model: Model
    if run["target"] in _BOOSTERS:
        horizon = None if is_table(replay.stream) else replay.served.rows
        model = DefensiveBooster(adaptive=_BOOSTERS[run["target"]], horizon=horizon, **_arguments(replay))
    else:
        model = Compiled(name, runs, replay.stream["gamma"], **_arguments(replay))
    return _timed(model, _with_averages(replay, run["settings"].get("averages", False)), replay)
