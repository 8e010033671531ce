"""Whatever a user gives as rows, as batches."""

import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from defboost.errors import InputError
from defboost.tables.batch import Batch, check_width
from defboost.tables.frames import batch_of, is_sparse
from defboost.tables.limits import CELLS_IN_A_BATCH


def is_path(rows: Any) -> bool:
    return isinstance(rows, str | os.PathLike)


def _filled_out(matrix: Any) -> Iterator[Batch]:
    size = max(64, CELLS_IN_A_BATCH // max(matrix.shape[1], 1))
    for start in range(0, matrix.shape[0], size):
        part = matrix[start : start + size]
        yield replace(batch_of(part.toarray()), first_row=start, source=part)


def batches_of(rows: Any) -> Iterable[Batch]:
    files = sys.modules.get("defboost.tables.files.opening")
    if files is not None and isinstance(rows, files.TableFile):
        return rows
    if is_path(rows):
        raise InputError("open the file with defboost.TableFile first")
    if is_sparse(rows):
        check_width(rows.shape[1])
        return _filled_out(rows.tocsr())
    return [batch_of(rows)]
