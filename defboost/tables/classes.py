"""Read a target of many classes. Each label gets a number when it is first seen."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from defboost.errors import CellError, InputError, listed
from defboost.tables.batch import Batch
from defboost.tables.cells import Floats
from defboost.tables.given import given, is_gap, spelled
from defboost.tables.labels import GAP_OR_LABEL
from defboost.tables.limits import MOST_CLASSES
from defboost.tables.schema import Schema
from defboost.tables.spelling import MISSING, as_label, tidy
from defboost.tables.values import used_texts


class Classes:
    """Labels are compared as text, so 7 and "7" are the same. Each is shown as it first came."""

    def __init__(self) -> None:
        self.labels: list[Any] = []
        self._exact: dict[str, int] = {}
        self._folded: dict[str, int] = {}

    def numbers(self, labels: Sequence[Any], fold_case: bool = False) -> list[float]:
        """NaN for a gap. Either all the new labels are taken in, or none."""
        texts = ["" if is_gap(label) else as_label(spelled(label).strip()) for label in labels]
        known, keys = (self._folded, [*map(tidy, texts)]) if fold_case else (self._exact, texts)
        new: dict[str, tuple[Any, str]] = {}
        for label, text, key in zip(labels, texts, keys, strict=True):
            if key and key not in known:
                new.setdefault(key, (label, text))
        if len(self.labels) + len(new) > MOST_CLASSES:
            raise InputError(f"there are more than {MOST_CLASSES} labels. If the outcome is an amount, give --real.")
        for label, text in new.values():
            self._exact[text] = len(self.labels)
            self._folded.setdefault(tidy(text), len(self.labels))
            self.labels.append(label.item() if isinstance(label, np.generic) else label)
        return [float(known[key]) if key else math.nan for key in keys]


class ClassReader:
    """Words such as "none" are classes here, unless they are given as missing."""

    def __init__(self, schema: Schema, classes: Classes) -> None:
        self.column, self.classes, self.fold_case = str(schema.target), classes, bool(schema.fold_case)
        self.gaps = (set(MISSING) - GAP_OR_LABEL) | set(map(tidy, schema.missing))
        self.known: dict[str, str] = {}  # no label is positive or negative

    def read(self, batch: Batch, title: str) -> Floats:
        column = given(self.column, batch.as_written(title), as_text=True)
        if column.dates is not None:
            raise CellError(self.column, 0, "a date is not a label")
        if column.codes is None:
            return np.full(batch.rows, np.nan)
        labels = [None if tidy(text) in self.gaps else text.strip() for text in [*used_texts(column), ""]]
        levels, firsts = np.unique(column.codes, return_index=True)
        levels, numbers = levels[np.argsort(firsts)], np.full(len(labels), np.nan)
        numbers[levels] = self.classes.numbers([labels[level] for level in levels], self.fold_case)
        return numbers[column.codes]

    def describe(self) -> str:
        return f"target; {len(self.classes.labels)} classes: {listed(self.classes.labels)}"
