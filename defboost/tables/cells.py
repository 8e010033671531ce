"""Read each cell of a row or a table as a number, a category or a gap."""

import hashlib
import math
import sys
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from defboost.errors import InputError
from defboost.kernels.compiler import Floats, Keys


class Column(NamedTuple):
    """A cell is a number unless that is NaN, else a category unless its key is 0, else a gap."""

    numbers: Floats | None
    categories: Keys | None


class Table(NamedTuple):
    columns: dict[str, Column]
    rows: int

    def between(self, start: int, stop: int) -> "Table":
        def cut(cells: Any) -> Any:
            return None if cells is None else cells[start:stop]

        return Table({name: Column(*map(cut, c)) for name, c in self.columns.items()}, min(stop, self.rows) - start)


def key(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest(), "little")


@lru_cache(maxsize=2048)
def category_key(name: str, value: str) -> int:
    return key(f"{name}={value}")


def is_gap(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return value is None or (pandas is not None and (value is pandas.NA or value is pandas.NaT))


def read_cell(name: str, value: Any) -> tuple[float, int]:
    if isinstance(value, str):
        return math.nan, category_key(name, value) if value else 0
    if isinstance(value, int | float | Real | Decimal | np.bool_):
        try:
            return float(value), 0
        except OverflowError:
            return -math.inf if value < 0 else math.inf, 0
    if is_gap(value):
        return math.nan, 0
    raise InputError(f"column {name!r} holds a {type(value).__name__}, which is neither a number nor text")


def from_values(name: str, values: Sequence[Any]) -> Column:
    numbers, categories = np.empty(len(values)), np.empty(len(values), np.uint64)
    for i, value in enumerate(values):
        try:
            numbers[i], categories[i] = read_cell(name, value)
        except InputError as error:
            raise InputError(f"row {i}: {error}") from None
    return Column(numbers, categories)


def from_codes(name: str, codes: Any, levels: Sequence[Any]) -> Column:
    """A column of categories given as positions in `levels`, with −1 for a gap."""
    keys = [0 if level is None or level == "" else key(f"{name}={_spelled(level)}") for level in levels]
    return Column(None, np.array([*keys, 0], np.uint64)[codes])


def _spelled(level: Any) -> Any:
    return int(level) if isinstance(level, float) and level.is_integer() else level


def _from_arrow(name: str, cells: Any) -> Column:
    import pyarrow as pa

    from defboost.tables.arrow import coded, is_numeric, to_numpy

    kind = cells.type
    if is_numeric(kind):
        return Column(to_numpy(cells.cast(pa.float64(), safe=False)), None)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_dictionary(kind):
        codes, levels = coded(cells)
        return from_codes(name, codes, levels.to_pylist())
    return from_values(name, cells.to_pylist())


def _from_pandas(name: str, series: Any) -> Column:
    if series.dtype == "category":
        return from_codes(name, series.cat.codes.to_numpy(), series.cat.categories.tolist())
    if series.dtype.kind in "biuf":
        return Column(series.to_numpy(np.float64, na_value=np.nan), None)
    if series.dtype == "str" or series.dtype == "string":
        codes, levels = series.factorize()
        return from_codes(name, codes, levels.tolist())
    return from_values(name, series.tolist())


def _from_numpy(name: str, cells: Any) -> Column:
    if cells.dtype.kind in "biuf":
        return Column(np.asarray(cells, np.float64), None)
    return from_values(name, list(cells))


def distinct_names(labels: Any) -> list[str]:
    names = [str(label) for label in labels]
    if len(set(names)) < len(names):
        raise InputError(f"two columns are named {next(name for name in names if names.count(name) > 1)!r}")
    return names


def as_matrix(rows: Any) -> Any:
    """A two-dimensional array. Lists keep their cells' own types, so that numbers beside text stay numbers."""
    if hasattr(rows, "filled"):  # a masked array
        rows = rows.astype(object).filled(np.nan)
    matrix = np.asarray(rows, dtype=object if isinstance(rows, list | tuple) else None)
    if matrix.ndim != 2:
        raise InputError(f"rows must form a table of equally long rows, not an array of shape {matrix.shape}")
    return matrix


def read_table(rows: Any) -> Table:
    """Read an Arrow table, a data frame, a list of dicts, or a matrix, whose columns are named "0", "1", …."""
    if isinstance(rows, Table):
        return rows
    if hasattr(rows, "column_names"):
        named = zip(distinct_names(rows.column_names), rows.columns, strict=True)
        return Table({name: _from_arrow(name, cells) for name, cells in named}, rows.num_rows)
    if hasattr(rows, "iloc") and rows.ndim == 2:
        names = distinct_names(rows.columns)
        return Table({name: _from_pandas(name, rows.iloc[:, i]) for i, name in enumerate(names)}, len(rows))
    if hasattr(rows, "to_arrow"):
        return read_table(rows.to_arrow())
    if isinstance(rows, list | tuple) and all(isinstance(row, Mapping) for row in rows):
        labels = list({label: None for row in rows for label in row})
        named = zip(distinct_names(labels), labels, strict=True)
        return Table({name: from_values(name, [row.get(label) for row in rows]) for name, label in named}, len(rows))
    matrix = as_matrix(rows)
    return Table({str(i): _from_numpy(str(i), matrix[:, i]) for i in range(matrix.shape[1])}, len(matrix))
