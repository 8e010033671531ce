"""The rows of a worksheet as its reader sees them: merged cells filled in, and a table's totals left out."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.utils import range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser
from openpyxl.xml.functions import fromstring

from defboost.forecasting.tables.limits import MIB

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_LONGEST_TAG = 64


class _Parser(WorkSheetParser):
    """openpyxl's own rows are padded to the last cell with a style, and show an unsaved formula as an empty cell."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        is_unsaved = cell["value"] is None and element.get("t") != "str" and element.find(FORMULA_TAG) is not None
        return cell | {"data_type": "f"} if is_unsaved else cell


class Sheet:
    """Rows and columns count from 1. `unsaved` counts each column's formulas that have no value, as rows are read."""

    def __init__(self, worksheet: Any) -> None:
        self._worksheet, self.title, self.is_hidden = worksheet, worksheet.title, worksheet.sheet_state != "visible"
        self.unsaved = Counter[int]()

    def cells(self) -> Iterator[tuple[int, dict[int, Any]]]:
        """Each filled row's values by column. An error such as #N/A is a missing value."""
        sheet, book = self._worksheet, self._worksheet.parent
        self.unsaved.clear()
        with sheet._get_source() as source:
            parser = _Parser(
                source, sheet._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
            )
            for number, cells in parser.parse():
                self.unsaved.update(cell["column"] for cell in cells if cell["data_type"] == "f")
                filled = (cell for cell in cells if cell["data_type"] != "e" and cell["value"] not in (None, ""))
                if values := {cell["column"]: cell["value"] for cell in filled}:
                    yield number, values

    def _merged_downwards(self) -> dict[int, dict[int, int]]:
        """The last row of each, by its first row and column. They are listed after the cells, so this looks ahead."""
        merged: dict[int, dict[int, int]] = {}
        with self._worksheet._get_source() as source:
            text = b""
            while block := source.read(MIB):
                text = text[-_LONGEST_TAG:] + block
                for found in _MERGED.finditer(text) if b"mergeCell" in text else ():
                    column, first, _, last = range_boundaries(found[1].decode())
                    merged.setdefault(first, {})[column] = last
        return merged

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        merged, running = self._merged_downwards(), dict[int, tuple[int, Any]]()
        for number, values in self.cells():
            running = {column: run for column, run in running.items() if run[0] >= number}
            running |= {column: (last, values.get(column)) for column, last in merged.get(number, {}).items()}
            carried = {column: value for column, (_, value) in running.items() if value is not None}
            yield number, as_row(carried | values)

    def totals_row(self, header: int) -> int | None:
        """Of the declared table that has its header in this row."""
        archive, path = self._worksheet.parent._archive, get_rels_path(self._worksheet._worksheet_path)
        for relation in get_dependents(archive, path) if path in archive.namelist() else ():
            if relation.Type.endswith("/table"):
                table = fromstring(archive.read(relation.target))
                _, first, _, last = range_boundaries(table.get("ref"))
                if first == header and table.get("totalsRowCount", "0") != "0":
                    return last
        return None


def as_row(values: dict[int, Any]) -> list[Any]:
    return [values.get(column) for column in range(1, max(values) + 1)]
