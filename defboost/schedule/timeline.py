"""A stream's times: the columns that they give, and what is amiss with them."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from defboost.errors import InputError, InputWarning, warn
from defboost.schedule.calendar import DAY, as_text, calendar_columns
from defboost.schedule.lags import CLOCK_CHANGE, History, lag_name, longest_seconds
from defboost.schedule.plan import Plan
from defboost.schedule.waiting import Waiting
from defboost.tables.cells import Column, Floats, Table
from defboost.tables.durations import Duration, lags_from
from defboost.tables.schema import Schema

_SELDOM = 0.2  # the share of rows below which a lag seldom matches
_OFTEN = 0.1  # the share of rows with a repeated time above which a table may hold several series
_CLOCKS_CHANGE_BEFORE = 4 * 3600  # seconds after midnight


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


def _number_of(table: Table, row: int) -> int:
    return table.batch.row_numbers()[row] if table.batch else row


def _begins_a_source(table: Table) -> bool:
    return table.batch is None or table.batch.first_row == (0 if table.batch.origin == "memory" else 1)


def _first_step_back(times: Floats, series: Any, previous: float | None) -> int | None:
    """The first row whose time is more than a change of the clocks before the last of its series."""
    if series is None:
        order, back = np.arange(len(times)), np.diff(times, prepend=-np.inf if previous is None else previous)
    else:
        order = np.argsort(series, kind="stable")
        back = np.where(np.diff(series[order], prepend=np.uint64(0)) == 0, np.diff(times[order], prepend=-np.inf), 0)
    return int(order[back < -CLOCK_CHANGE].min()) if (back < -CLOCK_CHANGE).any() else None


class Timeline:
    def __init__(self) -> None:
        self.clock, self.history = Clock(), History()

    def check(self, plan: Plan, schema: Schema) -> None:
        """Refuse or warn of the new rows' times, before anything is learned."""
        table, clock = plan.table, self.clock
        if table.times is None or table.outcomes is None or np.isnan(table.times).all():
            return
        timed, is_first = np.flatnonzero(~np.isnan(table.times)), _begins_a_source(table)
        times, previous = table.times[timed], None if is_first else clock.previous
        series = None if table.series is None else table.series[timed]
        if schema.lags and (row := _first_step_back(times, series, previous)) is not None:
            remedy = "Give --order time" + ("." if schema.series else ", and --series if the table holds several.")
            where = f"row {_number_of(table, timed[row])}, column {schema.time[0]!r}"
            raise InputError(f"{where}: the time goes back, and --lags needs rows in order of time. {remedy}")
        steps = np.diff(times, prepend=-np.inf if previous is None else previous)
        is_clock_change = (steps >= -CLOCK_CHANGE) & (times % DAY < _CLOCKS_CHANGE_BEFORE)
        if ((steps < 0) & ~is_clock_change).any():
            problem = "the rows are not in order of time, so some forecasts use outcomes from their future"
            warn("time_order", f"{problem}, and the score flatters. Give --order time.")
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
            warn(
                "seen_before",
                f"the model had already taken in rows up to {as_text(latest)}, and some of these are no later. If they "
                "are the same rows, they have now been learned twice, and their score flatters. --id prevents that.",
            )

    def extend(self, plan: Plan, waiting: Waiting, schema: Schema, commits: bool) -> Table:
        """The new rows with their calendar and lags. With `commits`, the timeline moves on."""
        table, clock = plan.table, self.clock
        times = np.full(table.rows, np.nan) if table.times is None else table.times
        timed = times[~np.isnan(times)]
        origin = timed[0].item() if clock.origin is None and len(timed) else clock.origin
        derived = calendar_columns(times, origin) if origin is not None and len(timed) else {}
        lags = lags_from(schema.lags)
        if lags and plan.rows is not None:
            derived |= self.history.columns(lags, times, _events(plan, waiting))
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
        if _begins_a_source(plan.table):
            clock.before_source = clock.latest
        taken = plan.steps.taken_in()[plan.steps.serves] & ~np.isnan(times)
        if taken.any():
            earlier = -math.inf if clock.latest is None else clock.latest
            clock.repeats += int(np.count_nonzero(np.diff(times[taken], prepend=earlier) == 0))
            clock.rows, clock.latest = clock.rows + int(taken.sum()), max(earlier, times[taken].max().item())
        clock.previous = timed[-1].item()
        for lag in lags:
            matched = taken & ~np.isnan(derived[lag_name(lag)])
            could = matched | (taken & (times - longest_seconds(lag) >= (clock.origin or 0.0)))
            counts = clock.lags.setdefault(str(lag), [0, 0])
            counts[:] = counts[0] + int(could.sum()), counts[1] + int(matched.sum())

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
                problem += "spacing of the times and any delay. A time may span columns, as in --time date,hour, and "
                problem += "months are mo"
            else:
                continue
            found.append(InputWarning(f"the lag of {lag} {problem}.", "empty_lag"))
        if schema.lags and schema.series is None and clock.repeats > _OFTEN * clock.rows:
            problem = "many rows share a time, and each lag takes the last of them"
            found.append(InputWarning(f"{problem}. If the table holds several series, give --series.", "many_series"))
        return found


def _events(plan: Plan, waiting: Waiting) -> Any:
    rows, serves, _, outcomes, _ = plan.steps
    is_new, described = rows >= 0, np.empty(len(rows), plan.rows.dtype)
    described[is_new], described[~is_new] = plan.rows[rows[is_new]], waiting.rows[-1 - rows[~is_new]]
    fields = np.where(serves, rows, -1), described["series"], described["time"], outcomes
    return zip(*(field.tolist() for field in fields), strict=True)
