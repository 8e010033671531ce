"""A stream's times: the columns that they give, and what is amiss with them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from defboost.errors import InputError, InputWarning, warn
from defboost.forecasting.schedule.leaps import NEARLY_A_YEAR, TimeRange, without_leaps
from defboost.forecasting.schedule.matching import warn_of_strays
from defboost.forecasting.schedule.pending import PendingRows, delay_of, serves_all
from defboost.forecasting.schedule.plan import Plan, plan
from defboost.forecasting.schedule.times import (
    CALENDAR,
    CLOCK_CHANGE,
    CLOCKS_CHANGE_BEFORE,
    DAY,
    PastOutcomes,
    as_text,
    calendar_columns,
    lag_name,
    lagged_times,
    longest_seconds,
    one_months_on,
)
from defboost.forecasting.tables.cells import Column, Floats, Table
from defboost.forecasting.tables.durations import Duration, lags_from
from defboost.forecasting.tables.rows import ParsedRow
from defboost.forecasting.tables.schema import Schema, has_dates
from defboost.forecasting.tasks import Task
from defboost.options import spell

_SELDOM = 0.2  # the share of rows below which a lag seldom matches
_OFTEN = 0.1  # the share of rows with a repeated time above which a table may hold several series


@dataclass
class Clock:
    """All but the history of outcomes. Times are seconds since 1970."""

    origin: float | None = None
    latest: float | None = None  # of the rows taken in
    previous: float | None = None  # of the last row of the source at hand, whatever became of it
    before_source: float | None = None  # `latest` when that source began
    rows: int = 0  # that had a time
    repeats: int = 0  # of them, with the time of the row before
    lags: dict[str, list[int]] = field(default_factory=dict)  # rows that each lag could have matched, and that it did
    range: TimeRange = field(default_factory=TimeRange)

    def now(self) -> float | None:
        """`latest`, unless the last row shows that to have been a slip."""
        is_slip = self.latest is not None and self.previous is not None and self.latest - self.previous > NEARLY_A_YEAR
        return self.previous if is_slip else self.latest


def _first_step_back(times: Floats, series: Any, previous: float | None) -> int | None:
    """The first row whose time is more than a change of the clocks before the last of its series."""
    if series is None:
        order, back = np.arange(len(times)), np.diff(times, prepend=-np.inf if previous is None else previous)
    else:
        order = np.argsort(series, kind="stable")
        back = np.where(np.diff(series[order], prepend=np.uint64(0)) == 0, np.diff(times[order], prepend=-np.inf), 0)
    return int(order[back < -CLOCK_CHANGE].min()) if (back < -CLOCK_CHANGE).any() else None


def _warn_of_rows_seen(latest: float, schema: Schema) -> None:
    time = as_text(latest, schema.settled.time_format)
    warn(
        "seen_before",
        f"the model had already taken in rows up to {time}, and some of these are no later. If they "
        f"are the same rows, they have now been learned twice, and their score is too good. "
        f"{spell('id')} prevents that.",
    )


def calendar_names(schema: Schema) -> tuple[str, ...]:
    """Plain steps have only the first, the time that has elapsed."""
    return CALENDAR if has_dates(schema) else CALENDAR[:1]


def derived_names(schema: Schema) -> list[str]:
    """Of the columns that a row's time gives it."""
    return [*calendar_names(schema), *map(lag_name, lags_from(schema.lags))] if schema.time else []


