"""Times that no calendar pattern describes: counts since 1970, quarters, ISO weeks, and plain steps."""

import datetime as dt
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from defboost.forecasting.tables.durations import Duration

STEPS = "steps"
STEP = 86_400  # seconds. A step is kept as a day
_YEAR = r"(?P<year>(?:1[6-9]|2[01])\d\d)"
_QUARTERS = (re.compile(_YEAR + r"[- /]?q(?P<part>[1-4])"), re.compile(r"q(?P<part>[1-4])[- /]?" + _YEAR))
_MONTHS = (re.compile(_YEAR + r"m?(?P<part>0[1-9]|1[0-2])"),)
_WEEK = re.compile(_YEAR + r"(?:[- ]?w(?P<week>\d\d?)(?:-?(?P<day>[1-7]))?|(?P<bare>\d\d))")
_NUMBER = re.compile(r"-?\d+(?:\.\d*)?(?:e\+?\d+)?", re.ASCII)
_FIRST_EPOCH, _LAST_EPOCH, _MOST_STEPS = 1e8, 1e10, 2.9e6  # from 1973 to 2286; and up to the year 10000


def _seconds(date: dt.date) -> float:
    return (date - dt.date(1970, 1, 1)).total_seconds()


def _part_of_year(shapes: Sequence[re.Pattern[str]], months: int, text: str) -> float:
    found = next(filter(None, (shape.fullmatch(text) for shape in shapes)), None)
    return _seconds(dt.date(int(found["year"]), 1 + months * (int(found["part"]) - 1), 1)) if found else math.nan


def _week(text: str) -> float:
    if found := _WEEK.fullmatch(text):
        with suppress(ValueError):
            week = int(found["week"] or found["bare"])
            return _seconds(dt.date.fromisocalendar(int(found["year"]), week, int(found["day"] or 1)))
    return math.nan


def _since_1970(per_second: int, text: str) -> float:
    if not _NUMBER.fullmatch(text):
        return math.nan
    seconds = (int(text) if text.isdecimal() and len(text) < 30 else float(text)) // per_second
    return seconds if _FIRST_EPOCH <= seconds < _LAST_EPOCH else math.nan


def _steps(text: str) -> float:
    return round(float(text) * STEP) if _NUMBER.fullmatch(text) and abs(float(text)) < _MOST_STEPS else math.nan


# In the order in which they are tried. Each reads text in lower case, and gives NaN for what does not fit.
READERS: dict[str, Callable[[str], float]] = {
    "quarters": partial(_part_of_year, _QUARTERS, 3),
    "months": partial(_part_of_year, _MONTHS, 1),
    "weeks": _week,
    "unix_s": partial(_since_1970, 1),
    "unix_ms": partial(_since_1970, 10**3),
    "unix_us": partial(_since_1970, 10**6),
    "unix_ns": partial(_since_1970, 10**9),
    STEPS: _steps,
}
_PERIODS = {"quarters": (0, 3), "months": (0, 1), "weeks": (7 * STEP, 0), STEPS: (STEP, 0)}


def in_periods(lag: Duration, time_format: str | None) -> Duration:
    """A bare lag counts minutes, unless the times themselves count something longer."""
    if time_format not in _PERIODS or lag.seconds % STEP == 0:
        return lag
    return Duration(0, *(lag.seconds // 60 * size for size in _PERIODS[time_format]))
