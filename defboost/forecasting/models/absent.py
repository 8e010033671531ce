"""Give a row to each step at which a series has none, from its first row on, as the schema's `absent_as` asks."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from defboost.errors import InputError, listed
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.past import past_by_series
from defboost.forecasting.schedule.times import CLOCK_CHANGE, as_text
from defboost.forecasting.series.coming import fitted_step, times_after
from defboost.forecasting.tables.batch import Batch
from defboost.forecasting.tables.cells import Floats, Keys, Table, concatenated
from defboost.forecasting.tables.naming import names_of
from defboost.forecasting.tables.reading import Reading
from defboost.forecasting.tables.schema import Schema, has_dates, series_columns
from defboost.options import spell

_MOST_ROWS = 2**24  # of a table, once it is filled
_TELLING_TIMES = 1024  # the latest, whose shortest gap is the step


def _check(table: Table, schema: Schema, latest: float) -> None:
    if inputs := [name for name in table.columns if name not in series_columns(schema)]:
        raise InputError(
            f"{spell('absent_as')} has no values of {listed(inputs)} for the absent steps, and their lack would give "
            f"the outcome away. Leave those columns out with {spell('drop')}, or add the rows yourself."
        )
    assert table.times is not None
    if (np.diff(table.times[~np.isnan(table.times)], prepend=latest) < -CLOCK_CHANGE).any():
        raise InputError(f"{spell('absent_as')} needs rows in order of time. Give {spell('order', 'time')}.")


class _Filler:
    """Every series is complete before the `frontier`. Times are local, and in seconds."""

    def __init__(self, engine: Engine) -> None:
        self.task, self.labels, past = engine.task, copy.deepcopy(engine.labels), past_by_series(engine)
        self.starts = {key: own.times[0] for key, own in past.items()}
        self.times = np.unique(np.concatenate([np.zeros(0), *(own.times for own in past.values())]))
        self.frontier = self.times.max(initial=-math.inf)
        self.at_frontier = [key for key, own in past.items() if own.times[-1] == self.frontier]
        self.last_outcome, self.latest = self.frontier, -math.inf

    def _grid(self, schema: Schema) -> Floats:
        """From the frontier to the latest time. The step is the shortest gap."""
        ahead = self.times[self.times >= self.frontier]
        if len(ahead) < 2:
            return ahead
        step = fitted_step(np.diff(self.times).min(), self.times, has_dates(schema))
        count = round((ahead[-1] - ahead[0]) / step.seconds)
        if count * len(self.starts) > _MOST_ROWS:
            raise InputError(
                f"{spell('absent_as')} would add over {_MOST_ROWS:,} rows. Are the times at regular steps?"
            )
        grid = np.append(ahead[0], times_after(ahead[0], step, max(count, 1)))
        if len(strays := np.setdiff1d(ahead, grid)):
            stray = as_text(strays[0], schema.settled.time_format)
            raise InputError(f"{spell('absent_as')} needs times at regular steps, and {stray} is between two.")
        return grid

    def _rows(self, like: Table, series: Keys, times: Floats) -> Table:
        """Each has the zone of the table's row that follows it, and in messages that row's number."""
        assert like.schema and like.batch
        cells, titles = self.labels.columns(like.schema, series, times), names_of(like.batch, like.schema, None)
        cells, outcomes = {name: list(own) for name, own in cells.items()}, np.full(len(times), like.schema.absent_as)
        table = Reading([], like.schema, self.task).table(Batch(cells, len(times)), outcomes)
        following = np.minimum(np.searchsorted(_so_far(like.local_times()), times), like.rows - 1)
        offsets = None if like.offsets is None else like.offsets[following]
        batch = replace(
            like.batch,
            cells={titles[name]: own for name, own in cells.items()},
            rows=len(times),
            first_row=like.batch.first_row + like.rows,
            numbers=like.batch.row_numbers()[following],
            reread=None,
            source=None,
        )
        times = times if offsets is None else times - offsets
        are_filled = np.ones(len(times), np.bool_)
        return table._replace(times=times, offsets=offsets, schema=like.schema, batch=batch, are_filled=are_filled)

    def _absent(self, grid: Floats, series: Keys, times: Floats) -> tuple[Keys, Floats]:
        """The series and times on the grid, apart from these and from any before a series' start."""
        keys, starts = np.array(list(self.starts), np.uint64), np.array(list(self.starts.values()))
        is_absent, by_key, is_on_grid = grid[:, None] >= starts, np.argsort(keys), np.isin(times, grid)
        owners = by_key[np.searchsorted(keys, series[is_on_grid], sorter=by_key)]
        is_absent[np.searchsorted(grid, times[is_on_grid]), owners] = False
        steps, owners = np.nonzero(is_absent)
        return keys[owners], grid[steps]

    def fill(self, table: Table) -> Table:
        """Its last time stays open, since the next table may have more rows of it."""
        assert table.schema and table.outcomes is not None and table.times is not None
        _check(table, table.schema, self.latest)
        timed = ~np.isnan(table.times)
        keys = np.zeros(table.rows, np.uint64) if table.series is None else table.series
        series, times = keys[timed], table.local_times()[timed]
        self.labels.add_table(table, timed)
        firsts = np.sort(np.unique(series, return_index=True)[1])
        for key, time in zip(series[firsts].tolist(), times[firsts].tolist(), strict=True):
            self.starts.setdefault(key, time)
        self.times, self.latest = np.union1d(self.times[-_TELLING_TIMES:], times), table.times[timed][-1]
        self.last_outcome = times[~np.isnan(table.outcomes[timed])].max(initial=self.last_outcome)
        series = np.append(np.array(self.at_frontier, np.uint64), series)
        times, grid = np.append([self.frontier] * len(self.at_frontier), times), self._grid(table.schema)
        self.frontier, self.at_frontier = self.times[-1], series[times == self.times[-1]].tolist()
        series, times = self._absent(grid[(grid < self.frontier) & (grid <= self.last_outcome)], series, times)
        if not len(times):
            return table
        order = np.argsort(np.append(_so_far(table.local_times()), times), kind="stable")
        return concatenated([table, self._rows(table, series, times)]).take(order)

    def close(self, last: Table) -> Iterator[Table]:
        """The rows that the last time lacks, unless it is one of the future."""
        present = set(self.at_frontier)
        absent = np.array([key for key in self.starts if key not in present], np.uint64)
        if len(absent) and self.last_outcome == self.frontier:
            yield self._rows(last, absent, np.full(len(absent), self.frontier))


def _so_far(times: Floats) -> Floats:
    """The latest time up to each row, which may have none of its own."""
    return np.maximum.accumulate(np.nan_to_num(times, nan=-np.inf))


def with_absent_steps(engine: Engine, tables: Iterable[Table], is_whole: bool = True) -> Iterator[Table]:
    """If the source `is_whole`, no more rows of its last time will follow."""
    filler, last = _Filler(engine), None
    for table in tables:
        if table.times is None or np.isnan(table.times).all():
            yield table
        else:
            yield filler.fill(last := table)
    if last is not None and is_whole:
        yield from filler.close(last)
