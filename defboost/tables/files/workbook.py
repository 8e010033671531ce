"""One sheet of an Excel workbook. Its cells have the types that the workbook gives them."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from typing import IO, Any

from defboost.errors import InputError, listed, suggest
from defboost.options import spell
from defboost.tables.batch import Batch, distinct_titles
from defboost.tables.files.layout import SAMPLE_ROWS, Clues, SkippedLines, check_header, header_among
from defboost.tables.given import spelled
from defboost.tables.limits import CELLS_IN_A_BATCH
from defboost.tables.spelling import tidy

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    LookupError,
    TypeError,
    ValueError,
    SyntaxError,
    RuntimeError,
    AttributeError,
    OverflowError,
)
Row = tuple[int, list[Any]]


def _filled_rows(sheet: Any) -> Iterator[Row]:
    """Each with its number, and without the empty cells at its end. An error such as #N/A is a missing value."""
    sheet.reset_dimensions()  # some writers state them wrongly
    for number, cells in enumerate(sheet.iter_rows(), 1):
        values = [None if cell.data_type == "e" or cell.value == "" else cell.value for cell in cells]
        while values and values[-1] is None:
            values.pop()
        if values:
            yield number, values


def _as_text(rows: list[Row]) -> list[tuple[int, list[str]]]:
    width = max(len(values) for _, values in rows)
    return [(number, [*map(spelled, values), *[""] * (width - len(values))]) for number, values in rows]


def _choose_sheet(book: Any, wanted: str | None, clues: Clues, notes: list[str]) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"{spell('sheet', wanted)}: the workbook has no such sheet. {suggest(wanted, sheets)}")
        return sheets[wanted]
    heads = {title: list(islice(_filled_rows(sheet), SAMPLE_ROWS)) for title, sheet in sheets.items()}
    filled = [title for title, rows in heads.items() if rows]
    if not filled:
        raise InputError("the file is empty")
    naming = [t for t in filled if any(clues.target in [*map(tidy, row)] for _, row in _as_text(heads[t]) if row[1:])]
    chosen = (naming or filled)[0]
    if len(filled) > 1:
        others = listed(title for title in filled if title != chosen)
        notes.append(f"The sheet {chosen!r} was read, and not {others}. To choose another, give {spell('sheet')}.")
    return sheets[chosen]


def _batch(rows: list[list[Any]], titles: list[str], has_header: bool) -> Batch:
    cells = {t: [row[place] if place < len(row) else None for row in rows] for place, t in enumerate(titles) if t}
    return Batch(cells, len(rows), "typed", "named" if has_header else "positional")


def _sheet_batches(sheet: Any, clues: Clues, skipped: SkippedLines, notes: list[str]) -> Iterator[Batch]:
    rows = _filled_rows(sheet)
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
    for number, values in chain([row for row in head if row[0] > line], rows):
        if len(values) > len(titles):
            raise InputError(f"line {number} has a value in column {len(values)}, beyond the header's {len(titles)}")
        for blank in range(line + 1, number):
            skipped.add_blank(blank)
        line = number
        pending.append(values)
        if len(pending) * len(titles) >= CELLS_IN_A_BATCH:
            yield _batch(pending, titles, clues.header is not False)
            pending = []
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
            yield from _sheet_batches(_choose_sheet(book, sheet, clues, notes), clues, skipped, notes)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the spreadsheet is damaged, or is not an .xlsx workbook: {error}") from error
