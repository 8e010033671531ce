"""The parser of single rows, which reads a dict or a vector as the table reader would, without building a table.

It gives None for a row that would settle something new, or earn a warning or an error. The table reader takes those.
"""

import math
import re
import sys
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from defboost.tables.batch import CATEGORY, NUMBER
from defboost.tables.cells import category_key
from defboost.tables.columns import is_padded
from defboost.tables.given import NUMBER_TYPES, as_float, is_missing, spelled
from defboost.tables.labels import Target
from defboost.tables.limits import UNBOUNDED
from defboost.tables.naming import names_in_order
from defboost.tables.placing import as_id, series_key
from defboost.tables.schema import Schema
from defboost.tables.spelling import MISSING, as_label, has_digits_of_a_number, is_date, readings, tidy
from defboost.tables.values import label_of

Cell = tuple[float, int]  # a number or NaN, and a category's key or 0
_MISSING_CELL = (math.nan, 0)
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_MOST_LAYOUTS, _MOST_TEXTS = 256, 4096  # that are remembered
_LEFT_OUT = -1


@dataclass(slots=True)
class ParsedRow:
    names: Sequence[str]
    cells: Sequence[Any]  # as given
    numbers: "array[float]"  # by the encoder's columns, like `keys`
    keys: "array[int]"
    outcome: float = math.nan
    weight: float = 1.0
    base: float = math.nan
    time: float = -math.inf
    known_at: float = -math.inf
    series: int = 0
    id: str | None = None


class _Layout(NamedTuple):
    """How to read the rows that have these labels, in this order."""

    names: list[str]
    number_places: list[int]  # the encoder's place for each cell that can be taken as it is if it is a float
    roles: dict[str, int]  # where the columns are that the schema names


