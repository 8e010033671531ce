"""The parser of single rows, which reads a dict or a vector as the table reader would, without building a table.

It gives None for a row that would settle something new, or earn a warning or an error. The table reader takes those.
"""

import math
import re
import sys
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import is_, itemgetter
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.tables.batch import CATEGORY, NUMBER
from defboost.forecasting.tables.cells import category_key
from defboost.forecasting.tables.columns import is_padded
from defboost.forecasting.tables.given import NUMBER_TYPES, as_float, is_missing, spelled
from defboost.forecasting.tables.labels import Target
from defboost.forecasting.tables.limits import UNBOUNDED
from defboost.forecasting.tables.naming import names_in_order
from defboost.forecasting.tables.placing import as_id, joint_key, series_key
from defboost.forecasting.tables.schema import Schema, series_columns
from defboost.forecasting.tables.spelling import MISSING, as_label, has_digits_of_a_number, is_date, readings, tidy
from defboost.forecasting.tables.values import label_of
from defboost.forecasting.tables.words import is_phrase, words_of
from defboost.forecasting.tables.zones import offset_of, zone_name

Cell = tuple[float, int]  # a number or NaN, and a category's key or 0
_MISSING_CELL = (math.nan, 0)
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_MOST_LAYOUTS, _MOST_TEXTS = 256, 4096  # that are remembered
_FLOATS = frozenset({float, np.float64})
_LAST = -1  # the position of the NaN after the cells


@dataclass(slots=True)
class ParsedRow:
    names: Sequence[str]
    cells: Sequence[Any]  # as given, and one more
    numbers: "array[float]"  # by the encoder's columns, like `keys`
    keys: "array[int]"
    outcome: float = math.nan
    weight: float = 1.0  # NaN where its column has none, like `known_at`
    base: float = math.nan
    time: float = -math.inf
    offset: float = 0.0  # of its time from UTC
    known_at: float = -math.inf
    series: int = 0
    id: str | None = None
    words: bytes = b""  # packed


class _Layout(NamedTuple):
    """How to read the rows that have these labels, in this order. Their cells are followed by one NaN."""

    names: list[str]
    pick_numbers: Callable[[Sequence[Any]], Any]  # for each of the encoder's columns, its cell if it takes floats
    inputs: list[tuple[int, str, int]]  # each one's position, name and place in the encoder
    other_inputs: list[tuple[int, str, int]]  # those that are not picked
    roles: list[tuple[str, Callable[[Sequence[Any]], Any]]]  # fields of the row, each with its reader
    target: int | None


