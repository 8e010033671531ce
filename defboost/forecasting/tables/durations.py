"""Lags and delays, as the user writes them."""

import datetime as dt
import re
from numbers import Integral
from typing import Any, NamedTuple

from defboost.errors import InputError
from defboost.options import spell

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_MONTHS = {"mo": 1, "month": 1, "months": 1, "y": 12}


class Duration(NamedTuple):
    """At most one of the three is not zero."""

    rows: int = 0
    seconds: int = 0
    months: int = 0

    def __str__(self) -> str:
        if self.seconds:
            unit = next(unit for unit in "dhms" if self.seconds % _SECONDS[unit] == 0)
            return f"{self.seconds // _SECONDS[unit]}{unit}"
        return f"{self.months}mo" if self.months else str(self.rows)


def _parsed(text: str) -> Duration | None:
    found = re.fullmatch(r"([0-9]{1,11}) ?([a-z]*)", text.strip().lower())
    if not found:
        return None
    count, unit = int(found[1]), found[2]
    if unit in _MONTHS:
        return Duration(months=count * _MONTHS[unit]) if count < 10**4 else None
    return Duration(seconds=count * _SECONDS[unit]) if unit in _SECONDS else None if unit else Duration(rows=count)


def duration(option: str, given: Any) -> Duration:
    """A bare number counts rows."""
    text = f"{int(given.total_seconds())}s" if isinstance(given, dt.timedelta) else given
    parsed = _parsed(str(text)) if isinstance(text, str | Integral) else None
    if parsed is None:
        raise InputError(
            f"{spell(option, given)}: give a number of rows, or a time in s, m, h, d, w, mo or y, such as 3d"
        )
    return parsed


def lags_from(given: Any) -> list[Duration]:
    """A bare number counts minutes."""
    parts = given.split(",") if isinstance(given, str) else [str(lag) for lag in given]
    lags = [Duration(seconds=60 * lag.rows) if lag and lag.rows else lag for lag in map(_parsed, parts)]
    if not all(lag and any(lag) and lag.seconds % 60 == 0 for lag in lags):
        raise InputError(
            f"{spell('lags', given)}: give positive whole numbers with the units m, h, d, w, mo or y, such as 1h,7d"
        )
    return sorted({lag for lag in lags if lag}, key=lambda lag: (lag.months, lag.seconds))
