"""Typed columns: each cell is a number, a category or a missing value."""

import hashlib
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.tables.batch import Batch, joined

if TYPE_CHECKING:
    from defboost.forecasting.tables.schema import Schema

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Keys: TypeAlias = NDArray[np.uint64]
# A table's other arrays, each with what stands for a missing value.
_BY_ROW = {
    "outcomes": np.nan,
    "times": np.nan,
    "offsets": 0.0,
    "known_at": np.nan,
    "series": np.uint64(0),
    "ids": "",
    "weights": np.nan,
    "words": np.array(b"", object),
    "are_filled": False,
}


class Column(NamedTuple):
    """A cell is a number unless that is NaN, else a category unless its key is 0, else a missing value."""

    numbers: Floats | None
    categories: Keys | None

    def take(self, rows: Any) -> "Column":
        return Column(*(None if cells is None else cells[rows] for cells in self))


class Table(NamedTuple):
    """Rows as a model reads them. Outcomes are in the user's units, and times in seconds. NaN is missing."""

    columns: dict[str, Column]
    rows: int
    outcomes: Floats | None = None
    times: Floats | None = None
    schema: "Schema | None" = None  # with what these rows add to it
    batch: Batch | None = None  # the cells as they arrived
    known_at: Floats | None = None
    series: Keys | None = None
    ids: NDArray[Any] | None = None  # of texts
    only_outcomes: bool = False  # it has ids and outcomes, and none of the inputs
    weights: Floats | None = None  # a missing one is 1
    classes: tuple[Any, ...] = ()  # in multiclass, the labels whose numbers the outcomes are
    later_times: Floats | None = None  # of the rows after it, if it was cut from a longer table
    words: NDArray[Any] | None = None  # of bytes: the keys of the words in the row's text columns, packed
    offsets: Floats | None = None  # of the times from UTC, if they have a zone
    are_filled: NDArray[np.bool_] | None = None  # the row stands for an absent step, and is not the source's

    def local_times(self) -> Floats:
        times = np.full(self.rows, np.nan) if self.times is None else self.times
        return times if self.offsets is None else times + self.offsets

    def row_number(self, row: int) -> int:
        """As the user counts it."""
        return int(self.batch.row_numbers()[row]) if self.batch else row

    def begins_a_source(self) -> bool:
        """Whether these are the first rows of a file, or of a call."""
        return self.batch is None or self.batch.first_row == (0 if self.batch.origin == "memory" else 1)

    def between(self, start: int, stop: int) -> "Table":
        if start == 0 and stop >= self.rows:
            return self
        part = self._mapped(lambda cells: cells[start:stop], min(stop, self.rows) - start)
        later_times = None if self.times is None else self.times[stop:]
        return part._replace(batch=self.batch and self.batch.between(start, stop), later_times=later_times)

    def take(self, rows: Integers) -> "Table":
        part = self._mapped(lambda cells: cells[rows], len(rows))
        return part._replace(batch=self.batch and joined([self.batch], rows))

    def without_outcomes(self) -> "Table":
        """The rows that have none. They do not keep the whole batch in memory."""
        assert self.outcomes is not None
        return self._replace(batch=None).take(np.flatnonzero(np.isnan(self.outcomes)))

    def _mapped(self, change: Callable[[Any], Any], rows: int) -> "Table":
        def changed(cells: Any) -> Any:
            return None if cells is None else change(cells)

        columns = {name: Column(*map(changed, column)) for name, column in self.columns.items()}
        return self._replace(columns=columns, rows=rows, **{name: changed(getattr(self, name)) for name in _BY_ROW})


def concatenated(tables: Sequence[Table]) -> Table:
    """The tables of one source, as one."""
    tables = [table for table in tables if table.rows] or tables[:1]
    if len(tables) == 1:
        return tables[0]

    def join(parts: list[Any], fill: Any) -> Any:
        if all(part is None for part in parts):
            return None
        return np.concatenate([np.full(t.rows, fill) if p is None else p for t, p in zip(tables, parts, strict=True)])

    columns = {}
    for name in dict.fromkeys(name for table in tables for name in table.columns):
        numbers, categories = zip(*(table.columns.get(name, (None, None)) for table in tables), strict=True)
        columns[name] = Column(join(list(numbers), np.nan), join(list(categories), np.uint64(0)))
    by_row = {name: join([getattr(table, name) for table in tables], fill) for name, fill in _BY_ROW.items()}
    batches = [table.batch for table in tables if table.batch]
    return tables[-1]._replace(
        columns=columns,
        rows=sum(table.rows for table in tables),
        batch=joined(batches) if batches else None,
        only_outcomes=all(table.only_outcomes for table in tables),
        **by_row,
    )


def key(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest(), "little")


@lru_cache(maxsize=2048)
def category_key(name: str, label: str) -> int:
    """An empty label is a missing value."""
    return key(f"{name}={label}") if label else 0
