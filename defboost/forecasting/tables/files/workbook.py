"""One sheet of an Excel workbook. Its cells have the types that the workbook gives them."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from typing import IO, TYPE_CHECKING, Any

from defboost.errors import InputError, listed, suggest
from defboost.forecasting.tables.batch import Batch, distinct_titles
from defboost.forecasting.tables.damage import ARCHIVE_DAMAGE
from defboost.forecasting.tables.files.layout import SAMPLE_ROWS, Clues, SkippedLines, check_header, header_among
from defboost.forecasting.tables.given import spelled
from defboost.forecasting.tables.limits import CELLS_IN_A_BATCH
from defboost.forecasting.tables.spelling import is_date, tidy
from defboost.options import spell

if TYPE_CHECKING:
    from defboost.forecasting.tables.files.sheets import Sheet

Row = tuple[int, list[Any]]
_MOST_NOTES = 50  # lines


def _as_text(rows: list[Row]) -> list[tuple[int, list[str]]]:
    width = max(len(values) for _, values in rows)
    return [(number, [*map(spelled, values), *[""] * (width - len(values))]) for number, values in rows]


def _choose_sheet(worksheets: Any, wanted: str | None, clues: Clues, notes: list[str]) -> "Sheet":
    """A hidden sheet is read only if it is asked for, or if no other has anything."""
    from defboost.forecasting.tables.files.sheets import Sheet, as_row

    sheets = {sheet.title: Sheet(sheet) for sheet in worksheets}
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"{spell('sheet', wanted)}: the workbook has no such sheet. {suggest(wanted, sheets)}")
        return sheets[wanted]
    heads = {t: [(n, as_row(row)) for n, row in islice(sheet.cells(), SAMPLE_ROWS)] for t, sheet in sheets.items()}
    filled = [title for title, rows in heads.items() if rows]
    if not filled:
        raise InputError("the file is empty")
    shown = [title for title in filled if not sheets[title].is_hidden] or filled
    naming = [t for t in shown if any(clues.target in [*map(tidy, row)] for _, row in _as_text(heads[t]) if row[1:])]
    chosen = (naming or shown)[0]
    if len(filled) > 1:
        others = listed(title for title in filled if title != chosen)
        notes.append(f"The sheet {chosen!r} was read, and not {others}. To choose another, give {spell('sheet')}.")
    return sheets[chosen]


def _is_remark(values: list[Any]) -> bool:
    texts = [value for value in values if value is not None]
    return len(texts) == 1 and isinstance(texts[0], str) and " " in texts[0] and not is_date(tidy(texts[0]))


def _above_the_foot(rows: Iterator[Row], line: int, totals_row: int | None, notes: list[str]) -> Iterator[Row]:
    """The foot is a table's row of totals and all below it, or else remarks at the end, after a blank line."""
    remarks: list[Row] = []
    for number, values in rows:
        if totals_row is not None and number >= totals_row:
            notes.append(f"Line {totals_row:,} holds the table's totals. It was left out, with any lines below it.")
            return
        if (remarks or number > line + 1) and len(remarks) < _MOST_NOTES and _is_remark(values):
            remarks.append((number, values))
        else:
            yield from (*remarks, (number, values))
            remarks = []
        line = number
    if remarks:
        first = next(filter(None, remarks[0][1]))
        notes.append(f"The remarks from line {remarks[0][0]:,} on were left out: {first[:60]!r}.")


def _check_formulas(sheet: "Sheet", titles: list[str], clues: Clues, notes: list[str]) -> None:
    unsaved = [title for place, title in enumerate(titles, 1) if title and sheet.unsaved[place]]
    problem = f"formulas in {listed(unsaved)} have no saved values"
    remedy = "Open the workbook in a spreadsheet program, and save it."
    if any(tidy(title) == clues.target for title in unsaved):
        raise InputError(f"{problem}. {remedy}")
    if unsaved:
        notes.append(f"Some {problem}, and count as missing. {remedy}")


def _batch(rows: list[list[Any]], titles: list[str], has_header: bool) -> Batch:
    cells = {t: [row[place] if place < len(row) else None for row in rows] for place, t in enumerate(titles) if t}
    return Batch(cells, len(rows), "typed", "named" if has_header else "positional")


def _sheet_batches(sheet: "Sheet", clues: Clues, skipped: SkippedLines, notes: list[str]) -> Iterator[Batch]:
    rows = sheet.rows()
    head = list(islice(rows, SAMPLE_ROWS))
    if not head:
        raise InputError(f"the sheet {sheet.title!r} is empty")
    sample = _as_text(head)
    line, titles = 0, [str(place + 1) for place in range(len(sample[0][1]))]
    if clues.header is not False:
        line, header = header_among(sample, clues)
        check_header(sample, line, header, clues)
        titles = [title.strip() for title in header]
        skipped.above_header = [" ".join(dict(sample).get(number, [])) for number in range(1, line)]
    distinct_titles(filter(None, titles))
    if unnamed := sum(not title and any(row[place] for _, row in sample) for place, title in enumerate(titles)):
        notes.append(f"Columns without a name are left out: {unnamed}.")
    pending: list[list[Any]] = []
    body = chain([row for row in head if row[0] > line], rows)
    for number, values in _above_the_foot(body, line, sheet.totals_row(line), notes) if titles[1:] else body:
        if len(values) > len(titles):
            raise InputError(f"line {number} has a value in column {len(values)}, beyond the header's {len(titles)}")
        for blank in range(line + 1, number):
            skipped.add_blank(blank)
        line = number
        pending.append(values)
        if len(pending) * len(titles) >= CELLS_IN_A_BATCH:
            yield _batch(pending, titles, clues.header is not False)
            pending = []
    _check_formulas(sheet, titles, clues, notes)
    yield _batch(pending, titles, clues.header is not False)


def workbook_batches(
    file: IO[bytes], sheet: str | None, clues: Clues, skipped: SkippedLines, notes: list[str]
) -> Iterator[Batch]:
    try:
        import openpyxl
    except ImportError:
        raise InputError("reading a workbook needs the excel extra: pip install '.[excel]'") from None
    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which hold no values
    try:
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            yield from _sheet_batches(_choose_sheet(book.worksheets, sheet, clues, notes), clues, skipped, notes)
    except InputError:
        raise
    except ARCHIVE_DAMAGE as error:
        raise InputError(f"the spreadsheet is damaged, or is not an .xlsx workbook: {error}") from error
