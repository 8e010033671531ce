"""Rows as they arrive, from a file or from memory, before any cell is interpreted."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from defboost.errors import InputError
from defboost.tables.limits import MAX_COLUMNS

# What a format, an option or a model's past says that a column is.
NUMBER, CATEGORY, DATE = "number", "category", "date"
INDEX = "index"  # a frame's row labels, stored as a column
UNTYPED = "untyped"  # text that may spell anything, in a format whose other columns have types


@dataclass(frozen=True)
class Batch:
    """`cells` maps each column's title to an Arrow array, a NumPy array or a list.

    A "text" file has no types, so its cells are parsed. A "typed" file's are taken as it declares them.
    """

    cells: dict[str, Any]
    rows: int
    origin: Literal["memory", "typed", "text"] = "memory"
    layout: Literal["named", "unordered", "positional"] = "named"
    declared: Mapping[str, str] = field(default_factory=dict)
    time_formats: Mapping[str, str] = field(default_factory=dict)
    time_format: str | None = None  # the user's word on this file, like `decimal`
    decimal: str | None = None
    needs_case: bool = False  # it declares names or categories that differ only in case
    first_row: int = 0  # its number in messages
    reread: Callable[[str], Any] | None = None  # for a column that a text file gave as numbers in advance
    source: Any = None  # the rows in memory that it was made from

    def as_written(self, title: str) -> Any:
        """A column with a text file's own spelling, such as 007."""
        return self.reread(title) if self.reread else self.cells[title]

    def between(self, start: int, stop: int) -> Self:
        return replace(
            self,
            cells={title: cells[start:stop] for title, cells in self.cells.items()},
            rows=min(stop, self.rows) - start,
            first_row=self.first_row + start,
            reread=lambda title: self.as_written(title)[start:stop],
            source=None,
        )


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{columns:,} columns are more than the limit of {MAX_COLUMNS:,}")


def distinct_titles(labels: Iterable[Any], advice: str = "") -> list[str]:
    titles, seen = [str(label) for label in labels], set()
    check_width(len(titles))
    for title in titles:
        if title in seen:
            raise InputError(f"two columns are named {title!r}{advice}")
        seen.add(title)
    return titles
