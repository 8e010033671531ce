"""Permutation importance, measured prequentially.

A model has memorised a little of each row that it has learned, so on those rows even noise seems to matter. The
retained rows are therefore replayed through a new model, which forecasts each as it is and with each column shuffled,
and only then learns it.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.tables import run_table
from defboost.forecasting.ensemble.retention import NUMBER_KEY, Retained
from defboost.forecasting.models.wording import Wording
from defboost.forecasting.tables.cells import Column, Table
from defboost.forecasting.tables.schema import series_columns
from defboost.forecasting.tables.words import are_of_column
from defboost.kernels.compiler import Floats, Integers, Keys

_FEWEST_ROWS = 50
_MOST_SCORED = 1024  # rows, from the later half
_MOST_GROUPS = 48  # that are shuffled one by one
_SCREENING_ROWS = 48
_CELLS_AT_ONCE = 2**21
_SERIES, _WEIGHT = -2, -1  # the places of their sources, after those of the columns


class _Group(NamedTuple):
    """What is shuffled together: some of the user's columns, and all that the model makes of them."""

    titles: tuple[str, ...]
    places: tuple[int, ...]  # among the model's columns, in order of arrival
    has_series: bool


def _joined(groups: Sequence[_Group]) -> _Group:
    titles, places, has_series = zip(*groups, strict=True)
    return _Group(sum(titles, ()), sum(places, ()), any(has_series))


def _groups(engine: Engine) -> list[_Group]:
    """The calendar goes with the time's columns, and lags with the target."""
    words, schema, places = Wording(engine), engine.schema, defaultdict(list)
    of_series = [words.column(name) for name in series_columns(schema)]
    of_time = tuple(words.column(name) for name in schema.time)
    for place, name in enumerate(engine.encoder.names()):
        places[words.column(name)].append(place)
    return [
        _Group(of_time if title in of_time else (title,), tuple(places[title]), title in of_series)
        for title in dict.fromkeys([*places, *of_series])
    ]


class _Replay:
    """Rows are numbered from the oldest that is retained."""

    def __init__(self, kept: Retained, names: list[str], engine: Engine) -> None:
        self.kept, self.places, self.names, self.engine = kept, kept.places(), names, engine
        labels, task = kept.labels[self.places], engine.task
        self.outcomes = task.from_unit(task.middle + labels / 2) if task.is_ordered else labels
        self.targets = self.outcomes[:, None] if task.is_ordered else labels[:, None] == np.arange(len(task.classes))
        self.weights = kept.weights[self.places]
        self.text = [place for place, name in enumerate(names) if are_of_column(kept.words[self.places], name).any()]

    def _words(self, sources: Integers) -> Keys:
        """`sources` has, for each row and column, the place of the row whose cell it gets."""
        parts = [self.kept.words[sources[:, place]] for place in self.text]
        return np.hstack([each * are_of_column(each, self.names[c]) for c, each in zip(self.text, parts, strict=True)])

    def _table(self, sources: Integers, outcomes: Floats) -> Table:
        kept, columns = self.kept, {}
        for place, name in enumerate(self.names):
            numbers, keys = kept.numbers[sources[:, place], place], kept.keys[sources[:, place], place]
            columns[name] = Column(np.where(keys == NUMBER_KEY, numbers, np.nan), np.where(keys == NUMBER_KEY, 0, keys))
        words = np.array([row[row != 0].tobytes() for row in self._words(sources)], object) if self.text else None
        series = kept.series[sources[:, _SERIES]] if kept.series.any() else None
        weights, classes = kept.weights[sources[:, _WEIGHT]], tuple(self.engine.task.classes)
        return Table(columns, len(outcomes), outcomes, series=series, weights=weights, classes=classes, words=words)

    def forecasts(self, rows: Integers, groups: Sequence[_Group], donors: Integers, learns: bool) -> Floats:
        """[row, variant, coordinate]. Each variant takes one group from the row's donor, and the last takes none."""
        shape = (len(rows), len(groups) + 1, len(self.names) + 2)
        if len(rows) > 1 and np.prod(shape) > _CELLS_AT_ONCE:
            halves = np.array_split(np.arange(len(rows)), 2)
            return np.concatenate([self.forecasts(rows[half], groups, donors[half], learns) for half in halves])
        sources, outcomes = np.broadcast_to(self.places[rows, None, None], shape).copy(), np.full(shape[:2], np.nan)
        for variant, group in enumerate(groups):
            shuffled = [*group.places, _SERIES] if group.has_series else list(group.places)
            sources[:, variant, shuffled] = self.places[donors, None]
        outcomes[:, -1] = self.outcomes[rows] if learns else np.nan
        table, task = self._table(sources.reshape(-1, shape[2]), outcomes.ravel()), self.engine.task
        results = run_table(self.engine, table, "learn", None).results[task.forecast_field]
        return np.nan_to_num(task.forecasts(results)).reshape(*shape[:2], -1)