class Timeline:
    def __init__(self) -> None:
        self.clock, self.history = Clock(), PastOutcomes()

    def screened(self, table: Table, serves_every_row: bool) -> tuple[Table, TimeRange]:
        """The table without times that cannot be trusted, and the range of times once its rows are taken in."""
        if table.times is None or table.outcomes is None:
            return table, self.clock.range
        if len(untimed := np.flatnonzero(np.isnan(table.times))):
            problem = (
                f"row {table.row_number(untimed[0])} has no time, so it has no calendar, lags or place in a series"
            )
            warn("no_time", f"{problem}. The same goes for any others. If they are totals or notes, remove them.")
        is_taken_in = serves_every_row or table.ids is not None
        return without_leaps(table, ~np.isnan(table.outcomes) | is_taken_in, self.clock.range)

    def check(self, plan: Plan, schema: Schema) -> None:
        """Refuse or warn of the new rows' times, before anything is learned."""
        table, clock = plan.table, self.clock
        if table.times is None or table.outcomes is None or np.isnan(table.times).all():
            return
        timed, is_first = np.flatnonzero(~np.isnan(table.times)), table.begins_a_source()
        times, previous = table.times[timed], None if is_first else clock.previous
        series = None if table.series is None else table.series[timed]
        if schema.lags and (row := _first_step_back(times, series, previous)) is not None:
            remedy = f"Give {spell('order', 'time')}" + (
                "." if schema.series else f", and {spell('series')} if the table holds several."
            )
            where = f"row {table.row_number(timed[row])}, column {schema.time[0]!r}"
            raise InputError(f"{where}: the time goes back, and {spell('lags')} needs rows in order of time. {remedy}")
        steps = np.diff(times, prepend=-np.inf if previous is None else previous)
        is_clock_change = (steps >= -CLOCK_CHANGE) & (times % DAY < CLOCKS_CHANGE_BEFORE)
        if ((steps < 0) & ~is_clock_change).any():
            problem = "the rows are not in order of time, so some forecasts use outcomes from their future"
            warn("time_order", f"{problem}, and the score is too good. Give {spell('order', 'time')}.")
        elif (steps < 0).any():
            warn(
                "clock_change",
                "the time goes back by up to an hour at night. That was taken for a change of the clocks.",
            )
        self._warn_if_seen(table, clock.latest if is_first else clock.before_source, schema)

    def _warn_if_seen(self, table: Table, latest: float | None, schema: Schema) -> None:
        if latest is None or table.ids is not None or table.times is None or table.outcomes is None:
            return
        # Rows in memory often come one at a time, and may share a time.
        is_file = table.batch is not None and table.batch.origin != "memory"
        if (((table.times <= latest) if is_file else (table.times < latest)) & ~np.isnan(table.outcomes)).any():
            _warn_of_rows_seen(latest, schema)

    def extend(self, plan: Plan, pending: PendingRows, schema: Schema, commits: bool) -> Table:
        """The new rows with their calendar and lags. With `commits`, the timeline moves on."""
        table, clock = plan.table, self.clock
        times = np.full(table.rows, np.nan) if table.times is None else table.times
        timed = times[~np.isnan(times)]
        origin = timed[0].item() if clock.origin is None and len(timed) else clock.origin
        calendar = calendar_columns(table.local_times(), origin) if origin is not None and len(timed) else {}
        derived = {name: column for name, column in calendar.items() if name in calendar_names(schema)}
        lags = lags_from(schema.lags)
        if lags and plan.rows is not None:
            derived |= self.history.columns(lags, times, _events(plan, pending))
        if commits and len(timed):
            clock.origin = origin
            self._move_on(plan, times, lags, derived)
        if not len(timed):
            return table
        # A capital keeps a name apart from the table's own.
        named = {name.capitalize() if name in table.columns else name: Column(n, None) for name, n in derived.items()}
        return table._replace(columns=table.columns | named)

    def _move_on(self, plan: Plan, times: Floats, lags: list[Duration], derived: dict[str, Floats]) -> None:
        clock, timed = self.clock, times[~np.isnan(times)]
        if plan.table.begins_a_source():
            clock.before_source = clock.latest
        taken = plan.events.taken_in()[plan.events.serves] & ~np.isnan(times)
        if taken.any():
            earlier = -math.inf if clock.latest is None else clock.latest
            clock.repeats += int(np.count_nonzero(np.diff(times[taken], prepend=earlier) == 0))
            clock.rows, clock.latest = clock.rows + int(taken.sum()), max(earlier, times[taken].max().item())
        clock.previous = timed[-1].item()
        for lag in lags:
            matched = taken & ~np.isnan(derived[lag_name(lag)])
            could = matched | (taken & (times - longest_seconds(lag) >= (clock.origin or 0.0)))
            self._count_lag(lag, int(could.sum()), int(matched.sum()))

    def _count_lag(self, lag: Duration, could: int, matched: int) -> None:
        counts = self.clock.lags.setdefault(str(lag), [0, 0])
        counts[:] = counts[0] + could, counts[1] + matched

    def row_lags(self, row: ParsedRow, lags: Sequence[Duration], reach: float) -> list[float]:
        return [self.history.find(row.series, lagged_times(row.time, lag, one_months_on), reach) for lag in lags]

    def check_row(self, row: ParsedRow, schema: Schema) -> None:
        """`check` for one row, which cannot be out of order with itself."""
        latest = self.clock.latest
        if latest is not None and row.time < latest and row.id is None and not math.isnan(row.outcome):
            _warn_of_rows_seen(latest, schema)

    def move_past_row(self, time: float, is_taken_in: bool, lags: Iterable[tuple[Duration, float]]) -> None:
        """`_move_on` for one row. Each lag comes with what it found."""
        clock = self.clock
        clock.before_source, clock.previous = clock.latest, time
        if is_taken_in:
            clock.rows, clock.repeats = clock.rows + 1, clock.repeats + (time == clock.latest)
            clock.latest = time if clock.latest is None else max(clock.latest, time)
            clock.range.add(time)
        for lag, found in lags:
            matched = is_taken_in and not math.isnan(found)
            could = matched or (is_taken_in and time - longest_seconds(lag) >= (clock.origin or 0.0))
            self._count_lag(lag, could, matched)

    def warnings(self, schema: Schema, delay: Duration | None) -> list[InputWarning]:
        clock, found = self.clock, []
        if clock.latest is None or clock.latest == clock.origin:
            return []
        for lag in lags_from(schema.lags):
            could, matched = clock.lags.get(str(lag), (0, 0))
            if delay and longest_seconds(lag) < longest_seconds(delay):
                problem = f"is shorter than the delay of {delay}, so its outcome is never known in time"
            elif not could:
                problem = "has matched no row yet: it reaches back before the first"
            elif matched < _SELDOM * could:
                problem = "seldom finds an outcome that was known at exactly that earlier time. Check it against the "
                problem += (
                    "spacing of the times and any delay. A time may span columns, such as a date and an hour, and "
                )
                problem += "months are mo"
            else:
                continue
            found.append(InputWarning(f"the lag of {lag} {problem}.", "empty_lag"))
        if schema.lags and schema.series is None and clock.repeats > _OFTEN * clock.rows:
            problem = "many rows share a time, and each lag takes the last of them"
            found.append(
                InputWarning(f"{problem}. If the table holds several series, give {spell('series')}.", "many_series")
            )
        return found


def _events(plan: Plan, pending: PendingRows) -> Any:
    rows, serves, _, outcomes, _ = plan.events
    is_new, described = rows >= 0, np.empty(len(rows), plan.rows.dtype)
    described[is_new], described[~is_new] = plan.rows[rows[is_new]], pending.rows[-1 - rows[~is_new]]
    fields = np.where(serves, rows, -1), described["series"], described["time"], outcomes
    return zip(*(field.tolist() for field in fields), strict=True)


def planned_stream(table: Table, schema: Schema, task: Task, has_base: bool) -> tuple[Plan, Table]:
    """The plan that a new model would make of a whole stream, and its new rows with their calendar and lags."""
    delay, pending, timeline = delay_of(schema), PendingRows(task, has_base), Timeline()
    table, _ = timeline.screened(table, serves_all(schema, delay))
    planned = plan(table, pending, schema, delay, "learn")
    if planned.matches:
        warn_of_strays(planned.matches, table, pending, lambda name, slots: None)
    timeline.check(planned, schema)
    timed = timeline.extend(planned, pending, table.schema or schema, commits=True)
    for warning in timeline.warnings(schema, delay):
        warn(warning.code, str(warning))
    return planned, timed
