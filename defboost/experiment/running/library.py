"""Play the library's own models on a replay, so that they forecast as in `defboost forecast`."""

import time
from typing import Any

import numpy as np

from baselines import past_mean, persistence
from defboost.errors import InputError
from defboost.experiment.planning.streams import is_table
from defboost.experiment.running.baseline import Compiled
from defboost.experiment.running.learners import takes_contexts
from defboost.experiment.running.method import Method, Stream, Timed, blamed_on, checked_forecasts
from defboost.experiment.running.replay import Replay
from defboost.features.averages import LATEST
from defboost.kernels import booster
from defboost.models.booster import DefensiveBooster
from defboost.models.methods import forecaster, load_kernels
from defboost.models.model import Model
from defboost.options import outcome_range_of
from defboost.tables.cells import Column, Table


def _timed(model: Model[Any], table: Table, replay: Replay) -> Timed:
    load_kernels(model)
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


def defended(replay: Replay, past_outcomes: bool = True, averages: bool = False, dimension: int | None = None) -> Timed:
    arguments: dict[str, Any] = _arguments(replay) | ({} if dimension is None else {"dimension": dimension})
    arguments["outcome_range"] = outcome_range_of(replay.stream) or replay.span
    model = forecaster("defended", past_outcomes=past_outcomes and replay.past_outcomes, base=replay.base, **arguments)
    if replay.classes:  # the latest label is an input already
        return _timed(model, replay.given, replay)
    forecasts, seconds = _timed(model, _with_averages(replay, averages), replay)
    return np.clip(forecasts, 0, 1), seconds  # with no range it may go beyond the outcomes' own


def base(replay: Replay) -> Timed:
    """The stream's own column of forecasts. Where it has none, the latest average of the outcomes stands in."""
    name = next((name for name, title in replay.titles.items() if title == replay.base), None)
    given = replay.to_unit(replay.served.columns[name].numbers if name else None)
    return np.where(np.isnan(given), replay.means(), np.clip(given, 0, 1)), 0.0


class ReplayFunction(Method):
    """A function of a whole `Replay`, like the two above."""

    def supports(self, stream: Stream) -> bool:
        return self.runs[self.name]["reads_columns"]

    def run(self, stream: Stream) -> Timed:
        replay = stream.replay
        with blamed_on(self.name):
            forecasts, seconds = self.maker(replay, **self.settings)
            return checked_forecasts(forecasts, replay.served.rows, lowest=0, classes=replay.classes), seconds


class NaiveBaseline(Method):
    """Persistence has to know of series, and both it and the running mean of classes. Their kernels know of neither."""

    def supports(self, stream: Stream) -> bool:
        return self.maker is persistence.build or (self.maker is past_mean.build and stream.replay.classes > 0)

    def run(self, stream: Stream) -> Timed:
        replay = stream.replay
        replay.known(by_series=True)  # which loads its kernel
        start = time.perf_counter()
        if self.maker is past_mean.build:
            forecasts = replay.means()
        elif replay.classes:
            forecasts = 1.0 * (replay.latest_classes(by_series=True)[:, None] == np.arange(replay.classes))
        else:
            forecasts = replay.known(by_series=True)[:, LATEST]
        return forecasts, time.perf_counter() - start


class OnEngine(Method):
    """A compiled method outside the paper's protocol. Its seconds include its members', and the encoding."""

    def supports(self, stream: Stream) -> bool:
        return takes_contexts(self.name, self.runs[self.name])

    def run(self, stream: Stream) -> Timed:
        replay = stream.replay
        if replay.classes:
            raise InputError(f"the method {self.name} is compiled, so it cannot do multiclass")
        model: Model[float]
        if self.maker in (booster.basic, booster.adaptive):  # the library's own knows of delays
            horizon = None if is_table(replay.stream) else replay.served.rows
            model = DefensiveBooster(adaptive=self.maker is booster.adaptive, horizon=horizon, **_arguments(replay))
        else:
            model = Compiled(self.runs, replay.stream["gamma"], **_arguments(replay))
        return _timed(model, _with_averages(replay, self.settings.get("averages", False)), replay)
