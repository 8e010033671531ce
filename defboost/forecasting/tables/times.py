"""Read times as seconds since 1970, from one column or from parts such as year, month and day.

A missing time is NaN, and one with a zone is taken in UTC.
"""

import calendar
import datetime as dt
import math
import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from defboost.errors import CellError, InputError
from defboost.forecasting.tables.arrow import from_texts, seconds
from defboost.forecasting.tables.cells import Floats
from defboost.forecasting.tables.given import given, is_missing, seconds_of, spelled
from defboost.forecasting.tables.periods import READERS, STEPS
from defboost.forecasting.tables.spelling import as_label, tidy
from defboost.forecasting.tables.values import first_place, used_texts
from defboost.options import spell

_DATES = (
    "%m/%d/%y",
    "%d/%m/%y",
    "%d.%m.%y",
    "%d-%b-%y",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%B %d, %Y",
)
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.ASCII)
_ISO_IN_FULL = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?(?:Z|[+-]\d\d:\d\d)?", re.ASCII)
_EXCEL_DAY_OF_1970 = 25_569
_EXCEL_DAYS = 29_221, 54_789  # from 1980 to 2050
LATEST_TIME = 253_402_300_800  # the year 10000
_RANGES = {"year": (1, 9999), "month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59), "second": (0, 60)}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_NAMES = {"yr": "year", "mon": "month", "mnth": "month", "hr": "hour", "min": "minute", "sec": "second"}
_MONTHS = {name.lower(): n for names in (calendar.month_name, calendar.month_abbr) for n, name in enumerate(names) if n}
_CLOCK = re.compile(r"([01]?[0-9]|2[0-4]):([0-5][0-9])(?::([0-5][0-9]))?(?: ?([ap])m)?")


def _parse(texts: list[str], pattern: str) -> Floats:
    if pattern in READERS:
        return np.array([READERS[pattern](text.lower()) for text in texts], np.float64)
    import pandas as pd

    if pattern in ("unix", "excel"):
        numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(np.float64)
        return np.floor(numbers) if pattern == "unix" else np.round((numbers - _EXCEL_DAY_OF_1970) * 86_400)
    try:
        times = pd.to_datetime(pd.Series(texts, dtype=object), format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(f"{spell('time_format', pattern)}: {error}") from error
    return np.where(times.isna(), np.nan, times.dt.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64))


def _patterns(text: str) -> list[str]:
    """Every usual format that fits one time."""
    from pandas.tseries.api import guess_datetime_format

    with warnings.catch_warnings(action="ignore"):
        guesses = [guess_datetime_format(text, dayfirst=day_first) for day_first in (False, True)]
    usual = [guess for guess in guesses if guess and not re.match(r"%Y.?%d|%m\.%d", guess) and "%d" in guess]
    options = dict.fromkeys(["ISO8601", *usual, *(date + clock for date in _DATES for clock in _CLOCKS)])
    return [pattern for pattern in options if not np.isnan(_parse([text], pattern)[0])]


def _other_readings(texts: list[str], column: str, place: int) -> dict[str, Floats]:
    """Under each of the formats without a calendar pattern that fits the first text."""
    fitting = [name for name, read in READERS.items() if not math.isnan(read(texts[0].lower()))]
    if fitting == [STEPS] and _EXCEL_DAYS[0] <= float(texts[0]) <= _EXCEL_DAYS[1]:
        choices = " or ".join(spell("time_format", each) for each in ("excel", STEPS))
        raise CellError(column, place, f"{texts[0]!r} may be a spreadsheet's day or a plain step; give {choices}")
    return {name: _parse(texts, name) for name in fitting}


def _in_plain_iso(texts: list[str]) -> Floats | None:
    """Arrow reads the usual form at once, and without pandas."""
    try:
        return seconds(from_texts(texts).cast(pa.timestamp("s")))
    except (pa.ArrowInvalid, UnicodeError):
        return None


class TimeReader:
    """`pattern` is the format, once it is given or the first rows have settled it. `earlier` is the last file's."""

    def __init__(self, column: str, earlier: str | None, missing: Collection[str]) -> None:
        self.column, self.earlier, self.missing = column, earlier, missing
        self.pattern: str | None = None
        self.may_be_zoned = False  # the cells that it read last

    def format_to_keep(self) -> str | None:
        return self.pattern or self.earlier

    def read(self, cells: Any, pattern: str | None) -> Floats:
        self.pattern = pattern or self.pattern
        column = given(self.column, cells, as_text=True)
        dates = np.full(len(cells), np.nan) if column.dates is None else column.dates
        if column.codes is not None:
            dates = np.where(column.codes < 0, dates, self._of_each(used_texts(column), column.codes)[column.codes])
        self.may_be_zoned = column.dates is not None or self.pattern == "ISO8601" or "%z" in (self.pattern or "")
        return dates

    def _of_each(self, written: list[str], codes: Any) -> Floats:
        """The seconds of each text, and then a missing value."""
        if self.pattern is None and (plain := _in_plain_iso(written)) is not None:
            return np.append(plain, np.nan)
        texts = [" ".join(text.split()) for text in written]
        present = [level for level, text in enumerate(texts) if tidy(text) not in self.missing]
        times = np.full(len(texts) + 1, np.nan)
        if present:
            times[present] = self._convert([texts[level] for level in present], first_place(codes, present[0]))
        for level in present:
            if not abs(times[level]) < LATEST_TIME:
                known = f"a time in the format {self.pattern}" if self.pattern else "a time in a usual format"
                problem = f"{texts[level][:40]!r} is not {known}; see {spell('time_format')}"
                raise CellError(self.column, first_place(codes, level), problem)
        return times

    def _convert(self, texts: list[str], place: int) -> Floats:
        if self.pattern:
            patterns = [self.pattern]
        elif self.earlier and abs(_parse(texts[:1], self.earlier)[0]) < LATEST_TIME:
            patterns = [self.earlier]
        else:
            patterns = _patterns(texts[0])
        tried = {pattern: _parse(texts, pattern) for pattern in patterns}
        if not self.pattern and patterns != [self.earlier] and all(np.isnan(times).any() for times in tried.values()):
            tried |= _other_readings(texts, self.column, place)
        if not tried:
            return np.full(len(texts), np.nan)
        best = min(tried, key=lambda pattern: np.isnan(tried[pattern]).sum())
        for other, times in tried.items():
            if (
                not np.isnan(times).any()
                and _is_day_first(other) != _is_day_first(best)
                and "%m" in other
                and "%m" in best
            ):
                problem = (
                    f"{texts[0]!r} may be day first or month first; give {spell('time_format')} {best!r} or {other!r}"
                )
                raise CellError(self.column, place, problem)
        self.pattern = best
        return tried[best]


def _is_day_first(pattern: str) -> bool:
    return pattern.find("%d") < pattern.find("%m")


def starts_with_a_year(name: str, cells: Any) -> bool:
    """Rather than with a date, which is longer even as a number."""
    column = given(name, cells, as_text=True)
    texts = [as_label(tidy(text)) for text in used_texts(column)]
    return any(map(str.isdecimal, texts)) and all(len(text) <= 4 for text in texts if text.isdecimal())


def units_of(names: Sequence[str], has_date: bool) -> list[str]:
    """By the columns' names if all of them say, and otherwise by their order."""
    expected = list(_SECONDS if has_date else _RANGES)[: len(names)]
    said = [_NAMES.get(tidy(name), tidy(name)) for name in names]
    if sorted(said) == sorted(expected):
        return said
    misplaced = any(word in _RANGES and word != unit for word, unit in zip(said, expected, strict=False))
    if len(expected) < len(names) or misplaced or any(re.search("week|quarter|qtr", word) for word in said):
        raise InputError(
            f"{spell('time')} takes a date and then hour and minute, or year, month, day, hour and minute, in order"
        )
    return expected


def _amount(text: str, unit: str) -> float | None:
    if unit == "hour" and (clock := _CLOCK.fullmatch(text)):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
        return hour + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
    number = _MONTHS.get(text) if unit == "month" else None
    number = int(text) if text.isascii() and text.isdecimal() and len(text) < 5 else number
    return number if number is not None and _RANGES[unit][0] <= number <= _RANGES[unit][1] else None


def _amounts(name: str, cells: Any, unit: str, missing: Collection[str]) -> Floats:
    column = given(name, cells, as_text=True)
    if column.dates is not None:
        raise CellError(name, 0, f"a date is not the {unit} of a time")
    amounts = np.full(len(column.texts) + 1, np.nan)
    for level, text in enumerate(map(tidy, used_texts(column))):
        if text not in missing:
            if (amount := _amount(as_label(text), unit)) is None:
                problem = f"{text[:40]!r} is not a valid {unit}, from {_RANGES[unit][0]} to {_RANGES[unit][1]}"
                raise CellError(name, first_place(column.codes, level), problem)
            amounts[level] = amount
    return np.full(len(cells), np.nan) if column.codes is None else amounts[column.codes]


def assembled(dates: Floats | None, parts: dict[str, Any], missing: Collection[str]) -> Floats:
    """Seconds since 1970, from the dates if there are any, and the other columns by name."""
    names = dict(zip(units_of(list(parts), dates is not None), parts, strict=True))
    amounts = {unit: _amounts(name, parts[name], unit, missing) for unit, name in names.items()}
    if dates is None:
        count = 12 * (amounts["year"] - 1970) + amounts["month"] - 1
        months, days = np.nan_to_num(count).astype(np.int64).astype("datetime64[M]"), amounts.get("day", 1) - 1
        first, following = ((months + step).astype("datetime64[D]").astype(np.int64) for step in (0, 1))
        if (beyond := first + days >= following).any():
            raise CellError(names["day"], int(np.argmax(beyond)), "the month has no such day")
        dates = np.where(np.isnan(count), np.nan, 86_400.0 * (first + days))
    return dates + sum(np.round(amounts[unit] * seconds) for unit, seconds in _SECONDS.items() if unit in amounts)


def one_time(cell: Any, pattern: str | None) -> float | None:
    """One cell that is a date, in ISO's plain form or in the settled `pattern`. Any other is None."""
    if isinstance(cell, dt.date | np.datetime64) and not is_missing(cell):
        seconds = seconds_of(cell)
        return float(seconds) if seconds == seconds else None
    text = spelled(cell)
    with suppress(ValueError):
        if _ISO.fullmatch(text) or (pattern == "ISO8601" and _ISO_IN_FULL.fullmatch(text)):
            return float(seconds_of(dt.datetime.fromisoformat(text)))
        if pattern == "unix" and text.isascii() and text.isdecimal():
            return float(text) if float(text) < LATEST_TIME else None
        if pattern in READERS:
            return None if math.isnan(time := READERS[pattern](text.lower())) else float(time)
        if pattern and "%" in pattern:
            return float(seconds_of(dt.datetime.strptime(text, pattern)))
    return None


def one_assembled(names: Sequence[str], cells: Sequence[Any], pattern: str | None) -> float | None:
    """`assembled` for one row, or None unless every part is plain."""
    texts = [as_label(tidy(spelled(cell))) for cell in cells]
    has_date = not (texts[0].isdecimal() and len(texts[0]) <= 4)
    with suppress(ValueError):
        units = units_of(names[has_date:], has_date)
        amounts: dict[str, Any] = {
            unit: _amount(text, unit) for unit, text in zip(units, texts[has_date:], strict=True)
        }
        if None in amounts.values():
            return None
        date = cells[0] if has_date else dt.date(amounts["year"], amounts["month"], amounts.get("day", 1))
        if (start := one_time(date, pattern)) is not None:
            return start + sum(round(amounts[unit] * seconds) for unit, seconds in _SECONDS.items() if unit in amounts)
    return None


def in_parts(seconds: Floats, names: Sequence[str], has_date: bool) -> dict[str, Any]:
    """The columns from which these times would be read. With `has_date`, the first of several holds dates."""
    times = seconds.astype(np.int64).astype("datetime64[s]")
    if len(names) == 1:
        return {names[0]: times}
    years, months, days = (times.astype(f"datetime64[{unit}]") for unit in "YMD")
    amounts = {"year": years.astype(np.int64) + 1970, "month": months - years + 1, "day": days - months + 1}
    of_day = (times - days).astype(np.int64)
    amounts |= {"hour": of_day // 3600, "minute": of_day // 60 % 60, "second": of_day % 60}
    units = units_of(names[has_date:], has_date)
    parts = {name: amounts[unit].astype(np.int64) for name, unit in zip(names[has_date:], units, strict=True)}
    if "hour" in units and "minute" not in units and (of_day % 3600).any():  # that column holds times of the clock
        parts[names[has_date + units.index("hour")]] = np.array([str(time)[-8:] for time in times], object)
    return ({names[0]: days.astype("datetime64[s]")} if has_date else {}) | parts
