"""Sort the cells of an Arrow column by its type."""

from typing import Any

import numpy as np
import pyarrow as pa

from defboost.tables.arrow import coded, is_text, single, to_numpy
from defboost.tables.cells import Floats
from defboost.tables.given import Given, UnreadableCell, from_values, spelled

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def seconds(times: pa.Array) -> Floats:
    ticks = times.view(pa.int64())
    whole = to_numpy(ticks, gap=0) // _PER_SECOND[times.type.unit]
    return np.where(to_numpy(ticks, gap=1) == to_numpy(ticks, gap=0), whole, np.nan)


def _as_texts(cells: pa.Array) -> Given:
    codes, levels = coded(cells)
    texts = levels.to_pylist()
    if not is_text(levels.type) or levels.null_count:
        texts = [spelled(level) for level in texts]
    return Given(None, codes, texts)


def from_arrow(name: str, cells: Any, as_text: bool) -> Given:
    cells, kind = single(cells), cells.type
    if pa.types.is_nested(kind) or pa.types.is_duration(kind) or "binary" in str(kind) or "extension" in str(kind):
        raise UnreadableCell(name, 0, str(kind))
    if pa.types.is_float16(kind) or pa.types.is_date(kind) or pa.types.is_string_view(kind):
        usual = pa.timestamp("s") if pa.types.is_date(kind) else pa.string() if is_text(kind) else pa.float64()
        return from_arrow(name, cells.cast(usual, safe=False), as_text)
    is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)
    if is_text(kind) or pa.types.is_dictionary(kind) or (is_number and as_text):
        return _as_texts(cells)
    if is_number:
        numbers = to_numpy(cells.cast(pa.uint8()) if pa.types.is_boolean(kind) else cells)
        return Given(numbers.astype(np.float64, copy=False))
    if pa.types.is_timestamp(kind):
        return Given(dates=seconds(cells))
    return from_values(name, cells.to_pylist(), as_text)


def categorical_columns(schema: pa.Schema) -> list[str]:
    return [field.name for field in schema if pa.types.is_dictionary(field.type)]
