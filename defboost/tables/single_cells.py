"""Read the plain cells of a dict without building a table. Any cell that needs thought is left to the reader."""

import math
import re
from typing import Any

from defboost.tables.batch import CATEGORY, NUMBER
from defboost.tables.cells import category_key
from defboost.tables.given import NUMBER_TYPES, as_float, spelled
from defboost.tables.kinds import is_padded
from defboost.tables.schema import Schema
from defboost.tables.spelling import MISSING, has_digits_of_a_number, is_date, readings, tidy
from defboost.tables.values import label_of

Cell = tuple[float, int]  # a number or NaN, and a category's key or 0
GAP = (math.nan, 0)
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")


class SingleCells:
    """It serves one schema, which must have no times, series or gaps of the user's own."""

    def __init__(self, schema: Schema) -> None:
        self.fold_case, self.parse = bool(schema.fold_case), bool(schema.parse_text)
        self.left_out = {schema.target, schema.id, *schema.drop}
        self.kinds = {name: kind for name, kind in schema.settled.kinds.items() if name not in self.left_out}
        # An option that was added later overrules the past, and only the reader knows how.
        for name, option in schema.roles().items():
            if self.kinds.get(name) != option:
                self.kinds.pop(name, None)
        self.padded = schema.settled.padded
        self.points_are_decimal = "," not in schema.settled.marks.values()

    def name_of(self, label: Any) -> str:
        return tidy(str(label)) if self.fold_case else str(label)

    def read(self, name: str, value: Any) -> Cell | None:
        """None leaves the row to the reader."""
        kind = self.kinds[name]
        if isinstance(value, str):
            return self._text(name, kind, value)
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return GAP
        if type(value) in (int, bool, float) or (
            isinstance(value, NUMBER_TYPES) and "time" not in type(value).__name__
        ):
            if kind == NUMBER:
                return as_float(value), 0
            if kind == CATEGORY and name not in self.padded:
                return self._text(name, kind, spelled(value))
        return None

    def _text(self, name: str, kind: str | None, text: str) -> Cell | None:
        if kind == NUMBER:
            is_plain = self.points_are_decimal and _PLAIN_NUMBER.fullmatch(text)
            return (float(text), 0) if is_plain else None
        if self.parse:
            tidied = tidy(text)
            if tidied in MISSING:
                return GAP
            if kind is None and (readings(tidied) or is_date(tidied)):
                return None
        label = label_of(text, self.fold_case, self.parse)
        if has_digits_of_a_number(label) if kind is None else is_padded(label) and name not in self.padded:
            return None
        return math.nan, category_key(name, label)
