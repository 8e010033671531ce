"""Times that lie far from all the others, as a mistyped year does. One of them would move a model's clock for good."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from defboost.errors import warn
from defboost.forecasting.schedule.times import DAY, as_text
from defboost.forecasting.tables.cells import Floats, Integers, Table
from defboost.forecasting.tables.periods import STEPS
from defboost.kernels.compiler import Flags

_LEAST_LEAP, _GAPS_IN_A_LEAP = 25 * DAY, 10  # a mistyped month is a leap, if rows come daily
_FEWEST_STEPS = 5  # that show how far apart times can be
_TRUE_RUN, _TRUE_SPAN = 3, 2 * DAY  # a leap is a true pause if this many rows go on from it, for this long
NEARLY_A_YEAR = 300 * DAY


@dataclass
class TimeRange:
    """The times of the rows that were taken in. Each time that widened the range counts as a step."""

    earliest: float | None = None
    latest: float | None = None
    steps: int = 0
    longest_step: float = 0.0
    doubted: float | None = None  # if the last rows were leaps, the time of the first of them

    def distance(self, time: float) -> float:
        if self.earliest is None or self.latest is None:
            return 0.0
        return max(time - self.latest, self.earliest - time, 0.0)

    def shortest_leap(self) -> float:
        return max(_LEAST_LEAP, _GAPS_IN_A_LEAP * self.longest_step)

    def is_leap(self, time: float) -> bool:
        distance = self.distance(time)
        return distance > _LEAST_LEAP and self.steps >= _FEWEST_STEPS and distance > self.shortest_leap()

    def add(self, time: float) -> None:
        self.doubted = None
        if self.earliest is None or self.latest is None:
            self.earliest = self.latest = time
        elif not self.earliest <= time <= self.latest:
            self.steps, self.longest_step = self.steps + 1, max(self.longest_step, self.distance(time))
            self.earliest, self.latest = min(self.earliest, time), max(self.latest, time)

    def including(self, times: Floats) -> Self:
        """A copy of the range, with these times added."""
        known = np.append([self.earliest, self.latest] if self.latest is not None else times[:1], times)
        steps = np.diff(np.maximum.accumulate(known) - np.minimum.accumulate(known))[-len(times) :]
        longest = max(self.longest_step, steps.max().item())
        return type(self)(known.min().item(), known.max().item(), self.steps + int(np.count_nonzero(steps)), longest)


def _early_leaps(times: Floats) -> Flags:
    """A stream's first few times have no range to leave, so they are held against the rows that follow."""
    firsts, leaps = np.sort(np.unique(times, return_index=True)[1]), np.zeros(len(times), bool)
    if len(firsts) > _FEWEST_STEPS + 1:
        stop = firsts[_FEWEST_STEPS + 1]
        later = TimeRange().including(np.sort(times[stop:]))
        leaps[:stop] = [later.is_leap(time) for time in times[:stop].tolist()] & (times[:stop] > times[stop:].max())
    return leaps


def _goes_on(known: TimeRange, time: float, begins_a_source: bool) -> bool:
    """Whether this time goes on from a leap that earlier rows made, and so shows that it was a true pause."""
    return known.doubted is not None and time > known.doubted + (0 if begins_a_source else _TRUE_SPAN)


def _screened(known: TimeRange, own: Floats, table: Table) -> tuple[TimeRange, Flags]:
    """The range with the table's `own` times in it, apart from the leaps; and which those are."""
    whole = known.including(own)
    if whole.longest_step <= known.shortest_leap():
        return whole, np.zeros(len(own), bool)
    later = np.zeros(0) if table.later_times is None else table.later_times
    known, times, row = replace(known), np.append(own, later[~np.isnan(later)]), 0
    leaps = _early_leaps(times) if known.steps < _FEWEST_STEPS else np.zeros(len(times), bool)
    while row < len(own):
        stop = row
        while stop < len(times) and known.is_leap(times.item(stop)):
            stop += 1
        is_a_pause = stop - row >= _TRUE_RUN and np.ptp(times[row:stop]) >= _TRUE_SPAN
        if stop > row and not is_a_pause and not (row == 0 and _goes_on(known, own.item(0), table.begins_a_source())):
            leaps[row:stop], known.doubted, row = True, known.doubted or times.item(row), stop
            continue
        if not leaps[row]:
            known.add(times.item(row))
        row += 1
    return known, leaps[: len(own)]


def _warn_of_leap(table: Table, row: int, known: TimeRange, fate: str) -> None:
    assert table.times is not None
    time = table.times[row].item()
    side = "after" if known.latest is not None and time > known.latest else "before"
    written = table.schema.settled.time_format if table.schema else None
    distance = f"{known.distance(time) / DAY:,.0f} {'steps' if written == STEPS else 'days'}"
    problem = f"its time, {as_text(time, written)}, is {distance} {side} those of the other rows so far"
    warn("time_leap", f"row {table.row_number(row)}: {problem}. {fate}")


def without_leaps(table: Table, taken_in: Flags, known: TimeRange) -> tuple[Table, TimeRange]:
    """The table, in which a leap is a missing time, and the range once its rows are in. Neither argument is changed."""
    assert table.times is not None
    rows, times, after = np.flatnonzero(taken_in & ~np.isnan(table.times)), table.times, known
    if len(rows):
        after, leaps = _screened(known, times[rows], table)
        if leaps.any():
            fate = "It was read as missing, like any other such time. If it is right, the rows that go on from it"
            _warn_of_leap(table, rows[leaps][0], after, f"{fate} in a later file or call will keep theirs.")
            table = table._replace(times=np.where(np.isin(np.arange(table.rows), rows[leaps]), np.nan, times))
        elif known.doubted is None and known.is_leap(times[rows[0]]) and known.distance(times[rows[0]]) > NEARLY_A_YEAR:
            _warn_of_leap(table, rows[0], known, "It was taken as right, since the next rows go on from it.")
    _warn_of_far_forecasts(table, np.flatnonzero(~taken_in & ~np.isnan(times)), after)
    return table, after


def _warn_of_far_forecasts(table: Table, rows: Integers, known: TimeRange) -> None:
    """Rows that are only forecast do no harm, and may well lie some months ahead."""
    assert table.times is not None
    if len(rows) and known.including(table.times[rows]).longest_step > max(NEARLY_A_YEAR, known.shortest_leap()):
        row = rows[np.argmax([known.distance(time) for time in table.times[rows].tolist()])]
        if known.is_leap(table.times[row]):
            _warn_of_leap(table, row, known, "It was forecast for that time.")
