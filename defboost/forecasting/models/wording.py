"""A model's columns and rows in its user's own words. The columns that it derives are told as times and outcomes."""

import calendar
from collections.abc import Iterable
from itertools import groupby
from operator import itemgetter

import numpy as np

from defboost.forecasting.audit.findings import in_figures
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.schedule.times import CALENDAR, DAY, as_text, calendar_columns, lag_name
from defboost.forecasting.tables.durations import lags_from
from defboost.forecasting.tables.periods import STEPS
from defboost.kernels.compiler import Floats

_ELAPSED, _MINUTE, _A_MONDAY = CALENDAR[0], 60, 4 * DAY
_CYCLES = {"hour": "time of day", "weekday": "day of the week", "year": "time of year"}
_ROUNDING = 1e-9
_DAYS_WITH_A_CLOCK = 30  # in a longer stream, a date alone says about when


def _stretches(labels: list[str], are_in: Iterable[bool]) -> str:
    """Of a cycle, whose last label is followed by its first."""
    grouped = groupby(zip(labels, are_in, strict=True), itemgetter(1))
    runs = [(is_in, [label for label, _ in run]) for is_in, run in grouped]
    if len(runs) > 1 and runs[0][0] and runs[-1][0]:
        runs[0] = True, runs.pop()[1] + runs[0][1]
    return " or ".join(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for is_in, run in runs if is_in)


class Wording:
    def __init__(self, engine: Engine) -> None:
        self.engine, self.settled, self.clock = engine, engine.schema.settled, engine.timeline.clock
        self.lags = {lag_name(lag): lag for lag in lags_from(engine.schema.lags)}

    def _derived(self, name: str) -> str | None:
        """A capital keeps a derived name apart from one of the table's own."""
        is_derived = name not in self.settled.kinds and name.lower() in (*CALENDAR, *self.lags)
        return name.lower() if is_derived and self.engine.schema.time else None

    def column(self, name: str) -> str:
        """The user's column that it is, or that it was derived from."""
        schema, derived = self.engine.schema, self._derived(name)
        own = name if derived is None else (schema.target or "the outcome") if derived in self.lags else schema.time[0]
        return self.settled.titles.get(own, own)

    def subject(self, name: str) -> str:
        derived, column = self._derived(name), self.column(name)
        if derived in self.lags:
            lag = str(self.lags[derived])
            return f"{column} {lag.replace('d', ' steps') if self.settled.time_format == STEPS else lag} earlier"
        return column if derived in (None, _ELAPSED) else f"{column} ({_CYCLES[str(derived).split('_')[1]]})"

    def time(self, seconds: float) -> str:
        known = self.clock.range
        is_long = (known.latest or 0) - (known.earliest or 0) > _DAYS_WITH_A_CLOCK * DAY
        unit = DAY if is_long or self.settled.time_format == STEPS else _MINUTE
        return as_text(seconds - seconds % unit, self.settled.time_format).removesuffix(":00" * (unit < DAY))

    def _cycle(self, name: str) -> tuple[Floats, list[str]]:
        """Times that go once through the cycle of a calendar column, each with its label."""
        if "hour" in name:
            minutes = range(DAY // _MINUTE)
            return _MINUTE * np.array(minutes, float), [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
        if "weekday" in name:
            return _A_MONDAY + DAY * np.arange(7.0), list(calendar.day_name)
        days = np.arange("1972-01-01", "1973-01-01", dtype="datetime64[D]")  # a leap year
        return DAY * days.astype(np.float64), [f"{day.day} {day:%b}" for day in days.tolist()]

    def between(self, name: str, low: float, high: float) -> str:
        derived = self._derived(name)
        if derived == _ELAPSED:
            first, last = (self.time(round((self.clock.origin or 0) + days * DAY)) for days in (low, high))
            return f"{self.column(name)} from {first} to {last}"
        if derived not in CALENDAR:
            return f"{self.subject(name)} {in_figures(low, high)}"
        if self.settled.time_format == STEPS:
            return f"some steps of {self.column(name)}, which come again in a cycle"
        times, labels = self._cycle(derived)
        values = calendar_columns(times, 0.0)[derived]
        return (
            f"{self.column(name)} in {_stretches(labels, (low - _ROUNDING <= values) & (values <= high + _ROUNDING))}"
        )

    def row(self, count: int) -> tuple[int, str | None]:
        """The number and the time of the row that the monitor counts so."""
        engine, uncounted = self.engine, self.engine.state("monitor").rows() - self.engine.pending.served
        skipped, seconds = engine.landmarks.find(count - uncounted - 1, engine.pending.served, self.clock.latest)
        return count + skipped, None if seconds is None else self.time(seconds)
