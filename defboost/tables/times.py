"""Read a time column as seconds since 1970, with NaN for a gap. A time with a zone is taken in UTC."""

import re
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa

from defboost.errors import InputError
from defboost.tables.arrow import coded, single, to_numpy
from defboost.tables.files.layout import tidy
from defboost.tables.values import CellError, Floats

_UNITS = {"": 1, "m": 1, "min": 1, "h": 60, "d": 1440, "w": 10080}
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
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


def lag_minutes(text: str) -> list[int]:
    lags = [re.fullmatch(r"(\d{1,7})([a-z]*)", part.strip().lower()) for part in text.split(",")]
    if not all(lag and int(lag[1]) and lag[2] in _UNITS for lag in lags):
        raise InputError(f"--lags {text}: give positive whole numbers with the units m, h, d or w, such as 10m,1h,7d")
    return sorted({int(lag[1]) * _UNITS[lag[2]] for lag in lags if lag})


def _seconds(times: pa.Array) -> Floats:
    return to_numpy(times.cast(pa.int64())) // _PER_SECOND[times.type.unit] * 1.0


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


class TimeReader:
    """`pattern` is the format, once it is given or the first rows have settled it. `earlier` is the last file's."""

    def __init__(self, column: str, pattern: str | None, earlier: str | None, missing: Collection[str]) -> None:
        self.column, self.pattern, self.earlier, self.missing = column, pattern, earlier, missing

    def read(self, cells: Any) -> Floats:
        cells = single(cells)
        if pa.types.is_timestamp(cells.type):
            return _seconds(cells)
        cells = cells.cast(pa.string())
        if self.pattern is None:
            try:
                return _seconds(cells.cast(pa.timestamp("s")))
            except pa.ArrowInvalid:
                pass
        codes, levels = coded(cells)
        texts = [" ".join(text.split()) for text in levels.to_pylist()]
        present = [level for level, text in enumerate(texts) if tidy(text) not in self.missing]
        seconds = np.full(len(texts) + 1, np.nan)
        if present:
            seconds[present] = self._convert([texts[level] for level in present], int(np.argmax(codes == present[0])))
        for level in (level for level in present if not abs(seconds[level]) < _LATEST):
            known = f"a time in the format {self.pattern}" if self.pattern else "a time in a usual format"
            raise CellError(
                self.column, np.argmax(codes == level), f"{texts[level][:40]!r} is not {known}; see --time-format"
            )
        return seconds[codes]

    def _convert(self, texts: list[str], first_place: int) -> Floats:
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
        for other, seconds in tried.items():
            if (
                not np.isnan(seconds).any()
                and _is_day_first(other) != _is_day_first(best)
                and "%m" in other
                and "%m" in best
            ):
                problem = f"{texts[0]!r} may be day first or month first; give --time-format {best!r} or {other!r}"
                raise CellError(self.column, first_place, problem)
        self.pattern = best
        return tried[best]


def _is_day_first(pattern: str) -> bool:
    return pattern.find("%d") < pattern.find("%m")
