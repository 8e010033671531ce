"""Read a target of labels, however they are spelled: two of them, or many, which are numbered as they first come."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from defboost.errors import CellError, InputError, listed, suggest, warn
from defboost.forecasting.tables.batch import DECLARED_CATEGORIES, Batch
from defboost.forecasting.tables.cells import Floats, Table
from defboost.forecasting.tables.given import Given, given, spelled
from defboost.forecasting.tables.limits import MOST_CLASSES
from defboost.forecasting.tables.naming import names_of
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tables.spelling import MISSING, as_label, readings, tidy
from defboost.forecasting.tables.values import first_place, used_texts
from defboost.options import spell

_NO_FOR_YES = {"yes": "no", "y": "n", "true": "false", "t": "f"}
_SYNONYMS = dict.fromkeys(_NO_FOR_YES, "1") | dict.fromkeys(_NO_FOR_YES.values(), "0")
MISSING_OR_LABEL = {"none", "nil", "missing", "-"}


def _for_more_labels() -> str:
    return (
        f"To set {spell('positive')} against all other labels, "
        f"give {spell('rest')}, and to forecast each label, {spell('multiclass')}."
    )


def _canonical(text: str) -> str:
    label = as_label(text)
    label = label.rstrip("0").rstrip(".") if label.partition(".")[2].startswith("000") else label
    return _SYNONYMS.get(label, label)


def means_yes(label: str) -> bool:
    return _canonical(tidy(label)) == "1"


def outcome_as_written(table: Table, row: int, outcome: float, has_labels: bool) -> str:
    """For a message about this row: the outcome, which need not be the row's own, in the words that the row uses."""
    if table.classes:
        return repr(table.classes[int(outcome)])
    batch, schema = table.batch, table.schema
    title = names_of(batch, schema, None).get(str(schema.target)) if batch and schema else None
    if not (has_labels and batch and schema and schema.settled.labels and title):
        return f"{outcome:.15g}"
    label, own = schema.settled.labels.get("positive" if outcome else "negative"), tidy(spelled(batch.cell(title, row)))
    pair = next((pair for pair in _NO_FOR_YES.items() if own in pair), ())
    return next((repr(word) for word in (own, *pair, label or "") if _canonical(word) == label), "another label")


def _written_labels(name: str, batch: Batch, title: str) -> Given:
    column = given(name, batch.as_written(title), as_text=True)
    if column.dates is not None:
        raise CellError(name, 0, "a date is not a label")
    return column


class LabelReader:
    """`known` maps "positive" and "negative" to their labels, once they are given or seen."""

    labels: Sequence[Any] = ()  # its outcomes are 0 and 1, and not the numbers of classes

    def __init__(self, schema: Schema) -> None:
        positive, negative, known = schema.positive, schema.negative, dict(schema.settled.labels)
        self.column, self.given, self.known, self.rest = str(schema.target), positive, known, schema.rest
        self.declared_missing = {_canonical(tidy(text)) for text in schema.missing}
        known.setdefault("positive", _canonical(tidy("1" if positive is None else positive)))
        if negative is not None and known.setdefault("negative", _canonical(tidy(negative))) == known["positive"]:
            raise InputError(f"{spell('negative', negative)} is the positive label too")
        self.spellings: dict[str, str] = {}
        self.is_fixed = "negative" in schema.settled.labels  # by earlier rows, so that other options come too late

    def _is_missing(self, label: str) -> bool:
        return label not in self.known.values() and (label in MISSING or label in self.declared_missing)

    def _problem(self, text: str, texts: list[str]) -> str:
        others = list(dict.fromkeys(other[:40] for other in texts if not self._is_missing(_canonical(other))))
        as_missing = f"If it means that there is no outcome, give {spell('missing', text[:40])}."
        if self.is_fixed:
            return f"{text[:40]!r} is a third label, beside the two that the model has learned. {as_missing}"
        numbers = [next(iter(found.values())) for other in others if (found := readings(other))]
        if len(numbers) == len(others) > 2:
            return (
                f"{text[:40]!r} is not one of two labels. "
                f"For regression give {spell('real')}, or {spell('range', 'LOW HIGH')}; "
                f"so far it runs from {min(numbers):g} to {max(numbers):g}. For classes give {spell('multiclass')}."
            )
        if self.given is None and len(set(map(_canonical, others)) | set(self.spellings)) <= 2:
            return (
                f"say which label is positive with {spell('positive')}. The column has {', '.join(map(repr, others))}."
            )
        if self.given is None and not self.spellings:
            shown = ", ".join(map(repr, others[:5]))
            problem = (
                f"there must be two labels, one of them given as {spell('positive')}, "
                f"but there are {len(others)}: {shown}"
            )
            return f"{problem}. {_for_more_labels()}"
        if self.given is not None and self.known["positive"] not in {*self.spellings, *map(_canonical, others)}:
            return f"there are two labels already, and neither is {self.given!r}. {suggest(tidy(self.given), others)}"
        seen = ", ".join(map(repr, dict.fromkeys([*self.spellings.values(), *others[:5]])))
        return f"{text[:40]!r} is a third label, among {seen}. {as_missing} {_for_more_labels()}"

    def read(self, batch: Batch, title: str) -> Floats:
        column = _written_labels(self.column, batch, title)
        if column.codes is None:
            return np.full(batch.rows, np.nan)
        texts = [*map(tidy, used_texts(column)), ""]
        labels = [_canonical(text) for text in texts]
        others = set(labels) - self.declared_missing - {"", self.known["positive"]}
        if batch.declared.get(title) in DECLARED_CATEGORIES and len(others) == 1 and others <= MISSING_OR_LABEL:
            self.known.setdefault("negative", others.pop())  # the format has missing values of its own
        outcomes = np.full(len(labels), np.nan)
        for level, (text, label) in enumerate(zip(texts, labels, strict=True)):
            if self._is_missing(label):
                continue
            if not self.rest:
                self._admit(label, text, texts, column.codes, level)
            if label in self.known.values():
                self.spellings.setdefault(label, text)
            outcomes[level] = label == self.known["positive"]
        if "negative" not in self.known:
            self._refuse_doubtful_labels(labels, column.codes)
        return outcomes[column.codes]

    def read_known(self, text: str) -> float | None:
        """One cell, or None if it is a label that has not been settled."""
        label = _canonical(tidy(text))
        if label in self.known.values() or (
            self.rest and label not in MISSING_OR_LABEL and not self._is_missing(label)
        ):
            return float(label == self.known["positive"])
        return None if label else math.nan

    def _admit(self, label: str, text: str, texts: list[str], codes: Any, level: int) -> None:
        if label != self.known["positive"] and (self.given is not None or label in ("0", "-1")):
            self.known.setdefault("negative", label)
        if label not in self.known.values():
            raise CellError(self.column, first_place(codes, level), self._problem(text, texts))

    def _refuse_doubtful_labels(self, labels: list[str], codes: Any) -> None:
        for level, label in enumerate(labels):
            if label in MISSING_OR_LABEL - self.declared_missing - {self.known["positive"]}:
                choices = " or ".join(spell(option, label, "=") for option in ("missing", "negative"))
                problem = f"{label!r} may be a missing value or the other label; give {choices}"
                raise CellError(self.column, first_place(codes, level), problem)

    def describe(self) -> str:
        rest = ", all others are negative" if self.rest else ""
        spelled = {side: self.spellings.get(label, label) for side, label in self.known.items()}
        return "target; " + ", ".join(f"{label!r} is {side}" for side, label in spelled.items()) + rest


