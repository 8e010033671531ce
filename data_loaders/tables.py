"""What a stream's reader returns, and the parsing that the readers share."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute, csv


class Table(NamedTuple):
    """Columns of floats are numbers, and columns of text are categories."""

    features: pa.Table
    outcomes: NDArray[np.float64]  # 0 or 1, or a real target in its own units
    times: NDArray[np.int64] | None = None  # seconds since 1970, where calendar columns and lags are wanted
    merged: int = 0  # rows of the file that the reader merged into others


def read_csv(
    content: bytes, numbers: Sequence[str], texts: Sequence[str], delimiter: str = ",", names: Sequence[str] = ()
) -> pa.Table:
    """Read just these columns, without the spaces around their values. With `names` the content has no header."""
    types = dict.fromkeys(numbers, pa.float64()) | dict.fromkeys(texts, pa.string())
    table = csv.read_csv(
        pa.py_buffer(content),
        csv.ReadOptions(column_names=list(names), use_threads=False),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(column_types=types, include_columns=list(types)),
    )
    columns = [compute.ascii_trim_whitespace(table[name]) if name in texts else table[name] for name in types]
    return pa.Table.from_arrays(columns, list(types))


def read_arff(content: bytes, numbers: Sequence[str], texts: Sequence[str]) -> pa.Table:
    parts = re.split(rb"(?im)^@data\s*", content, maxsplit=1)
    if len(parts) == 1:
        raise ValueError("it has no @data line")
    header, data = parts
    names = re.findall(r"(?im)^@attribute\s+['\"]?([^\s'\"]+)", header.decode())
    # OpenML's copies may quote values and end in comments.
    if b"%" in data:
        data = re.sub(rb"(?m)^%.*", b"", data)
    return read_csv(data.replace(b"'", b""), numbers, texts, names=names)


def _values(column: pa.ChunkedArray) -> NDArray[Any]:
    """Unlike `to_numpy`, this imports no pandas."""
    if column.null_count:
        raise ValueError("a target or a time is missing")
    return np.from_dlpack(column.combine_chunks())


def floats(column: pa.ChunkedArray) -> NDArray[np.float64]:
    return _values(column.cast(pa.float64()))


def is_one_of(column: pa.ChunkedArray, *labels: Any) -> NDArray[np.float64]:
    coded = column.combine_chunks().dictionary_encode()
    return np.isin(coded.dictionary.to_pylist(), labels).astype(np.float64)[_values(pa.chunked_array([coded.indices]))]


def binary_outcomes(column: pa.ChunkedArray, positive: Sequence[Any], negative: Sequence[Any]) -> NDArray[np.float64]:
    """1 for a positive label and 0 for a negative one. Any other label is an error."""
    if column.null_count:
        raise ValueError(f"{column.null_count:,} of its rows have no label")
    known = [*positive, *negative]
    unknown = np.flatnonzero(is_one_of(column, *known) == 0)
    if len(unknown):
        label = column[unknown[0]].as_py()
        raise ValueError(f"row {unknown[0] + 1:,} has the label {label!r}, not one of {', '.join(map(repr, known))}")
    return is_one_of(column, *positive)


def seconds(column: pa.ChunkedArray) -> NDArray[np.int64]:
    return _values(column.cast(pa.timestamp("s")).cast(pa.int64()))
