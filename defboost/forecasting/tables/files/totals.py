"""Leave out a last row that only adds up the others, as exports from a spreadsheet often have."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from defboost.errors import CellError
from defboost.forecasting.tables.batch import Batch, as_list
from defboost.forecasting.tables.cells import Floats
from defboost.forecasting.tables.given import given, spelled
from defboost.forecasting.tables.spelling import readings, tidy

_WORD = re.compile(r"(?:grand |overall )?(?:totals?|totale|totaal|sum|summe|gesamt|razem|итого|合计|合計):?")
_MOST_COLUMNS, _MOST_TEXTS = 12, 1000  # that are added up, beside the target; and that are parsed for it
_FEWEST_TERMS, _ROUNDING = 5, 1e-3


def _numbers(cells: Any) -> Floats | None:
    try:
        column = given("", cells)
    except CellError:
        return None
    if column.codes is None or len(column.texts) > _MOST_TEXTS:
        return column.numbers
    spelt = [next(iter(readings(tidy(text)).values()), math.nan) for text in column.texts]
    return np.array([*spelt, math.nan])[column.codes] if column.numbers is None else column.numbers


class _Sums:
    def __init__(self, target: str | None) -> None:
        self.target, self.sums = target, dict[str, tuple[float, int]]()

    def add(self, batch: Batch) -> int:
        """Returns in how many columns the batch's last row is the sum of all the rows before it."""
        titles, matches = {*islice(batch.cells, _MOST_COLUMNS), *(t for t in batch.cells if tidy(t) == self.target)}, 0
        for title in titles:
            if (numbers := _numbers(batch.cells[title])) is not None:
                numbers = np.where(np.abs(numbers) < 1e300, numbers, 0.0)
                total, terms = self.sums.get(title, (0.0, 0))
                total, terms, last = (
                    total + numbers[:-1].sum(),
                    terms + int(np.count_nonzero(numbers[:-1])),
                    numbers[-1],
                )
                is_largest = abs(last) > np.abs(numbers[:-1]).max(initial=0)
                matches += bool(terms >= _FEWEST_TERMS and is_largest and abs(last - total) <= _ROUNDING * abs(total))
                self.sums[title] = total + last, int(terms + (last != 0))
        return matches


def _is_total(batch: Batch, matches: int) -> bool:
    """Two of these must hold: its sums, the word, and an empty cell, which counts only beside another sign."""
    first = [spelled(as_list(cells[-1:])[0]) for cells in islice(batch.cells.values(), _MOST_COLUMNS)]
    named = next((place for place, text in enumerate(first) if _WORD.fullmatch(tidy(text))), None)
    if batch.rows < 2 or (named is None and not matches):
        return False
    columns = [as_list(cells[-_MOST_TEXTS:-1]) for cells in islice(batch.cells.values(), _MOST_COLUMNS)]
    has_gap = any(not text and all(map(spelled, above)) for text, above in zip(first, columns, strict=True))
    has_word = named is not None and first[named] not in columns[named]
    replaces_a_number = named is not None and all(spelled(cell)[:1].isdigit() for cell in columns[named])
    return matches + has_word + (has_gap or replaces_a_number) >= 2


def without_total(batches: Iterator[Batch], target: str | None, notes: list[str]) -> Iterator[Batch]:
    sums, rows, last, matches = _Sums(target), 0, None, 0
    for batch in (batch for batch in batches if batch.rows):
        if last:
            yield last
        rows, last, matches = rows + batch.rows, batch, sums.add(batch)
    if last and _is_total(last, matches):
        notes.append(f"Row {rows:,}, the last, is a total of the others, and was left out.")
        last = last.between(0, last.rows - 1)
    if last:
        yield last
