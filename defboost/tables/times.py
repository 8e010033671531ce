"""Read a time column as seconds since 1970, with NaN for a gap. A time with a zone is taken in UTC."""

import re
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa

from defboost.errors import CellError, InputError
from defboost.tables.arrow import from_texts
from defboost.tables.cells import Floats
from defboost.tables.from_arrow import seconds
from defboost.tables.given import given
from defboost.tables.spelling import tidy
from defboost.tables.values import first_place, used_texts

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
_EXCEL_DAY_OF_1970 = 25_569
_LATEST = 253_402_300_800  # the year 10000


def _parse(texts: list[str], pattern: str) -> Floats:
    import pandas as pd

    if pattern in ("unix", "excel"):
        numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(np.float64)
        return np.floor(numbers) if pattern == "unix" else np.round((numbers - _EXCEL_DAY_OF_1970) * 86_400)
    try:
        times = pd.to_datetime(pd.Series(texts, dtype=object), format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(f"--time-format {pattern}: {error}") from error
    return np.where(times.isna(), np.nan, times.dt.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64))


def _patterns(text: str) -> list[str]:
    """Every usual format that fits one time."""
    from pandas.tseries.api import guess_datetime_format

    with warnings.catch_warnings(action="ignore"):
        guesses = [guess_datetime_format(text, dayfirst=day_first) for day_first in (False, True)]
    usual = [guess for guess in guesses if guess and not re.match(r"%Y.?%d|%m\.%d", guess) and "%d" in guess]
    options = dict.fromkeys(["ISO8601", *usual, *(date + clock for date in _DATES for clock in _CLOCKS)])
    return [pattern for pattern in options if not np.isnan(_parse([text], pattern)[0])]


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

    def format_to_keep(self) -> str | None:
        return self.pattern or self.earlier

    def read(self, cells: Any, pattern: str | None) -> Floats:
        self.pattern = pattern or self.pattern
        column = given(self.column, cells, as_text=True)
        dates = np.full(len(cells), np.nan) if column.dates is None else column.dates
        if column.codes is None:
            return dates
        return np.where(column.codes < 0, dates, self._of_each(used_texts(column), column.codes)[column.codes])

    def _of_each(self, written: list[str], codes: Any) -> Floats:
        """The seconds of each text, and then a gap."""
        if self.pattern is None and (plain := _in_plain_iso(written)) is not None:
            return np.append(plain, np.nan)
        texts = [" ".join(text.split()) for text in written]
        present = [level for level, text in enumerate(texts) if tidy(text) not in self.missing]
        times = np.full(len(texts) + 1, np.nan)
        if present:
            times[present] = self._convert([texts[level] for level in present], first_place(codes, present[0]))
        for level in present:
            if not abs(times[level]) < _LATEST:
                known = f"a time in the format {self.pattern}" if self.pattern else "a time in a usual format"
                problem = f"{texts[level][:40]!r} is not {known}; see --time-format"
                raise CellError(self.column, first_place(codes, level), problem)
        return times

    def _convert(self, texts: list[str], place: int) -> Floats:
        if self.pattern:
            patterns = [self.pattern]
        elif self.earlier and not np.isnan(_parse(texts[:1], self.earlier)[0]):
            patterns = [self.earlier]
        else:
            patterns = _patterns(texts[0])
        tried = {pattern: _parse(texts, pattern) for pattern in patterns}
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
                problem = f"{texts[0]!r} may be day first or month first; give --time-format {best!r} or {other!r}"
                raise CellError(self.column, place, problem)
        self.pattern = best
        return tried[best]


def _is_day_first(pattern: str) -> bool:
    return pattern.find("%d") < pattern.find("%m")
