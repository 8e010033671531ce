"""Pass arrays between Arrow and NumPy. Arrow's own conversions import pandas, which costs a third of a second."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def from_numpy(values: NDArray[Any], gaps: NDArray[np.bool_] | None = None) -> pa.Array:
    validity = None if gaps is None else pa.py_buffer(np.packbits(~gaps, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def single(cells: Any) -> pa.Array:
    if not isinstance(cells, pa.ChunkedArray):
        return cells
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()


def to_numpy(cells: Any, gap: float = np.nan) -> NDArray[Any]:
    """A column of numbers, with `gap` for each null. It may be read-only."""
    cells = single(cells)
    if not len(cells):
        return np.zeros(0, np.float64 if pa.types.is_floating(cells.type) else np.int64)
    validity, data = cells.buffers()
    values = np.from_dlpack(pa.Array.from_buffers(cells.type, len(cells), [None, data], offset=cells.offset))
    if not cells.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")
    return np.where(valid[cells.offset : cells.offset + len(cells)], values, gap)


def coded(cells: Any) -> tuple[NDArray[Any], pa.Array]:
    """Each cell's position among the distinct values, with −1 for a null, and those values."""
    encoded = single(cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode())
    indices = encoded.indices if pa.types.is_signed_integer(encoded.indices.type) else encoded.indices.cast(pa.int64())
    return to_numpy(indices, gap=-1).astype(np.int64), encoded.dictionary


def from_codes(codes: NDArray[Any], texts: list[str]) -> pa.Array:
    """The reverse of `coded`."""
    return pa.DictionaryArray.from_arrays(from_numpy(codes, gaps=codes < 0), from_texts(texts), safe=False)


def taken(parts: list[Any], rows: NDArray[Any]) -> pa.Array:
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
