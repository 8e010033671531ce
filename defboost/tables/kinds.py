"""Settle whether a column's digits are numbers or codes. The first such cell that is learned from decides for good."""

from typing import Any

import numpy as np

from defboost.tables.batch import CATEGORY, NUMBER
from defboost.tables.cells import Column, category_key
from defboost.tables.spelling import has_digits_of_a_number
from defboost.tables.values import Values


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

    def join(early: Any, late: Any, gap: float) -> Any:
        if early is None and late is None:
            return None
        rows = len(late if early is None else early)
        return np.where(np.arange(rows) < place, gap if early is None else early, gap if late is None else late)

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
