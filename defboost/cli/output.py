"""Write the forecasts, batch by batch."""

import sys
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from defboost.cli.drafts import Draft
from defboost.errors import InputError
from defboost.tables.arrow import from_numpy, from_texts, is_text, single
from defboost.tables.batch import Batch
from defboost.tables.cells import Floats
from defboost.tables.given import spelled

# A spreadsheet runs a cell that starts like this as a formula, unless it is a plain number.
_FORMULA, _NUMBER = r"^\s*[=+\-@]|^[\t\r]", r"^\s*[+-]?[0-9.,]+([eE][+-]?[0-9]+)?$"
_OWN_COLUMNS = ("row", "forecast", "outcome")


def _as_inert_text(cells: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    cells = cells.cast(pa.string())
    risky = pc.and_not(pc.match_substring_regex(cells, _FORMULA), pc.match_substring_regex(cells, _NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(cells, 0, 0, "'"), cells)


def _copied(batch: Batch, title: str) -> pa.Array:
    cells = batch.as_written(title) if title in batch.cells else [None] * batch.rows
    if isinstance(cells, list):
        return from_texts([spelled(cell).encode(errors="replace").decode() for cell in cells])
    is_coded_text = pa.types.is_dictionary(cells.type) and is_text(cells.type.value_type)
    return single(cells).cast(pa.string()) if is_coded_text else single(cells)


class ForecastWriter:
    """With no `draft`, to standard output. It writes on another thread, while the next batch is learned."""

    def __init__(self, draft: Draft | None, kept: list[str]) -> None:
        self.draft, self.kept = draft, kept
        self.is_parquet = draft is not None and draft.path.suffix.lower() == ".parquet"
        titles = [f"input_{title}" if title.lower() in _OWN_COLUMNS else title for title in kept]
        titles = [f"'{title}" if title[0] in "=+-@" and not self.is_parquet else title for title in titles]
        self.titles = [*_OWN_COLUMNS, *titles]
        self.parquet: Any = None
        self.thread, self.rows = ThreadPoolExecutor(1), 0
        self.writing: Future[None] | None = None

    def write(self, forecasts: Floats, outcomes: Floats, batch: Batch) -> None:
        numbers = batch.row_numbers()
        try:
            kept = [_copied(batch, title) for title in self.kept]
            kept = kept if self.is_parquet else [_as_inert_text(cells) for cells in kept]
        except pa.ArrowException as error:
            raise InputError(f"--keep: a column cannot be written as text ({error}); write to .parquet") from error
        own = [
            from_numpy(numbers),
            from_numpy(forecasts, gaps=np.isnan(forecasts)),
            from_numpy(outcomes, gaps=np.isnan(outcomes)),
        ]
        self.wait()
        self.writing = self.thread.submit(self._send, pa.Table.from_arrays([*own, *kept], self.titles))

    def wait(self) -> None:
        """Until all that was given has been written."""
        if self.writing:
            self.writing.result()

    def finish(self) -> None:
        self.wait()
        if self.parquet:
            self.parquet.close()
        self.thread.shutdown()

    def _send(self, table: pa.Table) -> None:
        sink = self.draft.file if self.draft else sys.stdout.buffer
        if self.is_parquet:
            self._send_parquet(table, sink)
        else:
            text = pa.BufferOutputStream()
            csv.write_csv(table, text, csv.WriteOptions(include_header=not self.rows, batch_size=8192))
            sink.write(text.getvalue())
            sink.flush()
        self.rows += len(table)

    def _send_parquet(self, table: pa.Table, sink: Any) -> None:
        import pyarrow.parquet as pq

        self.parquet = self.parquet or pq.ParquetWriter(sink, table.schema)
        try:
            self.parquet.write_table(table.cast(self.parquet.schema))
        except pa.ArrowException as error:
            raise InputError(f"--keep: a column changes its type after row {self.rows:,} ({error})") from error
