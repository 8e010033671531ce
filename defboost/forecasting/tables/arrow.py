"""Pass arrays between Arrow and NumPy, and parse long columns of plain numbers with no Python for each value.

Arrow's own conversions import pandas, which costs a third of a second.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_FEW = 500  # distinct texts, which Python reads sooner than Arrow's functions load


def from_numpy(values: NDArray[Any], missing_cells: NDArray[np.bool_] | None = None) -> pa.Array:
    validity = None if missing_cells is None else pa.py_buffer(np.packbits(~missing_cells, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def single(cells: Any) -> pa.Array:
    if not isinstance(cells, pa.ChunkedArray):
        return cells
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()


def to_numpy(cells: Any, fill: float = np.nan) -> NDArray[Any]:
    """A column of numbers, with `fill` for each null. It may be read-only."""
    cells = single(cells)
    if not len(cells):
        return np.zeros(0, np.float64 if pa.types.is_floating(cells.type) else np.int64)
    validity, data = cells.buffers()
    values = np.from_dlpack(pa.Array.from_buffers(cells.type, len(cells), [None, data], offset=cells.offset))
    if not cells.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")
    return np.where(valid[cells.offset : cells.offset + len(cells)], values, fill)


def coded(cells: Any) -> tuple[NDArray[Any], pa.Array]:
    """Each cell's position among the distinct values, with −1 for a null, and those values."""
    encoded = single(cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode())
    indices = encoded.indices if pa.types.is_signed_integer(encoded.indices.type) else encoded.indices.cast(pa.int64())
    return to_numpy(indices, fill=-1).astype(np.int64), encoded.dictionary


def from_codes(codes: NDArray[Any], texts: list[str]) -> pa.Array:
    """The reverse of `coded`."""
    return pa.DictionaryArray.from_arrays(from_numpy(codes, missing_cells=codes < 0), from_texts(texts), safe=False)


def rows_of(parts: list[Any], rows: NDArray[Any]) -> pa.Array:
    """Those rows of several columns set end to end."""
    return single(pa.chunked_array([single(part) for part in parts])).take(from_numpy(rows))


def from_texts(texts: list[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.Array.from_buffers(
        pa.string(), len(texts), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )


def is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)


def _as_floats(texts: pa.Array) -> NDArray[np.float64] | None:
    try:
        texts[:32].cast(pa.float64())  # fail early: Arrow words an error for each bad cell
        return to_numpy(texts.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _texts(cells: Any) -> tuple[Any, pa.Array] | None:
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    return coded(single(cells)) if pa.types.is_string(kind) or pa.types.is_large_string(kind) else None


def has_points(cells: Any) -> bool:
    """It may look beyond a sliced array, which costs only time."""
    found = _texts(cells)
    return found is not None and (data := found[1].buffers()[2]) is not None and b"." in data.to_pybytes()


def plain_numbers(cells: Any, mark: str | None, missing: Collection[str]) -> NDArray[np.float64] | None:
    """None where the column needs a closer reading. Without a `mark`, a point is taken to be decimal."""
    found = _texts(cells)
    if found is None or len(found[1]) <= _FEW or (mark == "," and has_points(cells)):
        return None
    import pyarrow.compute as pc

    codes, texts = found
    kind = texts.type
    texts = pc.utf8_trim_whitespace(texts)
    missing_cells = pc.is_in(pc.utf8_lower(texts), from_texts(sorted(missing)).cast(kind))
    texts = pc.if_else(missing_cells, pa.nulls(len(texts), kind), texts)
    numbers = _as_floats(pc.replace_substring(texts, ",", ".") if mark == "," else texts)
    return None if numbers is None else np.append(numbers, np.nan)[codes]


def seconds(times: pa.Array) -> NDArray[np.float64]:
    ticks = times.view(pa.int64())
    whole = to_numpy(ticks, fill=0) // _PER_SECOND[times.type.unit]
    return np.where(to_numpy(ticks, fill=1) == to_numpy(ticks, fill=0), whole, np.nan)


def categorical_columns(schema: pa.Schema) -> list[str]:
    return [field.name for field in schema if pa.types.is_dictionary(field.type)]