def _as_text(label: Any) -> str:
    return as_label(spelled(label).strip())


class Classes:
    """Labels are compared as text, so 7 and "7" are the same. Each is shown as it first came."""

    def __init__(self, labels: Sequence[Any] = ()) -> None:
        self.labels: list[Any] = []
        self._exact: dict[str, int] = {}
        self._folded: dict[str, int] = {}
        self.numbers(labels)

    def known_number(self, label: Any, fold_case: bool = False) -> float | None:
        """NaN for a missing label, and None for a new one."""
        text = _as_text(label)
        number = self._folded.get(tidy(text)) if fold_case else self._exact.get(text)
        return float(number) if number is not None else None if text else math.nan

    def numbers(self, labels: Sequence[Any], fold_case: bool = False) -> list[float]:
        """NaN for a missing value. Either all the new labels are taken in, or none."""
        texts = [*map(_as_text, labels)]
        known, keys = (self._folded, [*map(tidy, texts)]) if fold_case else (self._exact, texts)
        new: dict[str, tuple[Any, str]] = {}
        for label, text, key in zip(labels, texts, keys, strict=True):
            if key and key not in known:
                new.setdefault(key, (label, text))
        if len(self.labels) + len(new) > MOST_CLASSES:
            raise InputError(
                f"there are more than {MOST_CLASSES} labels. If the outcome is an amount, give {spell('real')}."
            )
        for label, text in new.values():
            self._exact[text] = len(self.labels)
            self._folded.setdefault(tidy(text), len(self.labels))
            self.labels.append(label.item() if isinstance(label, np.generic) else label)
        return [float(known[key]) if key else math.nan for key in keys]


class ClassReader:
    """Words such as "none" are classes here, unless they are given as missing."""

    def __init__(self, schema: Schema, classes: Classes) -> None:
        self.column, self.classes, self.fold_case = str(schema.target), classes, bool(schema.fold_case)
        self.missing = (set(MISSING) - MISSING_OR_LABEL) | set(map(tidy, schema.missing))
        self.doubtful = {word for word in self.missing if word.isalpha()} - set(map(tidy, schema.missing))
        self.known: dict[str, str] = {}  # no label is positive or negative
        self.labels = classes.labels

    def read(self, batch: Batch, title: str) -> Floats:
        column = _written_labels(self.column, batch, title)
        if column.codes is None:
            return np.full(batch.rows, np.nan)
        for text in (text.strip() for text in used_texts(column) if tidy(text) in self.doubtful):
            problem = f"{text!r} in the column {title!r} was read as a missing outcome, and not as a class"
            warn("missing_class", f"{problem}. If it is a class, rename it. If not, give {spell('missing', text)}.")
        labels = [None if tidy(text) in self.missing else text.strip() for text in [*used_texts(column), ""]]
        levels, firsts = np.unique(column.codes, return_index=True)
        levels, numbers = levels[np.argsort(firsts)], np.full(len(labels), np.nan)
        numbers[levels] = self.classes.numbers([labels[level] for level in levels], self.fold_case)
        return numbers[column.codes]

    def read_known(self, text: str) -> float | None:
        if tidy(text) in self.doubtful:
            return None
        return math.nan if tidy(text) in self.missing else self.classes.known_number(text, self.fold_case)

    def describe(self) -> str:
        return f"target; {len(self.classes.labels)} classes: {listed(self.classes.labels)}"


class Target(Protocol):
    """What a reader needs to know of a task."""

    span: tuple[float, float] | None  # of an outcome that is a number

    def label_reader(self, schema: Schema) -> LabelReader | ClassReader: ...
