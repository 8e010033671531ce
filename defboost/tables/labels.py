"""Read a binary target, however its two labels are spelled."""

from typing import Any

import numpy as np

from defboost.errors import CellError, InputError, suggest
from defboost.tables.batch import CATEGORY, Batch
from defboost.tables.cells import Floats
from defboost.tables.given import given
from defboost.tables.schema import Schema
from defboost.tables.spelling import MISSING, as_label, readings, tidy
from defboost.tables.values import first_place, used_texts

_SYNONYMS = dict.fromkeys(["yes", "y", "true", "t"], "1") | dict.fromkeys(["no", "n", "false", "f"], "0")
GAP_OR_LABEL = {"none", "nil", "missing", "-"}
_MORE_LABELS = "To set --positive against all other labels, give --rest, and to forecast each label, --multiclass."


def _canonical(text: str) -> str:
    label = as_label(text)
    label = label.rstrip("0").rstrip(".") if label.partition(".")[2].startswith("000") else label
    return _SYNONYMS.get(label, label)


def means_yes(label: str) -> bool:
    return _canonical(tidy(label)) == "1"


class LabelReader:
    """`known` maps "positive" and "negative" to their labels, once they are given or seen."""

    def __init__(self, schema: Schema, known: dict[str, str]) -> None:
        positive, negative = schema.positive, schema.negative
        self.column, self.given, self.known, self.rest = str(schema.target), positive, known, schema.rest
        self.declared_missing = {_canonical(tidy(text)) for text in schema.missing}
        known.setdefault("positive", _canonical(tidy("1" if positive is None else positive)))
        if negative is not None and known.setdefault("negative", _canonical(tidy(negative))) == known["positive"]:
            raise InputError(f"--negative {negative} is the positive label too")
        self.spellings: dict[str, str] = {}

    def _is_gap(self, label: str) -> bool:
        return label not in self.known.values() and (label in MISSING or label in self.declared_missing)

    def _problem(self, text: str, texts: list[str]) -> str:
        others = list(dict.fromkeys(other[:40] for other in texts if not self._is_gap(_canonical(other))))
        numbers = [next(iter(found.values())) for other in others if (found := readings(other))]
        if len(numbers) == len(others) > 2:
            return (
                f"{text[:40]!r} is not one of two labels. For a real outcome give --real, or --range LOW HIGH; "
                f"so far it runs from {min(numbers):g} to {max(numbers):g}. For classes give --multiclass."
            )
        if self.given is None and len(set(map(_canonical, others)) | set(self.spellings)) <= 2:
            return f"say which label is positive with --positive. The column has {', '.join(map(repr, others))}."
        if self.given is None and not self.spellings:
            shown = ", ".join(map(repr, others[:5]))
            problem = f"there must be two labels, one of them given as --positive, but there are {len(others)}: {shown}"
            return f"{problem}. {_MORE_LABELS}"
        if self.given is not None and self.known["positive"] not in {*self.spellings, *map(_canonical, others)}:
            return f"there are two labels already, and neither is {self.given!r}. {suggest(tidy(self.given), others)}"
        seen = ", ".join(map(repr, dict.fromkeys([*self.spellings.values(), *others[:5]])))
        remedy = "If it marks a gap, give it as --missing. " + _MORE_LABELS
        return f"{text[:40]!r} is a third label, among {seen}. {remedy}"

    def read(self, batch: Batch, title: str) -> Floats:
        column = given(self.column, batch.as_written(title), as_text=True)
        if column.dates is not None:
            raise CellError(self.column, 0, "a date is not a label")
        if column.codes is None:
            return np.full(batch.rows, np.nan)
        texts = [*map(tidy, used_texts(column)), ""]
        labels = [_canonical(text) for text in texts]
        others = set(labels) - self.declared_missing - {"", self.known["positive"]}
        if batch.declared.get(title) == CATEGORY and len(others) == 1 and others <= GAP_OR_LABEL:
            self.known.setdefault("negative", others.pop())  # the format has gaps of its own
        outcomes = np.full(len(labels), np.nan)
        for level, (text, label) in enumerate(zip(texts, labels, strict=True)):
            if self._is_gap(label):
                continue
            if not self.rest:
                self._admit(label, text, texts, column.codes, level)
            if label in self.known.values():
                self.spellings.setdefault(label, text)
            outcomes[level] = label == self.known["positive"]
        if "negative" not in self.known:
            self._refuse_doubtful_gaps(labels, column.codes)
        return outcomes[column.codes]

    def _admit(self, label: str, text: str, texts: list[str], codes: Any, level: int) -> None:
        if label != self.known["positive"] and (self.given is not None or label in ("0", "-1")):
            self.known.setdefault("negative", label)
        if label not in self.known.values():
            raise CellError(self.column, first_place(codes, level), self._problem(text, texts))

    def _refuse_doubtful_gaps(self, labels: list[str], codes: Any) -> None:
        for level, label in enumerate(labels):
            if label in GAP_OR_LABEL - self.declared_missing - {self.known["positive"]}:
                problem = f"{label!r} may be a gap or the other label; give --missing={label} or --negative={label}"
                raise CellError(self.column, first_place(codes, level), problem)

    def describe(self) -> str:
        rest = ", all others are negative" if self.rest else ""
        spelled = {side: self.spellings.get(label, label) for side, label in self.known.items()}
        return "target; " + ", ".join(f"{label!r} is {side}" for side, label in spelled.items()) + rest