class RowParser:
    """It serves one schema, and the `places` that one encoder has for the columns."""

    def __init__(self, schema: Schema, places: Mapping[str, int], target: Target, base: str | None) -> None:
        self.schema, self.places, self.span = schema, places, target.span
        self.fold_case, self.parses_text = bool(schema.fold_case), bool(schema.parse_text)
        self.base = tidy(base) if base and self.fold_case else base
        self.labels = target.label_reader(schema)
        self.left_out = {schema.target, schema.id, schema.known_at, schema.weight, *schema.time, *schema.drop}
        self.kinds = {name: kind for name, kind in schema.settled.kinds.items() if name in places}
        # An option that was added later overrules the past, and only the table reader knows how.
        for kind, names in {NUMBER: schema.number, CATEGORY: (*schema.category, schema.series)}.items():
            self.kinds = {name: own for name, own in self.kinds.items() if own == kind or name not in names}
        self.needed = {*schema.time, *filter(None, [schema.series, self.base])}
        self.has_roles = bool(self.needed or schema.id or schema.known_at or schema.weight)
        self.declared_missing = {"", *map(tidy, schema.missing)} if schema.missing else set()
        self.missing_numbers = {number for text in self.declared_missing for number in readings(text).values()}
        self.points_are_decimal = "," not in schema.settled.marks.values()
        self.no_numbers, self.no_keys = array("d", [math.nan] * len(places)), array("Q", [0] * len(places))
        self._layouts: dict[Any, _Layout | None] = {}
        self._text_cell = lru_cache(_MOST_TEXTS)(self._read_text)

    def parse(self, row: Any, reads_target: bool = False) -> ParsedRow | None:
        labels, cells = (tuple(row), [*row.values()]) if type(row) is dict else _taken_apart(row)
        layout = self._layouts.get(labels) or self._new_layout(labels)
        if layout is None:
            return None
        numbers, keys = self.no_numbers[:], self.no_keys[:]
        for position, place in enumerate(layout.number_places):
            cell = cells[position]
            if type(cell) is float and place != _LEFT_OUT:
                numbers[place] = cell
            elif (name := layout.names[position]) not in self.left_out:
                if (read := self._cell(name, cell)) is None:
                    return None
                numbers[self.places[name]], keys[self.places[name]] = read
        parsed = ParsedRow(layout.names, cells, numbers, keys)
        if self.has_roles or reads_target:
            return self._with_roles(parsed, {name: cells[at] for name, at in layout.roles.items()}, reads_target)
        return parsed

    def _names(self, labels: Any) -> list[str] | None:
        if isinstance(labels, tuple):
            return [tidy(str(label)) if self.fold_case else str(label) for label in labels]
        settled = self.schema.settled
        if not labels or settled.order:
            return names_in_order(labels, self.schema) if labels else None
        titles = [str(place) for place in range(labels)]
        return (
            titles
            if {*titles} == {name for name in (*settled.kinds, *self.schema.roles()) if name.isdecimal()}
            else None
        )

    def _new_layout(self, labels: Any) -> _Layout | None:
        names = self._names(labels)
        if names is None or len(set(names)) < len(names) or not self.needed <= set(names):
            return None
        inputs = set(names) - self.left_out
        if not inputs <= self.kinds.keys() or (
            self.base and (self.base not in inputs or self.kinds[self.base] != NUMBER)
        ):
            return None
        own = self.schema.settled.kinds.keys() - {self.schema.series}
        if own and own.isdisjoint(inputs):  # it may be a mistake, or give only an outcome
            return None
        takes_floats = {name for name in inputs if self.kinds[name] == NUMBER and not self.missing_numbers}
        places = [self.places[name] if name in takes_floats else _LEFT_OUT for name in names]
        roles = {name: position for position, name in enumerate(names) if name in self.left_out or name in self.needed}
        if len(self._layouts) >= _MOST_LAYOUTS:
            self._layouts.clear()
        self._layouts[labels] = _Layout(names, places, roles)
        return self._layouts[labels]

    # Cells

    def _cell(self, name: str, cell: Any) -> Cell | None:
        if isinstance(cell, str):
            return self._text_cell(name, cell)
        if is_missing(cell) or (isinstance(cell, float) and math.isnan(cell)):
            return _MISSING_CELL
        if self.kinds[name] == NUMBER:
            number = self._number(cell)
            return None if number is None else (number, 0)
        if self.kinds[name] == CATEGORY and _is_number(cell) and name not in self.schema.settled.padded:
            return self._cell(name, spelled(cell))
        return None

    def _number(self, cell: Any) -> float | None:
        if is_missing(cell):
            return math.nan
        is_plain = isinstance(cell, str) and self.points_are_decimal and _PLAIN_NUMBER.fullmatch(cell)
        if not (is_plain or _is_number(cell)):
            return None
        number = as_float(cell)
        return math.nan if number in self.missing_numbers else number

    def _read_text(self, name: str, text: str) -> Cell | None:
        kind, tidied = self.kinds[name], tidy(text)
        if (self.parses_text and tidied in MISSING) or {tidied, as_label(tidied)} & self.declared_missing:
            return _MISSING_CELL
        if kind == NUMBER:
            number = self._number(text)
            return None if number is None else (number, 0)
        if kind is None and self.parses_text and (readings(tidied) or is_date(tidied)):
            return None
        label = label_of(text, self.fold_case, self.parses_text)
        if kind is None and has_digits_of_a_number(label):
            return None
        if kind is not None and is_padded(label) and name not in self.schema.settled.padded:
            return None
        return math.nan, category_key(name, label)

    # The columns that the schema names

    def _with_roles(self, row: ParsedRow, cells: dict[Any, Any], reads_target: bool) -> ParsedRow | None:
        """What cannot be read is None, and a weight or a `known_at` that is not there is NaN."""
        schema, found = self.schema, dict[str, Any]()
        if reads_target:
            found["outcome"] = self._outcome(cells[schema.target]) if schema.target in cells else None
        if self.base:
            found["base"] = None if row.keys[self.places[self.base]] else row.numbers[self.places[self.base]]
        if schema.weight:
            found["weight"] = _within(self._number(cells.get(schema.weight)), (0, UNBOUNDED))
        if schema.time:
            found["time"] = self._time(schema.time, cells)
        if schema.known_at:
            is_given = _text(cells.get(schema.known_at)) != ""
            found["known_at"] = self._time([schema.known_at], cells) if is_given else math.nan
        if schema.series:
            text = _text(cells[schema.series])
            found["series"] = None if text is None else series_key(text, self.fold_case)
        if schema.id in cells:
            found["id"] = as_id(_text(cells[schema.id]) or "") or None
        for role, value in found.items():
            if value is None:
                return None
            setattr(row, role, value)
        return row

    def _outcome(self, cell: Any) -> float | None:
        if self.span:
            return _within(self._number(cell), self.span)
        text = _text(cell)
        return None if text is None else self.labels.read_known(text)

    def _time(self, names: Sequence[str], cells: dict[Any, Any]) -> float | None:
        from defboost.tables.times import one_assembled, one_time

        parts, pattern = [cells[name] for name in names], self.schema.settled.time_format
        if self.declared_missing and any(tidy(spelled(part)) in self.declared_missing for part in parts):
            return None
        return one_time(parts[0], pattern) if len(parts) == 1 else one_assembled(names, parts, pattern)


def is_named(row: Any) -> bool:
    """Whether it is a dict, or pandas' like of one."""
    pandas = sys.modules.get("pandas")
    return isinstance(row, Mapping) or (pandas is not None and isinstance(row, pandas.Series))


def _taken_apart(row: Any) -> tuple[Any, list[Any]]:
    """Its labels, or for a vector how many values it has; and its cells."""
    if type(row) in (list, tuple):
        return len(row), list(row)
    if type(row) is np.ndarray and row.ndim == 1 and row.dtype.kind in "biufOU":
        return len(row), row.tolist()
    if is_named(row):
        return tuple(row.keys()), [cell for _, cell in row.items()]
    return None, []


def _is_number(cell: Any) -> bool:
    return type(cell) in (int, bool, float) or (isinstance(cell, NUMBER_TYPES) and not isinstance(cell, np.timedelta64))


def _text(cell: Any) -> str | None:
    """A text, a number or a missing value as it would be written."""
    return spelled(cell) if isinstance(cell, str) or is_missing(cell) or _is_number(cell) else None


def _within(number: float | None, span: tuple[float, float]) -> float | None:
    return None if number is None or number < span[0] or number > span[1] else number
