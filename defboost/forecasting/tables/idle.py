"""Notice a table in which no input can teach anything."""

from collections.abc import Mapping

import numpy as np

from defboost.errors import listed, warn
from defboost.forecasting.tables.cells import Column, Table

_FEWEST_ROWS = 100
_NEARLY_ALL = 0.98


def _is_idle(column: Column) -> bool:
    """It has one value throughout, or a category of its own on nearly every row."""
    if column.numbers is not None and len(np.unique(column.numbers)) > 1:
        return False
    count = 1 if column.categories is None else len(np.unique(column.categories))
    return count == 1 or count >= _NEARLY_ALL * len(np.asarray(column.categories))


def warn_if_nothing_teaches(table: Table, titles: Mapping[str, str]) -> None:
    """Times and free text are inputs too."""
    if table.rows < _FEWEST_ROWS or not table.columns or table.times is not None or table.words is not None:
        return
    if all(map(_is_idle, table.columns.values())):
        columns = listed(titles[name] for name in table.columns)
        warn(
            "idle_inputs",
            f"no input can teach anything: in the first {table.rows:,} rows, each has one value throughout, or a "
            f"category of its own on nearly every row. Check how these were read: {columns}.",
        )
