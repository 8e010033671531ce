"""What a stream's reader returns, and the parsing that the readers share."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv


class Table(NamedTuple):
    """Columns of floats are numbers, and columns of text are categories."""

    features: pa.Table
    outcomes: NDArray[np.float64]  # 0 or 1, or a real target in its own units
    times: NDArray[np.int64] | None = None  # seconds since 1970, where calendar columns and lags are wanted


def read_csv(
    content: bytes, numbers: Sequence[str], texts: Sequence[str], delimiter: str = ",", names: Sequence[str] = ()
) -> pa.Table:
    """Read just these columns. With `names` the content has no header."""
    types = dict.fromkeys(numbers, pa.float64()) | dict.fromkeys(texts, pa.string())
    return csv.read_csv(
        pa.py_buffer(content),
        csv.ReadOptions(column_names=list(names), use_threads=False),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(column_types=types, include_columns=list(types)),
    )


def read_arff(content: bytes, numbers: Sequence[str], texts: Sequence[str]) -> pa.Table:
    header, data = re.split(rb"(?im)^@data\s*", content, maxsplit=1)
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


def is_one_of(column: pa.ChunkedArray, *labels: str) -> NDArray[np.float64]:
    coded = column.combine_chunks().dictionary_encode()
    return np.isin(coded.dictionary.to_pylist(), labels).astype(np.float64)[_values(pa.chunked_array([coded.indices]))]


def seconds(column: pa.ChunkedArray) -> NDArray[np.int64]:
    return _values(column.cast(pa.timestamp("s")).cast(pa.int64()))
