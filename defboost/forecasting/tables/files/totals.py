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
_FEWEST_TERMS, _ROUNDING = 2, 1e-3
_FEW_ROWS = 5  # among which even two columns may add up by chance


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
                above, last = numbers[:-1], numbers[-1]
                total, terms = total + above.sum(), terms + int(np.count_nonzero(above))
                is_largest = abs(last) > np.abs(above).max(initial=0)
                matches += bool(terms >= _FEWEST_TERMS and is_largest and abs(last - total) <= _ROUNDING * abs(total))
                self.sums[title] = total + last, int(terms + (last != 0))
        return matches


def _is_total(batch: Batch, matches: int) -> bool:
    """A column must add up. One may by chance, so it also takes a second, a word such as Total, or an empty cell."""
    if not matches or batch.rows < 2:
        return False
    for cells in islice(batch.cells.values(), _MOST_COLUMNS):
        *above, last = map(spelled, as_list(cells[-_MOST_TEXTS:]))
        if last not in above and (not last or _WORD.fullmatch(tidy(last))):
            return True
    return matches > 1 and batch.rows > _FEW_ROWS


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
