"""Methods that read rows or tables, as players against an adversary. A context's columns are named 0, 1 and so on."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from defboost.errors import InputError
from defboost.experiment.running.library import MODELS
from defboost.experiment.running.outsiders import as_number, feeding, learns_by_row, new_model, predictor
from defboost.experiment.running.plain_inputs import kind_for, standardised
from defboost.experiment.running.refitting import RefitSchedule, forecasts_of
from defboost.experiment.running.replay import Replay
from defboost.forecasting.features.encoder import Encoder
from defboost.forecasting.tables.cells import Column, Floats
from defboost.forecasting.tables.reading import read_table
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tasks import UNIT_TASKS
from defboost.kernels.contexts import Problem
from defboost.paper.duels import Player
from defboost.paper.runs import TABLE, Config, Run, blamed_on, made, reading_of, target_of

_OF_PAST_OUTCOMES = ("averages", "past_seasons", "from_latest")


class RowsSoFar:
    """Each context as a dict: as it is, or standardised by the earlier ones."""

    def __init__(self, kind: str, dimension: int) -> None:
        self._names = [str(column) for column in range(dimension)]
        self._encoder = Encoder(1).including(self._names) if kind == "numeric" else None

    def __call__(self, x: Floats) -> dict[str, float]:
        if self._encoder is None:
            return dict(zip(self._names, x.tolist(), strict=True))
        columns = {name: Column(value, None) for name, value in zip(self._names, x[:, None], strict=True)}
        return {name: value.item() for name, value in standardised(columns, 1, self._encoder).items()}


class _Refitted:
    """Models with scikit-learn's interface, behind River's. Until the first fit, the forecast is the mean so far."""

    def __init__(self, make: Callable[[], Any], schedule: RefitSchedule, task: str, rounds: int) -> None:
        self._make, self._task, self._model = make, task, None
        self._due = {stretch.start for stretch in schedule.stretches(np.arange(rounds))}
        self._rows, self._outcomes = list[dict[str, float]](), list[float]()

    def predict_one(self, row: dict[str, float]) -> float | None:
        if self._model is not None:
            return forecasts_of(self._model, pd.DataFrame([row]), self._task)[0]
        return sum(self._outcomes) / len(self._outcomes) if self._outcomes else None

    def learn_one(self, row: dict[str, float], outcome: float) -> None:
        self._rows.append(row)
        self._outcomes.append(outcome)
        if len(self._rows) in self._due and len(set(self._outcomes)) > 1:
            model, outcomes = self._make(), np.array(self._outcomes, int if self._task == "binary" else float)
            model.fit(pd.DataFrame(self._rows), outcomes)
            self._model = model


class _RowPlayer:
    def __init__(self, name: str, model: Any, rows: RowsSoFar, task: str, clips: bool) -> None:
        self._name, self._model, self._rows, self._task, self._clips = name, model, rows, task, clips
        self._predict, self._row, self._has_learned = predictor(model, task), dict[str, float](), False

    def forecast(self, x: Floats) -> float:
        self._row = self._rows(x)
        with blamed_on(self._name):
            forecast = as_number(self._predict(dict(self._row)), self._has_learned)
        return float(np.clip(forecast, 0, 1)) if self._clips else forecast

    def learn(self, outcome: float) -> None:
        with blamed_on(self._name):
            self._model.learn_one(self._row, bool(outcome) if self._task == "binary" else float(outcome))
        self._has_learned = True


def _of_the_library(name: str, run: Run, target: Any, replay: Replay, dimension: int) -> Player:
    if target not in MODELS:
        raise InputError("it reads a whole table at once, so it cannot play an adversary")
    settings = {key: value for key, value in run["settings"].items() if key not in _OF_PAST_OUTCOMES}
    model = made(partial(MODELS[target], **settings), replay)
    return _RowPlayer(name, model, RowsSoFar("raw", dimension), replay.task, clips=False)


def _of_rows(name: str, run: Run, target: Any, replay: Replay, problem: Problem) -> Player:
    settings, make = run["settings"], partial(new_model, target, run, replay)
    model = make()
    kind, clips = feeding(settings, replay, model)
    if not learns_by_row(model):
        model = _Refitted(make, RefitSchedule.checked(settings.get("refit", {})), replay.task, problem.rounds)
    return _RowPlayer(name, model, RowsSoFar(kind_for(kind, replay.task), problem.dimension), replay.task, clips)


def player_of(name: str, run: Run, stream: Config, problem: Problem) -> Player:
    """A table of one blank row tells a model what it needs to know of the stream."""
    blank = read_table(np.zeros((1, problem.dimension)))._replace(outcomes=np.zeros(1))
    replay, target = Replay(stream, blank, Schema(), UNIT_TASKS[stream["task"]]), target_of(name, run["target"])
    with blamed_on(name):
        if asked := [key for key in _OF_PAST_OUTCOMES if run["settings"].get(key)]:
            raise InputError(f"{asked[0]} cannot be used against an adversary")
        if reading_of(name, run) == TABLE:
            return _of_the_library(name, run, target, replay, problem.dimension)
        return _of_rows(name, run, target, replay, problem)
