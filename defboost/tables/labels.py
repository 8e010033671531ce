"""Read a binary target, however its two labels are spelled."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from defboost.errors import InputError, suggest
from defboost.tables.files.layout import tidy
from defboost.tables.spelling import MISSING, as_label, readings
from defboost.tables.values import CellError, Floats, texts_of

_SYNONYMS = dict.fromkeys(["yes", "y", "true", "t"], "1") | dict.fromkeys(["no", "n", "false", "f"], "0")
_GAP_OR_LABEL = {"none", "nil", "missing", "-"}


def _canonical(text: str) -> str:
    label = as_label(text)
    label = label.rstrip("0").rstrip(".") if label.partition(".")[2].startswith("000") else label
    return _SYNONYMS.get(label, label)


class LabelReader:
    """`known` maps "positive" and "negative" to their labels, once they are given or seen."""

    def __init__(
        self, column: str, positive: str | None, negative: str | None, missing: Sequence[str], known: dict[str, str]
    ) -> None:
        self.column, self.given, self.known = column, positive, known
        self.declared_missing = {_canonical(tidy(text)) for text in missing}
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
                f"{text[:40]!r} is not one of two labels. For a real outcome give --range LOW HIGH; "
                f"so far it runs from {min(numbers):g} to {max(numbers):g}."
            )
        if self.given is None and len(set(map(_canonical, others)) | set(self.spellings)) <= 2:
            return f"say which label is positive with --positive. The column has {', '.join(map(repr, others))}."
        if self.given is None and not self.spellings:
            shown = ", ".join(map(repr, others[:5]))
            return f"there must be two labels, one of them given as --positive, but there are {len(others)}: {shown}"
        if self.given is not None and self.known["positive"] not in {*self.spellings, *map(_canonical, others)}:
            return f"there are two labels already, and neither is {self.given!r}. {suggest(tidy(self.given), others)}"
        seen = ", ".join(map(repr, dict.fromkeys([*self.spellings.values(), *others[:5]])))
        return f"{text[:40]!r} is a third label, among {seen}. If it marks a gap, give it as --missing."

    def read(self, cells: Any) -> Floats:
        texts = texts_of(cells)
        labels = [_canonical(text) for text in texts.levels]
        outcomes = np.full(len(labels), np.nan)
        for level, (text, label) in enumerate(zip(texts.levels, labels, strict=True)):
            if self._is_gap(label):
                continue
            if label != self.known["positive"] and (self.given is not None or label in ("0", "-1")):
                self.known.setdefault("negative", label)
            if label not in self.known.values():
                raise CellError(self.column, texts.first(level), self._problem(text, texts.levels))
            self.spellings.setdefault(label, text)
            outcomes[level] = label == self.known["positive"]
        for level, label in enumerate(labels) if "negative" not in self.known else ():
            if label in _GAP_OR_LABEL - self.declared_missing - {self.known["positive"]}:
                problem = f"{label!r} may be a gap or the other label; give --missing={label} or --negative={label}"
                raise CellError(self.column, texts.first(level), problem)
        return outcomes[texts.codes]

    def describe(self) -> str:
        spelled = {side: self.spellings.get(label, label) for side, label in self.known.items()}
        return "target; " + ", ".join(f"{label!r} is {side}" for side, label in spelled.items())
