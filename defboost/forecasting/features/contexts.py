"""Contexts that come ready made, in place of the encoder's. They are checked before any kernel sees them."""

import math
from array import array
from typing import Any

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.features.encoder import TERMS, room_for_contexts
from defboost.forecasting.staging.events import Events
from defboost.forecasting.staging.stages import Field, Role, Stage
from defboost.forecasting.tables.rows import ParsedRow
from defboost.forecasting.tables.sources import is_sparse
from defboost.kernels.compiler import Floats, Keys, stage_kernel
from defboost.kernels.contexts import Contexts, dense_contexts, sparse_contexts

_ROUNDING = 1e-6  # enough for rows that were normalised in single precision


def read_contexts(rows: Any, dimension: int, weak_class: str | None) -> Contexts:
    """With no `weak_class`, for a learner of the user's own, any finite values pass."""
    came_sparse = is_sparse(rows)
    try:
        matrix: Any = rows.tocsr().astype(np.float64) if came_sparse else np.asarray(rows, np.float64)
        if came_sparse:
            matrix.check_format()
            matrix.sum_duplicates()
    except (TypeError, ValueError) as error:
        raise InputError(f"with encode=False the rows must form a matrix of numbers ({error})") from error
    if matrix.ndim != 2 or matrix.shape[1] != dimension:
        raise InputError(f"with encode=False each row needs dimension={dimension} entries; the shape is {matrix.shape}")
    contexts = sparse_contexts(matrix.indptr, matrix.indices, matrix.data) if came_sparse else dense_contexts(matrix)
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


class ContextParser:
    """For one context at a time. It gives None for any that `read_contexts` might refuse."""

    def __init__(self, dimension: int, weak_class: str | None) -> None:
        self.coordinates, self.weak_class = array("Q", range(1, dimension + 1)), weak_class

    def parse(self, row: Any, reads_target: bool, parsed: ParsedRow | None) -> ParsedRow | None:
        if reads_target or type(row) not in (list, tuple, np.ndarray) or getattr(row, "ndim", 1) != 1:
            return None
        try:
            entries = array("d", row.tolist() if isinstance(row, np.ndarray) else row)
        except (TypeError, OverflowError):
            return None
        length = math.hypot(*entries)
        size = {"ball": length, "finite": max(map(abs, entries), default=0), None: 0}[self.weak_class]
        is_valid = len(entries) == len(self.coordinates) and math.isfinite(length) and size <= 1 + _ROUNDING / 2
        return ParsedRow((), (), entries, self.coordinates) if is_valid else None


def record_contexts(contexts: Contexts, coordinates: Keys, entries: Floats) -> None:
    """Into blank records of [row, entry]. Coordinates count from 1 there, so that 0 is no entry."""
    lengths = np.diff(contexts.starts)
    is_filled = np.arange(entries.shape[1]) < lengths[:, None]
    coordinates[is_filled], entries[is_filled] = contexts.indices + 1, contexts.values


@stage_kernel
def run_ready_contexts(events: Events, coordinates: Keys, entries: Floats, contexts: Contexts) -> None:
    stop = contexts.starts[0] = 0
    for e in range(len(events.rows)):
        t = events.rows[e]
        for k in range(entries.shape[1]):
            if coordinates[t, k] != 0:
                contexts.indices[stop], contexts.values[stop] = coordinates[t, k] - np.uint64(1), entries[t, k]
                stop += 1
        contexts.starts[e + 1] = stop


def ready_contexts_stage() -> Stage:
    """Its rows have no columns, so their terms are empty."""
    records = TERMS | {"coordinates": Field(1, "entries", dtype=np.uint64), "entries": Field(1, "entries")}
    passes = {"contexts": room_for_contexts}
    return Stage("ready_contexts", run_ready_contexts, records=records, passes=passes, role=Role.ENCODE)
