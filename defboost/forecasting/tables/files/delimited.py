"""Parse delimited text with Arrow. Columns that look like plain numbers are converted in the same pass."""

import csv as python_csv
import io
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from defboost.errors import InputError
from defboost.forecasting.tables.batch import Batch
from defboost.forecasting.tables.files.layout import Layout, SkippedLines
from defboost.forecasting.tables.limits import LONGEST_LINE
from defboost.options import spell

TEXT = pa.dictionary(pa.int32(), pa.string())
_FAULTY_COLUMN = re.compile(r"In CSV column #(\d+)")


def _whole_records(blocks: Iterator[bytes], delimiter: str) -> Iterator[bytes]:
    """Join blocks where a quoted cell runs on into the next."""
    inside_a_cell = rb"[^%s\n]" % re.escape(delimiter).encode()
    # Plain text, a quote within a cell (5" disk), or a whole quoted cell.
    closed = re.compile(rb'(?:[^"]++|(?<=%s)"|"(?:[^"]++|"")*+")*+' % inside_a_cell)
    pending = unclosed = b""
    for block in blocks:
        pending += block
        unclosed = pending[closed.match(pending).end() :] if b'"' in pending else b""  # type: ignore[union-attr]
        if not unclosed:
            yield pending
            pending = b""
        elif len(pending) > 2 * LONGEST_LINE:
            break
    if unclosed:
        raise InputError(f"a quote is never closed, in the cell that starts {unclosed[:40].decode(errors='replace')!r}")


def _without_blank_rows(table: pa.Table) -> pa.Table:
    if not all(column.null_count for column in table.columns):
        return table
    import pyarrow.compute as pc

    filled = table.column(0).is_valid()
    for column in table.columns[1:]:
        filled = pc.or_(filled, column.is_valid())
    return table.filter(filled)


def parse_block(block: bytes, delimiter: str, types: list[pa.DataType], on_ragged: Any = None) -> pa.Table:
    places = [str(place) for place in range(len(types))]
    return csv.read_csv(
        pa.py_buffer(block),
        csv.ReadOptions(column_names=places, use_threads=False, block_size=len(block) + 1),
        csv.ParseOptions(delimiter=delimiter, newlines_in_values=b'"' in block, invalid_row_handler=on_ragged),
        csv.ConvertOptions(
            column_types=dict(zip(places, types, strict=True)),
            null_values=["", " "],
            strings_can_be_null=True,
            check_utf8=False,
            auto_dict_max_cardinality=2**31 - 1,
        ),
    )


class DelimitedRows:
    """A column stops being converted once it has held other text, or its spelling has been asked for."""

    def __init__(self, layout: Layout, skipped: SkippedLines) -> None:
        self.layout, self.skipped = layout, skipped
        self.types = [pa.float64() if is_plain else TEXT for is_plain in layout.plain_numbers]
        self.places = {title: place for place, title in enumerate(layout.titles) if title}

    def _parse(self, block: bytes, types: list[pa.DataType], rows_before: int) -> pa.Table:
        delimiter, ragged = self.layout.delimiter, list[Any]()

        def on_ragged(row: Any) -> str:
            if not row.text.replace(delimiter, "").strip():
                return "skip"
            ragged.append(row)
            return "error"

        try:
            return _without_blank_rows(parse_block(block, delimiter, types, on_ragged))
        except pa.ArrowInvalid as error:
            if ragged:
                row = ragged[0]
                raise InputError(
                    f"row {rows_before + row.number} has {row.actual_columns} cells, not {len(types)}: "
                    f"{row.text[:80]!r}. Quote cells that hold {delimiter!r}, or give another {spell('delimiter')}."
                ) from error
            if pa.float64() not in types:
                raise InputError(f"the rows after row {rows_before} cannot be parsed: {error}") from error
            if faulty := _FAULTY_COLUMN.search(str(error)):
                self.types[int(faulty[1])] = TEXT
        return self._parse(block, [TEXT] * len(types), rows_before)

    def _batch(self, block: bytes, rows_before: int) -> Batch:
        table = self._parse(block, list(self.types), rows_before)
        as_text = cache(lambda: self._parse(block, [TEXT] * len(self.types), rows_before))

        def reread(title: str) -> Any:
            place = self.places[title]
            self.types[place] = TEXT
            return (table if table.column(place).type == TEXT else as_text()).column(place)

        cells = {title: table.column(place) for title, place in self.places.items()}
        return Batch(cells, len(table), "text", "named" if self.layout.has_header else "positional", reread=reread)

    def _note_blank_lines(self, block: bytes, lines_before: int) -> None:
        records = python_csv.reader(io.StringIO(block.decode()), delimiter=self.layout.delimiter)
        for cells in records:
            is_ragged = len(cells) != len(self.types)
            if all(cell in ("", " ") or (is_ragged and cell.isspace()) for cell in cells):
                self.skipped.add_blank(lines_before + records.line_num)

    def batches(self, blocks: Iterator[bytes]) -> Iterator[Batch]:
        rows, lines = 0, self.layout.lines_before_data
        for block in _whole_records(blocks, self.layout.delimiter):
            block_lines, block_rows = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))), 0
            if block and not block.isspace():
                batch = self._batch(block, rows)
                block_rows = batch.rows
                yield batch
            if block_rows != block_lines:
                self._note_blank_lines(block, lines)
            rows, lines = rows + block_rows, lines + block_lines
