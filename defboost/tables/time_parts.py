"""A time that is split over columns: a date and then the time of day, or a year and then the rest."""

import calendar
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from defboost.errors import CellError, InputError
from defboost.tables.cells import Floats
from defboost.tables.given import given
from defboost.tables.spelling import as_label, tidy
from defboost.tables.values import first_place, used_texts

_RANGES = {"year": (1, 9999), "month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59), "second": (0, 60)}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_NAMES = {"yr": "year", "mon": "month", "mnth": "month", "hr": "hour", "min": "minute", "sec": "second"}
_MONTHS = {name.lower(): n for names in (calendar.month_name, calendar.month_abbr) for n, name in enumerate(names) if n}
_CLOCK = re.compile(r"([01]?[0-9]|2[0-4]):([0-5][0-9])(?::([0-5][0-9]))?(?: ?([ap])m)?")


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
        raise InputError("--time takes a date and then hour and minute, or year, month, day, hour and minute, in order")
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
