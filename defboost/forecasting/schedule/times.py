"""The inputs that a row's time gives: calendar columns, and lags of its series' outcomes as far as they were known.

Times are seconds since 1970, with NaN for a missing one.
"""

import copy
import datetime as dt
import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.tables.cells import Floats
from defboost.forecasting.tables.durations import Duration
from defboost.forecasting.tables.periods import STEP, STEPS

DAY = 86_400
_EPOCH, _THURSDAY = dt.date(1970, 1, 1), 3
_DAYS_IN_400_YEARS = 146_097  # after which the calendar repeats
CALENDAR = (
    "calendar_elapsed_days",
    *(f"calendar_{cycle}_{wave}" for cycle in ("hour", "weekday", "year") for wave in ("sin", "cos")),
)
CLOCK_CHANGE = 3600  # seconds by which a time may go back
CLOCKS_CHANGE_BEFORE = 4 * 3600  # seconds after midnight
_MOST_SERIES = 2**18
_LEAST_PRUNED = 1024


def _angles(times: Any, day_of_year: Any) -> list[Any]:
    """Of the hour, the weekday and the year, for whole seconds."""
    days, minute_of_day = times // DAY, times % DAY // 60
    return [
        2 * np.pi * (minute_of_day // 60 + minute_of_day % 60 / 60) / 24,
        2 * np.pi * ((days + _THURSDAY) % 7) / 7,
        2 * np.pi * day_of_year / 365.25,
    ]


def calendar_columns(seconds: Floats, origin: float) -> dict[str, Floats]:
    times = np.nan_to_num(seconds).astype(np.int64)
    dates: NDArray[np.datetime64] = (times // DAY).astype("datetime64[D]")
    day_of_year = (dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1
    angles = np.where(np.isnan(seconds), np.nan, _angles(times, day_of_year))
    waves = [wave(angle) for angle in angles for wave in (np.sin, np.cos)]
    return dict(zip(CALENDAR, [(seconds - origin) / DAY, *waves], strict=True))


@lru_cache(maxsize=2048)  # the minutes of a day, and the days of a week and of a year
def _waves(angle: float) -> tuple[float, float]:
    """By NumPy, whose last bit may differ from `math`'s."""
    return np.sin([angle]).item(), np.cos([angle]).item()


@lru_cache(maxsize=16)
def _day_of_year(day: float) -> int:
    return (_EPOCH + dt.timedelta(day % _DAYS_IN_400_YEARS)).timetuple().tm_yday


@lru_cache(maxsize=16)
def calendar_row(seconds: float, origin: float) -> tuple[float, ...]:
    """`calendar_columns` for one time."""
    hour, weekday, year = _angles(int(seconds), _day_of_year(seconds // DAY))
    return (seconds - origin) / DAY, *_waves(hour), *_waves(weekday), *_waves(year)


def months_on(seconds: Floats, count: int, ends_stay: bool = False) -> Floats:
    """The same day and time in another month, or its last day. With `ends_stay`, a month's last day gives the last."""
    days, time_of_day = np.divmod(np.nan_to_num(seconds).astype(np.int64), DAY)
    month = days.astype("datetime64[D]").astype("datetime64[M]")
    first, following, other_first, other_following = (
        (month + step).astype("datetime64[D]").astype(np.int64) for step in (0, 1, count, count + 1)
    )
    is_last = ends_stay & (days == following - 1)
    other_days = np.where(is_last, other_following - 1, np.minimum(other_first + days - first, other_following - 1))
    return np.where(np.isnan(seconds), np.nan, DAY * other_days + time_of_day)


@lru_cache(maxsize=256)
def _day_months_on(day: float, count: int, ends_stay: bool) -> float:
    return months_on(np.array([day]), count, ends_stay).item()


def one_months_on(seconds: float, count: int, ends_stay: bool = False) -> float:
    """`months_on` for one time."""
    return _day_months_on(seconds - seconds % DAY, count, ends_stay) + seconds % DAY if count else seconds


def as_text(seconds: float, time_format: str | None) -> str:
    if time_format == STEPS:
        return f"step {seconds / STEP:.10g}"
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(" 00:00:00")


def lag_name(lag: Duration) -> str:
    return f"target_lag_{lag.months}mo" if lag.months else f"target_lag_{lag.seconds // 60}m"


def longest_seconds(lag: Duration) -> int:
    return lag.seconds + 31 * DAY * lag.months


def lag_reach(lags: Sequence[Duration]) -> int:
    return max(map(longest_seconds, lags)) + CLOCK_CHANGE


def lagged_times(times: Any, lag: Duration, moved: Callable[..., Any] = months_on) -> list[Any]:
    """The earlier times to try in turn. A month's last day may stand for that day, or for the end of any month."""
    return (
        [moved(times, -lag.months, ends_stay) for ends_stay in (False, True)] if lag.months else [times - lag.seconds]
    )


def flat_copy(holder: Any) -> Any:
    """A deep copy of an object whose containers hold only plain values, without a visit to each value."""
    copied = copy.copy(holder)
    vars(copied).update({name: copy.copy(value) for name, value in vars(holder).items()})
    return copied


class PastOutcomes:
    """For each series, only the outcomes within the longest lag of its latest are kept."""

    def __init__(self) -> None:
        self.outcomes: dict[tuple[int, float], float] = {}  # by series and time
        self.latest: dict[int, float] = {}
        self.kept = _LEAST_PRUNED

    def add(self, series: int, time: float, outcome: float) -> None:
        self.outcomes[series, time] = outcome
        if not time < self.latest.get(series, -math.inf):
            self.latest[series] = time

    def prune(self, reach: float) -> None:
        if len(self.latest) > _MOST_SERIES:
            self.latest = dict(sorted(self.latest.items(), key=lambda pair: pair[1])[-_MOST_SERIES:])
        horizon = {series: time - reach for series, time in self.latest.items()}
        self.outcomes = {key: y for key, y in self.outcomes.items() if key[1] >= horizon.get(key[0], math.inf)}
        self.kept = max(len(self.outcomes), _LEAST_PRUNED)

    def __deepcopy__(self, memo: Any) -> Self:
        return flat_copy(self)

    def learn(self, series: int, time: float, outcome: float, reach: float) -> None:
        if not math.isnan(outcome + time):
            self.add(series, time, outcome)
            if len(self.outcomes) > 2 * self.kept:
                self.prune(reach)

    def find(self, series: int, times: Iterable[float], reach: float) -> float:
        """The outcome at the first of these times that has one.

        What is beyond reach is ignored, pruned or not, so that no forecast depends on when that was done.
        """
        horizon = self.latest.get(series, math.inf) - reach
        for time in times:
            if time >= horizon and (series, time) in self.outcomes:
                return self.outcomes[series, time]
        return math.nan

    def columns(self, lags: Sequence[Duration], times: Floats, events: Any) -> dict[str, Floats]:
        """Each event is the place of the row that it serves or −1, then the row's series, time and known outcome."""
        reach, found = lag_reach(lags), [[math.nan] * len(times) for _ in lags]
        wanted = [np.column_stack(lagged_times(times, lag)).tolist() for lag in lags]
        for place, series, time, outcome in events:
            for column, earlier in zip(found, wanted, strict=True) if place >= 0 else ():
                column[place] = self.find(series, earlier[place], reach)
            self.learn(series, time, outcome, reach)
        return {lag_name(lag): np.array(column, np.float64) for lag, column in zip(lags, found, strict=True)}
