"""Interpret columns of text. Each cell is read on its own, so no reading depends on where a batch ends."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from defboost.errors import InputError
from defboost.tables.arrow import coded, from_texts, is_numeric, single, to_numpy
from defboost.tables.files.layout import tidy
from defboost.tables.spelling import MISSING, as_label, is_date, readings, split_unit

Floats = NDArray[np.float64]
Readings = list[dict[str, float]]  # of each distinct text


class CellError(InputError):
    """A fault in one cell, at a place within its batch."""

    def __init__(self, column: str, place: Any, problem: str) -> None:
        super().__init__(problem)
        self.column, self.place = column, int(place)


class Texts(NamedTuple):
    """A column as its distinct tidied texts, the last of which stands for an empty cell."""

    codes: NDArray[np.int64]
    levels: list[str]

    def first(self, level: int) -> int:
        return int(np.argmax(self.codes == level))


class Values(NamedTuple):
    numbers: Floats | None
    categories: Texts | None  # an empty level is no category


def texts_of(cells: Any) -> Texts:
    codes, levels = coded(single(cells).cast(pa.string()))
    return Texts(np.where(codes < 0, len(levels), codes), [*map(tidy, levels.to_pylist()), ""])


def _as_floats(cells: pa.Array) -> Floats | None:
    try:
        cells[:32].cast(pa.float64(), safe=False)  # fail early: Arrow words an error for each bad cell
        return to_numpy(cells.cast(pa.float64(), safe=False))
    except pa.ArrowInvalid:
        return None


def _contains(cells: pa.Array, mark: str) -> bool:
    """It may look beyond a sliced array, which costs only time."""
    return (data := cells.buffers()[2]) is not None and mark.encode() in data.to_pybytes()


class ValueReader:
    """`marks` holds the decimal mark that each column has shown, and `earlier` those of the stream's earlier files."""

    def __init__(self, decimal: str | None, missing: Sequence[str], earlier: dict[str, str]) -> None:
        self.decimal, self.earlier = decimal, earlier
        self.marks: dict[str, str] = {}
        self.units: dict[str, str] = {}
        self.missing = MISSING | set(map(tidy, missing))
        self.missing_numbers = [number for text in missing for number in readings(tidy(text)).values()]
        self.tallies: dict[str, Counter[str]] = defaultdict(Counter)
        self.first_text: dict[str, str] = {}

    def read(self, columns: dict[str, Any], kinds: dict[str, str]) -> dict[str, Values]:
        cells = {name: self._plain(single(column)) for name, column in columns.items()}
        quick = {name: None if kinds.get(name) == "category" else self._quickly(name, cells[name]) for name in cells}
        texts = {name: texts_of(cells[name]) for name in cells if quick[name] is None}
        found = {name: self._readings(name, texts[name], kinds.get(name)) for name in texts}
        if self._commas_in_play(texts, found):  # so a point in another column may group thousands
            for name in cells.keys() - texts.keys() - self.marks.keys():
                if pa.types.is_string(cells[name].type) and _contains(cells[name], "."):
                    texts[name], quick[name] = texts_of(cells[name]), None
                    found[name] = self._readings(name, texts[name], kinds.get(name))
        values = {}
        for name, numbers in quick.items():
            if numbers is None:
                values[name] = self._slowly(name, texts[name], found[name], kinds.get(name))
                continue
            if self.missing_numbers:
                numbers = np.where(np.isin(numbers, self.missing_numbers), np.nan, numbers)
            gaps = int(np.count_nonzero(np.isnan(numbers)))
            self.tallies[name].update(number=len(numbers) - gaps, missing=gaps)
            values[name] = Values(numbers, None)
        return values

    @staticmethod
    def _plain(cells: pa.Array) -> pa.Array:
        """Numbers as they are, and anything else as text."""
        return cells if is_numeric(cells.type) else cells.cast(pa.string())

    def _quickly(self, name: str, cells: pa.Array) -> Floats | None:
        """The column as numbers if Arrow can read all of it so, with no Python for each value."""
        if not pa.types.is_string(cells.type):
            return _as_floats(cells)
        comma = (self.decimal or self.marks.get(name)) == ","
        if comma and _contains(cells, "."):
            return None
        if (
            (numbers := _as_floats(cells)) is not None
            or not self.tallies[name]["number"]
            or self.tallies[name]["category"]
        ):
            return numbers
        import pyarrow.compute as pc

        cells = pc.utf8_trim_whitespace(cells)
        gaps = pc.is_in(pc.utf8_lower(cells), from_texts(sorted(self.missing)))
        cells = pc.if_else(gaps, pa.nulls(len(cells), pa.string()), cells)
        return _as_floats(pc.replace_substring(cells, ",", ".") if comma else cells)

    def _readings(self, name: str, texts: Texts, kind: str | None) -> Readings:
        if kind == "category":
            return []
        levels = [self._without_unit(name, level) for level in texts.levels] if kind == "number" else texts.levels
        found = [{} if level in self.missing else readings(level) for level in levels]
        if mark := next((mark for options in found if len(options) == 1 for mark in options), None):
            self.marks.setdefault(name, mark)
        return found

    def _without_unit(self, name: str, text: str) -> str:
        """A column of numbers may carry one unit. A cell with another is no number."""
        number, unit = split_unit(text)
        return number if unit and self.units.setdefault(name, unit) == unit else text

    def _commas_in_play(self, texts: dict[str, Texts], found: dict[str, Readings]) -> bool:
        numbers = (
            text for name in found for text, options in zip(texts[name].levels, found[name], strict=False) if options
        )
        return "," in (*self.marks.values(), *self.earlier.values()) or any("," in text for text in numbers)

    def _mark(self, name: str) -> str | None:
        shown = set(self.marks.values())
        return self.decimal or self.marks.get(name) or (shown.pop() if len(shown) == 1 else self.earlier.get(name))

    def memory(self) -> dict[str, str]:
        return self.earlier | {name: mark for name in self.tallies if (mark := self._mark(name))}

    def _number(self, text: str, options: dict[str, float], mark: str | None) -> float:
        if self.decimal and self.decimal not in options:
            raise InputError(f"{text!r} is not a number with the decimal mark {self.decimal!r}")
        if len(set(options.values())) == 1:
            return next(iter(options.values()))
        if mark is None and "," in text:
            raise InputError(f"{text!r} is {options['.']:g} or {options[',']:g}; give --decimal . or --decimal ,")
        return options[mark or "."]

    def _slowly(self, name: str, texts: Texts, found: Readings, kind: str | None) -> Values:
        numbers, labels = np.full(len(texts.levels), np.nan), [""] * len(texts.levels)
        counts, mark = np.bincount(texts.codes, minlength=len(labels)).tolist(), self._mark(name)
        for level, text in enumerate(texts.levels):
            try:
                if text in self.missing or as_label(text) in self.missing:
                    reading = "missing"
                elif found and found[level]:
                    number = self._number(text, found[level], mark)
                    reading, numbers[level] = (
                        ("missing", np.nan) if number in self.missing_numbers else ("number", number)
                    )
                elif kind == "number":
                    raise InputError(f"{text[:60]!r} is not a number; if it marks a gap, give it as --missing")
                elif kind is None and is_date(text):
                    reading = "date"
                else:
                    reading, labels[level] = "category", as_label(text)
                    self.first_text.setdefault(name, text[:40])
            except InputError as error:
                raise CellError(name, texts.first(level), str(error)) from None
            self.tallies[name][reading] += counts[level]
        return Values(numbers[texts.codes] if found else None, Texts(texts.codes, labels) if any(labels) else None)

    def describe(self, name: str) -> str:
        tally = +self.tallies[name]
        kinds = [kind for kind in ("number", "category", "date") if kind in tally]
        words = " and ".join(f"{kind} ({tally[kind]:,} cells)" if len(kinds) > 1 else kind for kind in kinds) or "empty"
        if "number" in tally and self._mark(name) == ",":
            words += ", with decimal commas"
        if kinds and "missing" in tally:
            words += f", {tally['missing']:,} missing"
        if name in self.units:
            words += f", in {self.units[name]}"
        if kinds == ["category"] and split_unit(self.first_text[name])[1]:
            words += f"; if {self.first_text[name]!r} is a number with a unit, give --number"
        if "date" in tally:
            words += "; dates are used only with --time"
        if "number" in tally and "category" in tally:
            words += f"; text such as {self.first_text[name]!r} is a category: see --category, --number and --missing"
        return words
