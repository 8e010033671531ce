"""Our methods as functions of a stream's columns. Each returns its forecasts and the seconds that they took."""

import copy
import time
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from baselines import persistence
from defboost.experiment.planning.catalog import Config
from defboost.experiment.running import transcripts
from defboost.features.recent import PAST_RATES
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Problem, dense_contexts
from defboost.models.booster import DefensiveBooster
from defboost.models.defended import DefendedForecaster
from defboost.models.model import Model
from defboost.tables.cells import Column, Table
from defboost.tables.reading import read_table

Timed = tuple[Floats, float]


class Contest(NamedTuple):
    table: Table
    outcomes: Floats  # in [0, 1]
    binary: bool
    past_outcomes: bool = True

    @property
    def outcome_range(self) -> tuple[float, float] | None:
        return None if self.binary else (0.0, 1.0)

    def own_columns(self) -> Table:
        """The stream's columns. Its lags are past outcomes too."""
        columns = self.table.columns
        kept = {name: column for name, column in columns.items() if self.past_outcomes or "target_lag_" not in name}
        return Table(kept, self.table.rows)

    def columns(self) -> Table:
        """With past outcomes, also the averages that `defended` keeps for itself."""
        table = self.own_columns()
        for rate in PAST_RATES if self.past_outcomes else ():
            average = 0.5 + lfilter([0, rate], [1, rate - 1], self.outcomes - 0.5)
            table.columns[f"past_outcome_{rate}"] = Column(average, None)
        return table


def contest(stream: Config, seed: int, files: list[str]) -> Contest:
    if "generator" in stream:
        made = transcripts.generate(stream, seed)
        table, outcomes = read_table(made.values.reshape(-1, made.dimension)), made.outcomes
    else:
        table, outcomes = transcripts.cells_of(stream, transcripts.load(stream, files))
    return Contest(table, outcomes, stream["task"] == "binary")


def _timed(model: Model, table: Table, outcomes: Floats) -> Timed:
    copy.copy(model).learn_many(table.between(0, 50), outcomes[:50])  # compile or load the kernels
    start = time.perf_counter()
    return model.learn_many(table, outcomes), time.perf_counter() - start


def defended(contest: Contest) -> Timed:
    model = DefendedForecaster(outcome_range=contest.outcome_range, past_outcomes=contest.past_outcomes)
    return _timed(model, contest.own_columns(), contest.outcomes)


def basic(contest: Contest) -> Timed:
    return _timed(DefensiveBooster(outcome_range=contest.outcome_range), contest.columns(), contest.outcomes)


def adaptive(contest: Contest) -> Timed:
    model = DefensiveBooster(adaptive=True, outcome_range=contest.outcome_range, horizon=contest.table.rows)
    return _timed(model, contest.columns(), contest.outcomes)


def repeat_previous(contest: Contest) -> Timed:
    start = time.perf_counter()
    signed = persistence.build(Problem(0, "ball", 0)).run(dense_contexts(np.zeros((0, 0))), 2 * contest.outcomes - 1)
    return (1 + signed) / 2, time.perf_counter() - start
