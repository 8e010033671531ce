"""Sort or shuffle a source's rows. That needs all of them in memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from defboost.errors import InputError
from defboost.tables.cells import Table, concatenated
from defboost.tables.schema import Schema

_ROWS_IN_A_TABLE = 2**15


def check_order(order: str | None, schema: Schema) -> None:
    if order not in (None, "time", "random"):
        raise InputError(f"--order must be time or random, not {order!r}")
    if order == "time" and not schema.time:
        raise InputError("--order time needs --time")
    if order == "random" and (schema.lags or schema.known_at or not (schema.delay or "0").isdecimal()):
        raise InputError(
            "--order random would undo the order of time, which --lags, --known-at and a timed --delay need"
        )


def in_order(tables: Iterable[Table], order: str) -> Iterator[Table]:
    """Rows of one time keep their order, and those with no time come last."""
    filled = [table for table in tables if table.rows]
    if not filled:
        return
    whole = concatenated(filled)
    if order == "random":
        # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
        whole = whole.take(np.random.RandomState(0).permutation(whole.rows))
    elif whole.times is not None:
        whole = whole.take(np.argsort(whole.times, kind="stable"))
    for start in range(0, whole.rows, _ROWS_IN_A_TABLE):
        yield whole.between(start, start + _ROWS_IN_A_TABLE)
