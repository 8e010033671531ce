"""Whatever a user gives as rows, as batches: dicts, a matrix, an open file, or a frame that Narwhals or Arrow takes."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.tables.batch import CATEGORY, Batch, check_width, distinct_titles
from defboost.forecasting.tables.limits import CELLS_IN_A_BATCH


@runtime_checkable
class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


def is_sparse(rows: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(rows)


def from_dicts(rows: Sequence[Mapping[Any, Any]]) -> Batch:
    labels = list({label: None for row in rows for label in row})
    named = zip(distinct_titles(labels), labels, strict=True)
    cells = {title: [row.get(label) for row in rows] for title, label in named}
    return Batch(cells, len(rows), layout="unordered", source=rows)


def _from_matrix(rows: Any) -> Batch:
    """Lists keep their cells' own types, so that numbers beside text stay numbers."""
    filled = np.ma.filled(rows.astype(object), np.nan) if isinstance(rows, np.ma.MaskedArray) else rows
    try:
        matrix = np.asarray(filled, dtype=object if isinstance(rows, list | tuple) else None)
    except ValueError as error:
        raise InputError(f"rows must form a table of equally long rows ({error})") from error
    if matrix.ndim != 2:
        raise InputError(f"rows must form a table of equally long rows, not an array of shape {matrix.shape}")
    check_width(matrix.shape[1])
    cells = {str(place): matrix[:, place] for place in range(matrix.shape[1])}
    return Batch(cells, len(matrix), layout="positional", source=rows)


def _cells_of(series: Any) -> Any:
    import narwhals as nw

    if series.dtype == nw.Object:
        return series.to_list()
    from defboost.forecasting.tables.arrow_types import plain

    try:
        return plain(series.to_arrow())
    except (ValueError, TypeError, NotImplementedError):  # pandas lets a column mix types
        return series.to_list()


def _from_frame(rows: Any) -> Batch | None:
    import narwhals as nw

    try:
        frame = nw.from_native(rows, pass_through=True)
        frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    except nw.exceptions.DuplicateError:
        distinct_titles(rows.column_names if nw.dependencies.is_pyarrow_table(rows) else rows.columns)
        raise
    if not isinstance(frame, nw.DataFrame):
        return None
    columns = dict(zip(distinct_titles(frame.columns), frame.iter_columns(), strict=True))
    declared = {title: CATEGORY for title, series in columns.items() if series.dtype in (nw.Categorical, nw.Enum)}
    cells = {title: _cells_of(series) for title, series in columns.items()}
    return Batch(cells, len(frame), declared=declared, source=rows)


def batch_of(rows: Any) -> Batch:
    """A matrix's columns are titled "0", "1", …."""
    if isinstance(rows, list | tuple) and all(isinstance(row, Mapping) for row in rows):
        return from_dicts(rows)
    if isinstance(rows, list | tuple | np.ndarray):
        return _from_matrix(rows)
    batch = _from_frame(rows)
    if batch is None and isinstance(rows, _ArrowStream):
        import pyarrow as pa

        try:
            batch = _from_frame(pa.table(rows))
        except (pa.ArrowException, TypeError) as error:
            raise InputError(f"rows must form a table, which this {type(rows).__name__} does not") from error
    return batch or _from_matrix(rows)


def one_row_as_rows(row: Any) -> Any:
    if is_sparse(row):
        return row.reshape(1, -1) if row.ndim == 1 else row
    if isinstance(row, np.ndarray):
        return row[None]
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(row, pandas.Series):
        return row.to_frame().T.infer_objects()
    return [row]


def is_path(rows: Any) -> bool:
    return isinstance(rows, str | os.PathLike)


def _filled_out(matrix: Any) -> Iterator[Batch]:
    size = max(64, CELLS_IN_A_BATCH // max(matrix.shape[1], 1))
    for start in range(0, matrix.shape[0], size):
        part = matrix[start : start + size]
        yield replace(batch_of(part.toarray()), first_row=start, source=part)


def batches_of(rows: Any) -> Iterable[Batch]:
    files = sys.modules.get("defboost.forecasting.tables.files.opening")
    if files is not None and isinstance(rows, files.TableFile):
        return rows
    if is_path(rows):
        raise InputError("open the file with defboost.TableFile first")
    if is_sparse(rows):
        check_width(rows.shape[1])
        return _filled_out(rows.tocsr())
    return [batch_of(rows)]
