"""Calendar columns and lagged outcomes from a time column."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from defboost.errors import InputError
from defboost.tables.cells import Column, Floats, Integers, Table

_DAY = 86_400
_THURSDAY = 3  # 1 January 1970


class Timeline:
    """Times are seconds since 1970. With lags they must not decrease. Only the longest lag's history is kept."""

    def __init__(
        self,
        origin: int | None = None,
        latest: int | None = None,
        times: Sequence[int] = (),
        outcomes: Sequence[float] = (),
    ) -> None:
        self.origin, self.latest = origin, latest
        self.times: Integers = np.array(times, np.int64)
        self.outcomes: Floats = np.array(outcomes, np.float64)

    def extend(self, table: Table) -> tuple[Table, "Timeline"]:
        """The table with the columns that its times give, and the timeline after it."""
        if table.times is None or table.schema is None or table.outcomes is None or np.isnan(table.times).all():
            return table, self
        timed, lags, later = np.flatnonzero(~np.isnan(table.times)), table.schema.lags, copy.copy(self)
        times = table.times[timed].astype(np.int64)
        if lags and (backwards := self.first_step_back(times)) is not None:
            row = (table.batch.first_row if table.batch else 0) + timed[backwards]
            problem = "the time goes back, and --lags needs rows in order of time"
            raise InputError(f"row {row}, column {table.schema.time!r}: {problem}")
        columns = dict(table.columns)
        for name, numbers in later.columns(times, table.outcomes[timed], lags).items():
            filled = np.full(table.rows, np.nan)
            filled[timed] = numbers
            # A capital keeps it apart from a file's own column of that name.
            columns[name.capitalize() if name in table.columns else name] = Column(filled, None)
        return table._replace(columns=columns), later

    def memory(self) -> dict[str, Any]:
        """The arguments that make this timeline again."""
        return {
            "origin": self.origin,
            "latest": self.latest,
            "times": self.times.tolist(),
            "outcomes": self.outcomes.tolist(),
        }

    def first_step_back(self, times: Integers) -> int | None:
        backwards = np.flatnonzero(np.diff(times, prepend=times[0] if self.latest is None else self.latest) < 0)
        return int(backwards[0]) if len(backwards) else None

    def columns(self, times: Integers, outcomes: Floats, lag_minutes: Sequence[int]) -> dict[str, Floats]:
        if self.origin is None:
            self.origin = int(times[0])
        self.latest = int(times[-1])
        return _calendar(times, self.origin) | self._lags(times, outcomes, lag_minutes)

    def _lags(self, times: Integers, outcomes: Floats, lag_minutes: Sequence[int]) -> dict[str, Floats]:
        if not lag_minutes:
            return {}
        known = ~np.isnan(outcomes)
        past_times = np.concatenate([[np.iinfo(np.int64).min], self.times, times[known]])
        past_outcomes = np.concatenate([[np.nan], self.outcomes, outcomes[known]])
        columns = {}
        for minutes in lag_minutes:
            wanted = times - 60 * minutes
            latest = np.searchsorted(past_times, wanted, side="right") - 1
            columns[f"target_lag_{minutes}m"] = np.where(past_times[latest] == wanted, past_outcomes[latest], np.nan)
        last_of_its_time = np.append(past_times[:-1] != past_times[1:], True)
        needed = last_of_its_time & (past_times >= times[-1] - 60 * max(lag_minutes))
        self.times, self.outcomes = past_times[needed], past_outcomes[needed]
        return columns


def _calendar(times: Integers, origin: int) -> dict[str, Floats]:
    days, minute_of_day = times // _DAY, times % _DAY // 60
    dates: NDArray[np.datetime64] = days.astype("datetime64[D]")
    day_of_year = (dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1
    angles = {
        "hour": 2 * np.pi * (minute_of_day // 60 + minute_of_day % 60 / 60) / 24,
        "weekday": 2 * np.pi * ((days + _THURSDAY) % 7) / 7,
        "year": 2 * np.pi * day_of_year / 365.25,
    }
    columns = {"calendar_elapsed_days": (times - origin) / _DAY}
    for name, angle in angles.items():
        columns[f"calendar_{name}_sin"], columns[f"calendar_{name}_cos"] = np.sin(angle), np.cos(angle)
    return columns
