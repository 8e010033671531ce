"""Sort a column's cells by what they arrived as: numbers, text or dates."""

import datetime as dt
import math
import sys
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np

from defboost.errors import CellError
from defboost.forecasting.tables.cells import Floats, Integers

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_NAIVE_EPOCH, _SECOND = dt.datetime(1970, 1, 1), dt.timedelta(seconds=1)
NUMBER_TYPES = (int, float, Real, Decimal, np.bool_)
_PLAIN_TYPES = frozenset({str, int, float})


class Given(NamedTuple):
    """A cell that is none of the three is a missing value."""

    numbers: Floats | None = None  # NaN elsewhere
    codes: Integers | None = None  # positions in `texts`; −1 elsewhere
    texts: Sequence[str] = ()
    dates: Floats | None = None  # seconds since 1970; NaN elsewhere


class UnreadableCell(CellError):
    """One that is neither a number, text nor a date, such as a list."""

    def __init__(self, column: str, place: int, kind: str) -> None:
        super().__init__(column, place, f"holds a {kind}, which is neither a number, text nor a date")


def is_missing(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return value is None or (pandas is not None and (value is pandas.NA or value is pandas.NaT))


def as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return -math.inf if number < 0 else math.inf


def spelled(value: Any) -> str:
    """A value as the label of a category. A whole number has no decimal point, and a missing value is empty."""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else str(int(value) if value.is_integer() else float(value))
    if isinstance(value, Decimal) and not value:  # which would be 0E-10
        return "0"
    return "" if is_missing(value) else str(value)


def seconds_of(date: dt.date | np.datetime64) -> float:
    """A time with no zone counts as UTC."""
    if isinstance(date, np.datetime64):
        return math.nan if np.isnat(date) else float(date.astype("datetime64[s]").astype(np.int64))
    moment = date if isinstance(date, dt.datetime) else dt.datetime.combine(date, dt.time())
    return (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)) // _SECOND


def _as_plain(value: Any) -> Any:
    """A period is its start, and an interval or a UUID is its text."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(value, pandas.Period):
        return value.to_timestamp()
    return str(value) if isinstance(value, UUID) or (pandas and isinstance(value, pandas.Interval)) else value


def from_values(name: str, values: Sequence[Any], as_text: bool = False) -> Given:
    numbers, dates = np.full((2, len(values)), np.nan)
    codes, texts = np.full(len(values), -1), dict[str, int]()
    for place, value in enumerate(values):
        value = value if type(value) in _PLAIN_TYPES else _as_plain(value)
        if isinstance(value, str):
            codes[place] = texts.setdefault(value, len(texts))
        elif isinstance(value, np.timedelta64):  # which NumPy counts as a whole number
            raise UnreadableCell(name, place, "timedelta64")
        elif isinstance(value, NUMBER_TYPES) and not as_text:
            numbers[place] = as_float(value)
        elif isinstance(value, (*NUMBER_TYPES, dt.time)):
            codes[place] = texts.setdefault(spelled(value), len(texts))
        elif is_missing(value):
            continue
        elif isinstance(value, dt.date | np.datetime64):
            dates[place] = seconds_of(value)
        else:
            raise UnreadableCell(name, place, type(value).__name__)
    return Given(_unless_empty(numbers), codes if texts else None, list(texts), _unless_empty(dates))


def _unless_empty(values: Floats) -> Floats | None:
    return None if np.isnan(values).all() else values


def given(name: str, cells: Any, as_text: bool = False) -> Given:
    """With `as_text`, numbers are spelled out, with every digit."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        if not as_text:
            return Given(np.asarray(cells, np.float64))
        levels, codes = np.unique(cells, return_inverse=True)
        return Given(None, codes, [spelled(level) for level in levels.tolist()])
    if isinstance(cells, list | np.ndarray):
        return from_values(name, list(cells), as_text)

    return _from_arrow(name, cells, as_text)


def _as_texts(cells: Any) -> Given:
    from defboost.forecasting.tables.arrow import coded, is_text

    codes, levels = coded(cells)
    texts = levels.to_pylist()
    if not is_text(levels.type) or levels.null_count:
        texts = [spelled(level) for level in texts]
    return Given(None, codes, texts)


def _from_arrow(name: str, cells: Any, as_text: bool) -> Given:
    """Arrow is imported only now, since rows in plain Python need none of it."""
    import pyarrow as pa

    from defboost.forecasting.tables.arrow import is_text, seconds, single, to_numpy

    cells, kind = single(cells), cells.type
    if pa.types.is_nested(kind) or pa.types.is_duration(kind) or "binary" in str(kind) or "extension" in str(kind):
        raise UnreadableCell(name, 0, str(kind))
    if pa.types.is_float16(kind) or pa.types.is_date(kind):
        usual = pa.timestamp("s") if pa.types.is_date(kind) else pa.float64()
        return _from_arrow(name, cells.cast(usual, safe=False), as_text)
    is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)
    if is_text(kind) or pa.types.is_dictionary(kind) or (is_number and as_text):
        return _as_texts(cells)
    if is_number:
        numbers = to_numpy(cells.cast(pa.uint8()) if pa.types.is_boolean(kind) else cells)
        return Given(numbers.astype(np.float64, copy=False))
    if pa.types.is_timestamp(kind):
        return Given(dates=seconds(cells))
    return from_values(name, cells.to_pylist(), as_text)
