"""Standardise a column by its earlier values (Welford's update), with an optional guard against wild ones."""

import math
from typing import Any

import numpy as np

from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import inline

MOMENTS = np.dtype([("count", "f8"), ("mean", "f8"), ("squares", "f8")])
COLUMN = np.dtype(
    [
        ("number_key", "u8"),
        ("gap_key", "u8"),
        ("arrival", "i8"),  # the column's place in order of arrival, which never changes
        ("seen", "i8"),  # a gap counts as a cell only once the column has had a value
        ("strikes", "i8"),  # wild values in a row
        ("all", MOMENTS),
        ("recent", MOMENTS),  # since the count last doubled
    ]
)

HUGE = 1e100  # larger values, infinite ones included, count as this, so that no square overflows
_WILD = 30.0**2  # a change of variance by this factor is no ordinary one
_STRIKES = 4


@inline
def standardised(column: Any, value: float, guarded: bool) -> float:
    """The value in [−1, 1], which spans five standard deviations either way."""
    moments = column.all
    if moments.count < 2:
        return 0.0
    variance = max(moments.squares / moments.count, 1e-300 if guarded else 1e-12)
    return clip((value - moments.mean) / math.sqrt(variance), -5.0, 5.0) / 5


@inline
def _add(moments: Any, value: float) -> None:
    deviation = value - moments.mean
    moments.count += 1
    moments.mean += deviation / moments.count
    moments.squares += deviation * (value - moments.mean)


@inline
def observe(column: Any, value: float, guarded: bool) -> None:
    """Add a value to the moments.

    One huge value would flatten the column for good. The guard leaves out such a value unless it persists. If one
    gets in, as it must before the column has a spread, the moments start again from the recent values.
    """
    whole, recent = column.all, column.recent
    if not guarded:
        _add(whole, value)
        return
    wild = whole.squares > 0 and (value - whole.mean) ** 2 > _WILD * whole.squares
    column.strikes = column.strikes + 1 if wild else 0
    if 0 < column.strikes < _STRIKES:
        return
    _add(whole, value)
    _add(recent, value)
    if recent.count >= 16 and 2 * recent.count >= whole.count:
        if 0 < _WILD * recent.squares / recent.count < whole.squares / whole.count:
            whole.count, whole.mean, whole.squares = recent.count, recent.mean, recent.squares
        recent.count, recent.mean, recent.squares = 0.0, 0.0, 0.0
