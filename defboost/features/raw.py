"""Contexts that the user has encoded: checked against the weak class before any kernel sees them."""

from typing import Any

import numpy as np

from defboost.errors import InputError
from defboost.kernels.contexts import Contexts, dense_contexts, sparse_contexts
from defboost.tables import frames

_ROUNDING = 1e-6  # enough for rows that were normalised in single precision


def read_contexts(rows: Any, dimension: int, weak_class: str | None) -> Contexts:
    """With no `weak_class`, for a learner of the user's own, any finite values pass."""
    is_sparse = frames.is_sparse(rows)
    try:
        matrix: Any = rows.tocsr().astype(np.float64) if is_sparse else np.asarray(rows, np.float64)
        if is_sparse:
            matrix.check_format()
            matrix.sum_duplicates()
    except (TypeError, ValueError) as error:
        raise InputError(f"with encode=False the rows must form a matrix of numbers ({error})") from error
    if matrix.ndim != 2 or matrix.shape[1] != dimension:
        raise InputError(f"with encode=False each row needs dimension={dimension} entries; the shape is {matrix.shape}")
    contexts = sparse_contexts(matrix.indptr, matrix.indices, matrix.data) if is_sparse else dense_contexts(matrix)
    owners = np.repeat(np.arange(matrix.shape[0]), np.diff(contexts.starts))
    limit = 1 + _ROUNDING if weak_class else np.finfo(np.float64).max
    outside = ~(np.abs(contexts.values) <= limit)
    if outside.any():
        k = np.argmax(outside)
        wanted = "in [-1, 1]" if weak_class else "finite"
        raise InputError(f"row {owners[k]}, column {contexts.indices[k]}: {contexts.values[k]} is not {wanted}")
    if weak_class == "ball":
        lengths = np.sqrt(np.bincount(owners, contexts.values**2))
        if (lengths > limit).any():
            t = np.argmax(lengths > limit)
            raise InputError(f"row {t} has length {lengths[t]:.6g}, and the ball class allows at most 1")
    return contexts
