"""Choose how each input column is read, from the options, the model's past and what the format declares.

Whether a column's digits are numbers or codes is settled for good by the first such cell that is learned from.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from defboost.errors import warn
from defboost.forecasting.tables.batch import CATEGORY, DATE, DECLARED_CATEGORIES, NUMBER, UNTYPED, Batch
from defboost.forecasting.tables.cells import Column, category_key
from defboost.forecasting.tables.given import Given, UnreadableCell, given
from defboost.forecasting.tables.schema import Schema, series_columns
from defboost.forecasting.tables.spelling import has_digits_of_a_number
from defboost.forecasting.tables.values import Manner, ValueReader, Values, used_texts
from defboost.forecasting.tables.words import WordReader
from defboost.options import spell


def first_evidence(values: Values, learned: Any) -> tuple[str | None, int]:
    """The kind that the column settles on, if it does, and the row at which."""
    places = {}
    if values.numbers is not None:
        places[NUMBER] = learned & ~np.isnan(values.numbers)
    if values.codes is not None:
        places[CATEGORY] = learned & np.array([*map(has_digits_of_a_number, values.labels), False])[values.codes]
    firsts = {kind: int(np.argmax(rows)) for kind, rows in places.items() if rows.any()}
    return min(firsts.items(), key=lambda pair: pair[1], default=(None, 0))


def spliced(before: Values, after: Values, place: int) -> Values:
    """One reading of a column up to a row, and another from there on."""

    def join(early: Any, late: Any, fill: float) -> Any:
        if early is None and late is None:
            return None
        rows = len(late if early is None else early)
        return np.where(np.arange(rows) < place, fill if early is None else early, fill if late is None else late)

    later_codes = None if after.codes is None else np.where(after.codes < 0, -1, after.codes + len(before.labels))
    numbers, dates = join(before.numbers, after.numbers, np.nan), join(before.dates, after.dates, np.nan)
    return Values(numbers, join(before.codes, later_codes, -1), [*before.labels, *after.labels], dates)


def is_padded(label: str) -> bool:
    return len(label) > 1 and label[0] == "0" and label.isdecimal()


def keyed(name: str, values: Values) -> Column:
    if values.codes is None:
        return Column(values.numbers, None)
    keys = np.array([*(category_key(name, label) for label in values.labels), 0], np.uint64)
    return Column(values.numbers, keys[values.codes])


class ColumnReader:
    """`read` a batch, and then `settle` it once it is known which of its rows are learned from."""

    def __init__(self, schema: Schema, values: ValueReader, reads_words: bool) -> None:
        self.schema, self.values = schema, values
        self.kinds, self.padded = dict(schema.settled.kinds), set(schema.settled.padded)
        self.unreadable: set[str] = set()
        self.words = WordReader(schema.settled.is_text, schema.settled.phrases) if reads_words else None

    def _manner(self, name: str, title: str, strict: bool) -> Manner:
        declared, settled = self.batch.declared.get(title), self.kinds.get(name)
        parse = self.batch.origin == "text" or declared in (UNTYPED, NUMBER) or bool(self.schema.parse_text)
        if strict or name in self.schema.number:
            return Manner(NUMBER, True, parse)
        if name in (*self.schema.category, *self.schema.text, *series_columns(self.schema)):
            return Manner(CATEGORY, False, parse)
        if declared == NUMBER and settled != CATEGORY:
            return Manner(NUMBER, True, parse)
        return Manner(settled or (CATEGORY if declared in DECLARED_CATEGORIES else None), False, parse)

    def _given(self, name: str, title: str) -> Given:
        manner, cells = self.manners[name], self.batch.cells[title]
        if self.batch.declared.get(title) == DATE and name not in self.schema.category:
            written = given(name, cells)
            return written if written.codes is None else Given(dates=np.where(written.codes < 0, np.nan, 0.0))
        if manner.kind == CATEGORY:
            return given(name, self.batch.as_written(title), as_text=True)
        if (manner.parse or manner.strict) and not isinstance(cells, list | np.ndarray):
            from defboost.forecasting.tables.arrow import plain_numbers

            numbers = plain_numbers(cells, self.values.mark_shown(name), self.values.missing)
            if numbers is not None:
                return Given(numbers)
        return given(name, cells)

    def _as_written(self, name: str) -> Given | None:
        title, column = self.titles[name], self.columns[name]
        if column.numbers is None or column.codes is not None or not self.manners[name].parse:
            return None
        cells = self.batch.as_written(title)
        if isinstance(cells, list | np.ndarray):
            return None
        from defboost.forecasting.tables.arrow import has_points

        return given(name, cells) if has_points(cells) else None

    def read(self, batch: Batch, titles: dict[str, str], strict: Collection[str]) -> dict[str, Values]:
        """A file's column of another type is left out, unless it is among the `strict` ones, which are numbers."""
        self.batch, self.titles = batch, titles
        self.manners = {name: self._manner(name, title, name in strict) for name, title in titles.items()}
        self.columns: dict[str, Given] = {}
        for name, title in titles.items():
            try:
                self.columns[name] = self._given(name, title)
            except UnreadableCell:
                if batch.origin == "memory" or name in strict:
                    raise
                self.unreadable.add(name)
        return self.values.read(self.columns, self.manners, self._as_written)

    def settle(self, read: dict[str, Values], learned: Any) -> dict[str, Column]:
        columns, learning = {}, learned.any()
        for name, values in read.items():
            if learning and self.kinds.get(name) is None:
                values = self._settle_kind(name, values, learned)
            if values.codes is not None and CATEGORY in (self.kinds.get(name), self.manners[name].kind):
                self._watch_padding(name, values, learning)
            columns[name] = keyed(name, values)
            self.values.tally(name, self.batch.rows, values, columns[name].categories)
            self._warn_of_doubts(name, values)
        return columns

    def words_in(self, columns: dict[str, Column], learned: Any) -> Any:
        """Follows `settle`. Each row's packed words, in order of their columns' names; None if there is no text."""
        if self.words is None:
            return None
        found, schema = None, self.schema
        for name in sorted(columns):
            written, keys = self.columns[name], columns[name].categories
            if keys is None or written.codes is None:
                continue
            is_coded = name in (*schema.category, *series_columns(schema))
            is_declared = self.batch.declared.get(self.titles[name]) == CATEGORY and name not in self.words.is_text
            is_text = True if name in schema.text else False if is_coded or is_declared else None
            words = self.words.read(name, list(written.texts), written.codes, keys, learned, is_text)
            if words is not None:
                found = words if found is None else found + words
        return found

    def is_text(self, name: str) -> bool:
        return self.words is not None and (name in self.schema.text or self.words.is_text.get(name, False))

    def _settle_kind(self, name: str, values: Values, learned: Any) -> Values:
        manner, column = self.manners[name], self.columns[name]
        if manner.kind:
            self.kinds[name] = manner.kind
            return values
        kind, place = first_evidence(values, learned)
        self.kinds[name] = kind
        if kind == CATEGORY and self.schema.parse_text is None:
            self._warn_of_numbers_as_text(self.titles[name])
        if kind == NUMBER and column.codes is not None and not manner.parse:
            return spliced(values, self.values.read_alone(name, column, manner._replace(kind=NUMBER)), place)
        if kind == CATEGORY and column.numbers is not None:
            as_text = given(name, self.batch.as_written(self.titles[name]), as_text=True)
            return spliced(values, self.values.read_alone(name, as_text, manner._replace(kind=CATEGORY)), place)
        return values

    def _warn_of_numbers_as_text(self, title: str) -> None:
        remedy = f"If they are amounts, give {spell('number')}, and if they are codes, {spell('category')}."
        if self.batch.origin == "memory":
            remedy = "To read such text as the command does, give schema=Schema(parse_text=True). If they are codes, "
            remedy += "name the column in Schema(category=...)."
        warn("numbers_as_text", f"column {title!r} holds numbers as text, so each is a category of its own. {remedy}")

    def _watch_padding(self, name: str, values: Values, learning: bool) -> None:
        """A postcode 01234 that has been through a column of numbers is 1234, and no longer the same category."""
        title = self.titles[name]
        if (
            name in self.padded
            and self.batch.origin != "text"
            and given(name, self.batch.cells[title]).numbers is not None
        ):
            problem = f"column {title!r} has learned codes that start with a zero, and now holds numbers"
            warn("lost_zeros", f"{problem}. Those codes cannot be recognised; give the column as text.")
        if learning and any(map(is_padded, values.labels)):
            self.padded.add(name)

    def _warn_of_doubts(self, name: str, values: Values) -> None:
        title, declared = self.titles[name], self.batch.declared.get(self.titles[name])
        if self.columns[name].dates is not None and self.batch.origin == "memory":
            warn("unused_date", f"column {title!r} holds dates, which count as missing unless it is Schema(time=...).")
        if declared in DECLARED_CATEGORIES and self.schema.fold_case and values.codes is not None:
            texts = {text for text in used_texts(self.columns[name]) if text}
            if len({text.casefold() for text in texts}) < len(texts):
                problem = f"column {title!r} has categories that differ only in case, and they were read as one"
                warn("folded_case", f"{problem}. To tell them apart, start a new model with {spell('keep_case')}.")
