"""Typed columns: each cell is a number, a category or a gap."""

import hashlib
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from defboost.tables.batch import Batch
    from defboost.tables.schema import Schema

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Keys: TypeAlias = NDArray[np.uint64]


class Column(NamedTuple):
    """A cell is a number unless that is NaN, else a category unless its key is 0, else a gap."""

    numbers: Floats | None
    categories: Keys | None


class Table(NamedTuple):
    """Rows as a model reads them. Outcomes are in the user's units, and times in seconds; NaN is a gap in either."""

    columns: dict[str, Column]
    rows: int
    outcomes: Floats | None = None
    times: Floats | None = None
    schema: "Schema | None" = None  # with what these rows add to it
    batch: "Batch | None" = None  # the cells as they arrived

    def between(self, start: int, stop: int) -> "Table":
        if start == 0 and stop >= self.rows:
            return self

        def cut(cells: Any) -> Any:
            return None if cells is None else cells[start:stop]

        return self._replace(
            columns={name: Column(*map(cut, column)) for name, column in self.columns.items()},
            rows=min(stop, self.rows) - start,
            outcomes=cut(self.outcomes),
            times=cut(self.times),
            batch=self.batch and self.batch.between(start, stop),
        )


def key(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest(), "little")


@lru_cache(maxsize=2048)
def category_key(name: str, label: str) -> int:
    """An empty label is a gap."""
    return key(f"{name}={label}") if label else 0
