"""Rows as they arrive, from a file or from memory, before any cell is interpreted."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal, Self

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.tables.limits import MAX_COLUMNS

# What a format, an option or a model's past says that a column is.
NUMBER, CATEGORY, DATE = "number", "category", "date"
STRING = "string"  # categories, or free text
DECLARED_CATEGORIES = (CATEGORY, STRING)
INDEX = "index"  # a frame's row labels, stored as a column
OBJECT = "object"  # in JSON. Its parts are columns of their own
UNTYPED = "untyped"  # text that may spell anything, in a format whose other columns have types


class _OnDemand(Mapping[str, Any]):
    """Most columns of a rearranged batch are never looked at again."""

    def __init__(self, titles: Iterable[str], make: Callable[[str], Any]) -> None:
        self.titles, self.make = dict.fromkeys(titles), cache(make)

    def __getitem__(self, title: str) -> Any:
        if title not in self.titles:
            raise KeyError(title)
        return self.make(title)

    def __iter__(self) -> Iterator[str]:
        return iter(self.titles)

    def __len__(self) -> int:
        return len(self.titles)


@dataclass(frozen=True)
class Batch:
    """`cells` maps each column's title to an Arrow array, a NumPy array or a list.

    A "text" file has no types, so its cells are parsed. A "typed" file's are taken as it declares them.
    """

    cells: Mapping[str, Any]
    rows: int
    origin: Literal["memory", "typed", "text"] = "memory"
    layout: Literal["named", "unordered", "positional"] = "named"
    declared: Mapping[str, str] = field(default_factory=dict)
    time_formats: Mapping[str, str] = field(default_factory=dict)
    time_format: str | None = None  # the user's word on this file, like `decimal`
    decimal: str | None = None
    needs_case: bool = False  # it declares names or categories that differ only in case
    first_row: int = 0  # its number in messages
    numbers: Any = None  # of all its rows, if they have been rearranged
    reread: Callable[[str], Any] | None = None  # for a column that a text file gave as numbers in advance
    source: Any = None  # the rows in memory that it was made from

    def row_numbers(self) -> Any:
        return np.arange(self.first_row, self.first_row + self.rows) if self.numbers is None else self.numbers

    def as_written(self, title: str) -> Any:
        """A column with a text file's own spelling, such as 007."""
        return self.reread(title) if self.reread else self.cells[title]

    def cell(self, title: str, row: int) -> Any:
        """As it was written."""
        return as_list(self.as_written(title)[row : row + 1])[0]

    def between(self, start: int, stop: int) -> Self:
        return replace(
            self,
            cells=_OnDemand(self.cells, lambda title: self.cells[title][start:stop]),
            numbers=None if self.numbers is None else self.numbers[start:stop],
            rows=min(stop, self.rows) - start,
            first_row=self.first_row + start,
            reread=lambda title: self.as_written(title)[start:stop],
            source=None,
        )


def as_list(cells: Any) -> list[Any]:
    return list(cells) if isinstance(cells, list | np.ndarray) else cells.to_pylist()


def joined(batches: Sequence[Batch], order: Any = None) -> Batch:
    """The rows of all the batches, or those of them that `order` picks."""
    numbers = np.concatenate([batch.row_numbers() for batch in batches])
    order = np.arange(len(numbers)) if order is None else order

    def column(title: str) -> Any:
        parts: list[Any] = [
            batch.as_written(title) if title in batch.cells else [None] * batch.rows for batch in batches
        ]
        if not any(isinstance(part, list | np.ndarray) for part in parts) and len({part.type for part in parts}) == 1:
            from defboost.forecasting.tables.arrow import rows_of

            return rows_of(parts, order)
        cells = [cell for part in parts for cell in as_list(part)]
        return [cells[row] for row in order]

    cells = _OnDemand((title for batch in batches for title in batch.cells), column)
    return replace(batches[0], cells=cells, rows=len(order), numbers=numbers[order], reread=None, source=None)


def check_width(columns: int, remedy: str = "") -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{columns:,} columns are more than the limit of {MAX_COLUMNS:,}{remedy}")


def distinct_titles(labels: Iterable[Any], remedy: str = "") -> list[str]:
    titles, seen = [str(label) for label in labels], set()
    check_width(len(titles))
    for title in titles:
        if title in seen:
            raise InputError(f"two columns are named {title!r}{remedy}")
        seen.add(title)
    return titles