class RowParser:
    """It serves one schema, and the `places` that one encoder has for the columns."""

    def __init__(
        self, schema: Schema, places: Mapping[str, int], target: Target, base: str | None, reads_words: bool
    ) -> None:
        self.schema, self.places, self.span = schema, places, target.span
        self.fold_case, self.parses_text = bool(schema.fold_case), bool(schema.parse_text)
        self.base = tidy(base) if base and self.fold_case else base
        self.labels = target.label_reader(schema)
        self.left_out = {schema.target, schema.id, schema.known_at, schema.weight, *schema.time, *schema.drop}
        self.kinds = {name: kind for name, kind in schema.settled.kinds.items() if name in places}
        # An option that was added later overrules the past, and only the table reader knows how.
        for kind, names in {
            NUMBER: schema.number,
            CATEGORY: (*schema.category, *schema.text, *series_columns(schema)),
        }.items():
            self.kinds = {name: own for name, own in self.kinds.items() if own == kind or name not in names}
        # Whether each column is free text, with None while that is open.
        self.is_text = {name: schema.settled.is_text.get(name) if reads_words else False for name in self.kinds}
        if reads_words:
            self.is_text |= dict.fromkeys((*schema.category, *series_columns(schema)), False)
            self.is_text |= dict.fromkeys(schema.text, True)
        self.needed = {*schema.time, *series_columns(schema), *filter(None, [self.base])}
        self.declared_missing = {"", *map(tidy, schema.missing)} if schema.missing else set()
        self.missing_numbers = {number for text in self.declared_missing for number in readings(text).values()}
        self.points_are_decimal = "," not in schema.settled.marks.values()
        self.no_numbers, self.no_keys = array("d", [math.nan] * len(places)), array("Q", [0] * len(places))
        self._layouts: dict[Any, _Layout | None] = {}
        self._text_cell = lru_cache(_MOST_TEXTS)(self._read_text)

    def parse(self, row: Any, reads_target: bool, parsed: ParsedRow | None) -> ParsedRow | None:
        """`parsed` is a row that was only predicted. It serves again if this one's cells are the same objects."""
        labels, cells = (tuple(row), (*row.values(), math.nan)) if type(row) is dict else _taken_apart(row)
        layout = self._layouts.get(labels) or self._new_layout(labels)
        if layout is None:
            return None
        if parsed is None or parsed.names is not layout.names or not all(map(is_, cells, parsed.cells)):
            parsed = self._read(layout, cells)
        if parsed is not None and reads_target:
            if layout.target is None or (outcome := self._outcome(cells[layout.target])) is None:
                return None
            parsed.outcome = outcome
        return parsed

    def _read(self, layout: _Layout, cells: Sequence[Any]) -> ParsedRow | None:
        picked = layout.pick_numbers(cells)
        are_floats = _FLOATS.issuperset(map(type, picked))
        row = ParsedRow(layout.names, cells, array("d", picked) if are_floats else self.no_numbers[:], self.no_keys[:])
        for position, name, place in layout.other_inputs if are_floats else layout.inputs:
            if (cell := self._cell(name, cells[position])) is None:
                return None
            row.numbers[place], row.keys[place] = cell
        for role, read in layout.roles:
            if (value := read(cells)) is None:
                return None
            setattr(row, role, value)
        return row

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
        own = self.schema.settled.kinds.keys() - set(series_columns(self.schema))
        if own and own.isdisjoint(inputs):  # it may be a mistake, or give only an outcome
            return None
        at: dict[Any, int] = {name: position for position, name in enumerate(names)}
        floats = {name for name in inputs if self.kinds[name] == NUMBER and not self.missing_numbers}
        picks = [at[name] if name in floats else _LAST for name in sorted(self.places, key=self.places.__getitem__)]
        placed = [(at[name], name, self.places[name]) for name in names if name in inputs]
        others = [each for each in placed if each[1] not in floats]
        if len(self._layouts) >= _MOST_LAYOUTS:
            self._layouts.clear()
        self._layouts[labels] = _Layout(
            names, _picker(picks), placed, others, self._roles(at), at.get(self.schema.target)
        )
        return self._layouts[labels]

    # Cells

    def _cell(self, name: str, cell: Any) -> Cell | None:
        if type(cell) in (float, int) and self.kinds[name] == NUMBER and not self.missing_numbers:
            return as_float(cell), 0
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
        if self.is_text[name] is None and is_phrase(text):
            return None
        label = label_of(text, self.fold_case, self.parses_text)
        if kind is None and has_digits_of_a_number(label):
            return None
        if kind is not None and is_padded(label) and name not in self.schema.settled.padded:
            return None
        return math.nan, category_key(name, label)

    # The columns that the schema names

    def _roles(self, at: Mapping[Any, int]) -> list[tuple[str, Callable[[Sequence[Any]], Any]]]:
        """`at` has each column's position. A reader gives None for what it cannot read."""
        schema, readers = self.schema, dict[str, Callable[[Sequence[Any]], Any]]()
        if self.base:
            readers["base"] = lambda cells: self._number(cells[at[self.base]])
        if schema.weight:
            readers["weight"] = lambda cells: _within(self._number(cells[at.get(schema.weight, _LAST)]), (0, UNBOUNDED))
        if schema.time:
            read_time, pick_time = self._time_reader(schema.time), _picker([at[name] for name in schema.time])
            readers["time"] = lambda cells: read_time(pick_time(cells))
        if schema.time and not schema.settled.has_old_calendar:
            readers["offset"] = lambda cells: self._offset(cells[at[schema.time[0]]])
        if schema.known_at:
            read_known, known = self._time_reader([schema.known_at]), at.get(schema.known_at, _LAST)
            readers["known_at"] = lambda cells: math.nan if _text(cells[known]) == "" else read_known([cells[known]])
        if schema.series:
            pick_series = _picker([at[name] for name in series_columns(schema)])
            readers["series"] = lambda cells: self._series(pick_series(cells))
        texts = [
            (name, at[name]) for name in sorted(self.kinds) if self.is_text[name] and name in at.keys() - self.left_out
        ]
        if texts:
            readers["words"] = lambda cells: self._words(texts, cells)
        if schema.id in at:
            readers["id"] = lambda cells: as_id(_text(cells[at[schema.id]]) or "") or None
        return list(readers.items())

    def _words(self, texts: list[tuple[str, int]], cells: Sequence[Any]) -> bytes | None:
        """`texts` has the name and the position of each text column."""
        filled = [(name, cells[at]) for name, at in texts if (self._cell(name, cells[at]) or _MISSING_CELL)[1]]
        if not all(isinstance(cell, str) for _, cell in filled):
            return None
        return b"".join(words_of(name, cell) for name, cell in filled)

    def _series(self, cells: Sequence[Any]) -> int | None:
        texts = [_text(cell) for cell in cells]
        return None if None in texts else joint_key([series_key(text, self.fold_case) for text in texts])

    def _offset(self, cell: Any) -> float | None:
        """It takes a table to settle a new zone."""
        if (offset := offset_of(cell)) is None:
            return 0.0
        return offset if self.schema.settled.zone in ("", zone_name(cell)) else None

    def _outcome(self, cell: Any) -> float | None:
        if self.span:
            return _within(self._number(cell), self.span)
        text = _text(cell)
        return None if text is None else self.labels.read_known(text)

    def _time_reader(self, names: Sequence[str]) -> Callable[[Sequence[Any]], float | None]:
        from defboost.forecasting.tables.times import one_assembled, one_time

        def read(parts: Sequence[Any]) -> float | None:
            if self.declared_missing and any(tidy(spelled(part)) in self.declared_missing for part in parts):
                return None
            pattern = self.schema.settled.time_format
            return one_time(parts[0], pattern) if len(parts) == 1 else one_assembled(names, parts, pattern)

        return read