def _screened(replay: _Replay, groups: list[_Group], rows: Integers, donors: Integers) -> list[_Group]:
    """The groups that move the forecasts most, found by halving, and then all the others as one."""
    suspects, rest = np.array_split(np.arange(len(groups)), _MOST_GROUPS), []
    while max(map(len, suspects)) > 1:
        together = [_joined([groups[place] for place in each]) for each in suspects]
        forecasts = replay.forecasts(rows, together, donors, learns=False)
        order = np.argsort(-((forecasts[:, :-1] - forecasts[:, -1:]) ** 2).sum(axis=(0, 2)), kind="stable")
        rest += [groups[place] for each in order[_MOST_GROUPS // 2 :] for place in suspects[each]]
        halves = (half for each in order[: _MOST_GROUPS // 2] for half in np.array_split(suspects[each], 2))
        suspects = [half for half in halves if len(half)]
    return [*(groups[each[0]] for each in suspects), _joined(rest)]


def importances_of(engine: Engine, new_engine: Callable[[bool], Engine], past_outcomes: bool) -> dict[str, float]:
    """`new_engine` makes the replay's model, which is given past outcomes only if they were fresh in the stream."""
    kept, groups = engine.state("retention"), _groups(engine)
    count = len(kept.places())
    if count < _FEWEST_ROWS:
        raise InputError(f"importances need {_FEWEST_ROWS} rows with outcomes, and the model has retained {count}")
    are_fresh = engine.pending.total_delay <= engine.pending.served * max(engine.state("averages").series_count(), 1)
    replay = _Replay(kept, engine.encoder.names(), new_engine(past_outcomes and are_fresh))

    early, scored = np.split(np.arange(count), [max(count // 2, count - _MOST_SCORED)])
    # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
    donors = np.random.RandomState(0).permutation(scored)
    replay.forecasts(early, [], early, learns=True)
    alone = {title for group in groups for title in group.titles}
    if len(groups) > _MOST_GROUPS:
        groups = _screened(replay, groups, scored[:_SCREENING_ROWS], donors[:_SCREENING_ROWS])
        alone -= set(groups[-1].titles)
    forecasts = replay.forecasts(scored, groups, donors, learns=True)

    targets, weights = replay.targets[scored], replay.weights[scored]
    losses = weights @ ((forecasts - targets[:, None]) ** 2).sum(axis=2)
    variance = weights @ ((targets - np.average(targets, axis=0, weights=weights)) ** 2).sum(axis=1)
    rises = (losses[:-1] - losses[-1]) / variance if np.ptp(replay.outcomes[scored]) else np.zeros(len(groups))
    found = {
        title: float(rise if title in alone else rise / len(group.titles))
        for group, rise in zip(groups, rises, strict=True)
        for title in group.titles
    }
    return dict(sorted(found.items(), key=lambda pair: -pair[1]))
