"""Interpret a batch's cells. Each is read on its own, so no reading depends on where a batch ends."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from defboost.errors import CellError, InputError
from defboost.forecasting.tables.batch import CATEGORY, NUMBER
from defboost.forecasting.tables.cells import Floats, Integers
from defboost.forecasting.tables.given import Given
from defboost.forecasting.tables.spelling import MISSING, as_label, is_date, readings, split_unit, tidy
from defboost.options import spell

Readings = list[dict[str, float]]  # of each distinct text


class Manner(NamedTuple):
    """How one column is read."""

    kind: str | None  # with None, each cell is whichever it arrives as, or spells
    strict: bool  # text in a column of numbers is an error, and not a category
    parse: bool  # text may spell a missing value, a number or a date


class Values(NamedTuple):
    numbers: Floats | None
    codes: Integers | None  # positions in `labels`; −1 elsewhere
    labels: Sequence[str] = ()  # an empty one is no category
    dates: Floats | None = None


def first_place(codes: Any, level: int) -> int:
    return int(np.argmax(codes == level))


def used_texts(column: Given) -> list[str]:
    """A categorical column may list values that none of its cells has. These come back empty."""
    if column.codes is None:
        return []
    counts = np.bincount(column.codes + 1, minlength=len(column.texts) + 1)[1:]
    return [text if count else "" for text, count in zip(column.texts, counts.tolist(), strict=True)]


def label_of(text: str, fold_case: bool, parse: bool) -> str:
    if fold_case:
        return as_label(tidy(text))
    return as_label(text.strip()) if parse else text


class ValueReader:
    """`marks` holds the decimal mark that each column has shown, and `earlier` those of the stream's earlier files."""

    def __init__(
        self, decimal: str | None, missing: Iterable[str], earlier: Mapping[str, str], fold_case: bool
    ) -> None:
        self.decimal, self.earlier, self.fold_case = decimal, earlier, fold_case
        self.marks: dict[str, str] = {}
        self.names: set[str] = set()
        self.units: dict[str, str] = {}
        self.declared_missing = {"", *map(tidy, missing)}
        self.missing = MISSING | self.declared_missing
        self.missing_numbers = [number for text in self.declared_missing for number in readings(text).values()]
        self.tallies: dict[str, Counter[str]] = defaultdict(Counter)
        self.first_text: dict[str, str] = {}

    def read(
        self, columns: dict[str, Given], manners: dict[str, Manner], as_written: Callable[[str], Given | None]
    ) -> dict[str, Values]:
        """`as_written` gives the text of a column that was read as numbers on the guess that a point is decimal."""
        self.names.update(columns)
        found = {name: self._readings(name, column, manners[name]) for name, column in columns.items()}
        if self._commas_in_play(columns, found):  # so a point in another column may group thousands
            for name in columns:
                if self.mark_shown(name) != "." and (text := as_written(name)):
                    columns[name], found[name] = text, self._readings(name, text, manners[name])
        return {name: self._values(name, column, found[name], manners[name]) for name, column in columns.items()}

    def read_alone(self, name: str, column: Given, manner: Manner) -> Values:
        return self._values(name, column, self._readings(name, column, manner), manner)

    def _readings(self, name: str, column: Given, manner: Manner) -> Readings:
        if column.codes is None or manner.kind == CATEGORY or not (manner.parse or manner.kind == NUMBER):
            return []
        texts = [tidy(text) for text in used_texts(column)]
        texts = [self._without_unit(name, text) for text in texts] if manner.strict else texts
        found = [{} if text in self.missing else readings(text) for text in texts]
        if mark := next((mark for options in found if len(options) == 1 for mark in options), None):
            self.marks.setdefault(name, mark)
        return found

    def _without_unit(self, name: str, text: str) -> str:
        """A column of numbers may carry one unit. A cell with another is no number."""
        number, unit = split_unit(text)
        return number if unit and self.units.setdefault(name, unit) == unit else text

    def _commas_in_play(self, columns: dict[str, Given], found: dict[str, Readings]) -> bool:
        if "," in (self.decimal, *self.marks.values(), *self.earlier.values()):
            return True
        pairs = (pair for name in found for pair in zip(columns[name].texts, found[name], strict=False))
        return any(options and "," in text for text, options in pairs)

    def mark_shown(self, name: str) -> str | None:
        return self.decimal or self.marks.get(name)

    def mark(self, name: str) -> str | None:
        shown = set(self.marks.values())
        return self.mark_shown(name) or (shown.pop() if len(shown) == 1 else self.earlier.get(name))

    def all_marks(self) -> dict[str, str]:
        if not (self.decimal or self.marks):
            return dict(self.earlier)
        return {**self.earlier, **{name: mark for name in sorted(self.names) if (mark := self.mark(name))}}

    def _number(self, text: str, options: dict[str, float], mark: str | None) -> float:
        if self.decimal and self.decimal not in options:
            raise InputError(f"{text!r} is not a number with the decimal mark {self.decimal!r}")
        if len(set(options.values())) == 1:
            return next(iter(options.values()))
        if mark is None and "," in text:
            raise InputError(
                f"{text!r} is {options['.']:g} or {options[',']:g}; "
                f"give {spell('decimal', '.')} or {spell('decimal', ',')}"
            )
        return options[mark or "."]

    def _is_missing(self, tidied: str, manner: Manner) -> bool:
        spellings = self.missing if manner.parse or manner.strict else self.declared_missing
        return tidied in spellings or as_label(tidied) in spellings

    def _values(self, name: str, column: Given, found: Readings, manner: Manner) -> Values:
        numbers, codes, _, dates = column
        labels = used_texts(column)
        if codes is not None and (found or manner.parse or self.fold_case or len(self.declared_missing) > 1):
            spelt, is_a_date = self._read_texts(name, codes, labels, found, manner)
            if not np.isnan(spelt).all():
                numbers = spelt[codes] if numbers is None else np.where(codes < 0, numbers, spelt[codes])
            if is_a_date.any():
                dates = np.where(is_a_date[codes], 0.0, np.nan if dates is None else dates)
        if dates is not None and manner.strict:
            raise CellError(name, int(np.argmax(~np.isnan(dates))), "a date is not a number")
        if numbers is not None and self.missing_numbers:
            numbers = np.where(np.isin(numbers, self.missing_numbers), np.nan, numbers)
        return Values(numbers, codes if any(labels) else None, labels, dates)

    def _read_texts(
        self, name: str, codes: Integers, texts: list[str], found: Readings, manner: Manner
    ) -> tuple[Floats, Any]:
        """Turn each text into its label. Return each one's number and whether it is a date; missing comes last."""
        numbers, dates, mark = np.full(len(texts) + 1, np.nan), np.zeros(len(texts) + 1, bool), self.mark(name)
        for level, text in enumerate(texts):
            tidied, texts[level] = tidy(text), ""
            try:
                if self._is_missing(tidied, manner):
                    continue
                if found and found[level]:
                    numbers[level] = self._number(tidied, found[level], mark)
                elif manner.strict:
                    raise InputError(
                        f"{tidied[:60]!r} is not a number; if it marks a missing value, give it as {spell('missing')}"
                    )
                elif manner.parse and manner.kind != CATEGORY and is_date(tidied):
                    dates[level] = True
                else:
                    texts[level] = label_of(text, self.fold_case, manner.parse)
            except InputError as error:
                raise CellError(name, first_place(codes, level), str(error)) from None
        return numbers, dates

    def tally(self, name: str, rows: int, values: Values, keys: Any) -> None:
        counts = {
            kind: 0 if cells is None else rows - int(np.count_nonzero(np.isnan(cells)))
            for kind, cells in (("number", values.numbers), ("date", values.dates))
        }
        counts["category"] = 0 if keys is None else int(np.count_nonzero(keys))
        self.tallies[name].update(counts, missing=rows - sum(counts.values()))
        if counts["category"] and name not in self.first_text:
            self.first_text[name] = next(filter(None, values.labels), "")[:40]

    def _kinds_seen(self, name: str) -> list[str]:
        return [kind for kind in ("number", "category", "date") if self.tallies[name][kind] > 0]

    def describe(self, name: str) -> str:
        tally, kinds = +self.tallies[name], self._kinds_seen(name)
        words = " and ".join(f"{kind} ({tally[kind]:,} cells)" if len(kinds) > 1 else kind for kind in kinds) or "empty"
        if "number" in tally and self.mark(name) == ",":
            words += ", with decimal commas"
        if kinds and "missing" in tally:
            words += f", {tally['missing']:,} missing"
        if name in self.units:
            words += f", in {self.units[name]}"
        return words

    def remedies(self, name: str) -> list[str]:
        """What to do if the column was meant otherwise."""
        kinds, remedies = self._kinds_seen(name), []
        if kinds == ["category"] and split_unit(self.first_text[name])[1]:
            remedies.append(f"if {self.first_text[name]!r} is a number with a unit, give {spell('number')}")
        if "date" in kinds:
            remedies.append(f"dates are used only with {spell('time')}")
        if "number" in kinds and "category" in kinds:
            remedies.append(
                f"text such as {self.first_text[name]!r} is a category: "
                f"see {spell('category')}, {spell('number')} and {spell('missing')}"
            )
        return remedies