def _picker(positions: list[int]) -> Callable[[Sequence[Any]], Any]:
    """`itemgetter` gives a sequence only for two positions or more."""
    return itemgetter(*positions) if len(positions) > 1 else lambda cells: [cells[at] for at in positions]


def is_named(row: Any) -> bool:
    """Whether it is a dict, or pandas' like of one."""
    pandas = sys.modules.get("pandas")
    return isinstance(row, Mapping) or (pandas is not None and isinstance(row, pandas.Series))


def _taken_apart(row: Any) -> tuple[Any, tuple[Any, ...]]:
    """Its labels, or for a vector how many values it has; and its cells, followed by one NaN."""
    if type(row) in (list, tuple):
        return len(row), (*row, math.nan)
    if type(row) is np.ndarray and row.ndim == 1 and row.dtype.kind in "biufOU":
        return len(row), (*row.tolist(), math.nan)
    if is_named(row):
        return tuple(row.keys()), (*(cell for _, cell in row.items()), math.nan)
    return None, ()


def _is_number(cell: Any) -> bool:
    return type(cell) in (int, bool, float) or (isinstance(cell, NUMBER_TYPES) and not isinstance(cell, np.timedelta64))


def _text(cell: Any) -> str | None:
    """A text, a number or a missing value as it would be written."""
    if type(cell) is str:
        return cell
    return spelled(cell) if isinstance(cell, str) or is_missing(cell) or _is_number(cell) else None


def _within(number: float | None, span: tuple[float, float]) -> float | None:
    return None if number is None or number < span[0] or number > span[1] else number
