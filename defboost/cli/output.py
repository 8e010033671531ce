"""Write the forecasts, batch by batch."""

import json
import pickle
import sys
import tempfile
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


def _numbers(values: Floats) -> pa.Array:
    return from_numpy(np.ascontiguousarray(values), gaps=~np.isfinite(values))


class ForecastWriter:
    """With no `draft`, to standard output. It writes on another thread, while the next batch is learned."""

    def __init__(self, draft: Draft | None, kept: list[str]) -> None:
        self.draft, self.kept = draft, kept
        self.is_parquet = draft is not None and draft.path.suffix.lower() == ".parquet"
        self.parquet: Any = None
        self.thread, self.rows = ThreadPoolExecutor(1), 0
        self.writing: Future[None] | None = None

    def _kept_columns(self, batch: Batch) -> list[pa.Array]:
        try:
            kept = [_copied(batch, title) for title in self.kept]
            return kept if self.is_parquet else [_as_inert_text(cells) for cells in kept]
        except pa.ArrowException as error:
            raise InputError(f"--keep: a column cannot be written as text ({error}); write to .parquet") from error

    def _submit(self, own: dict[str, pa.Array], kept: list[pa.Array]) -> None:
        titles = [f"input_{title}" if title.lower() in map(str.lower, own) else title for title in self.kept]
        titles = [f"'{title}" if title[0] in "=+-@" and not self.is_parquet else title for title in titles]
        self.wait()
        self.writing = self.thread.submit(self._send, pa.Table.from_arrays([*own.values(), *kept], [*own, *titles]))

    def write(self, forecasts: Floats, outcomes: Floats, bounds: Floats | None, batch: Batch) -> None:
        own = {"row": from_numpy(batch.row_numbers()), "forecast": _numbers(forecasts), "outcome": _numbers(outcomes)}
        if bounds is not None:
            own |= {"lower": _numbers(bounds[:, 0]), "upper": _numbers(bounds[:, 1])}
        self._submit(own, self._kept_columns(batch))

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


class ClassWriter(ForecastWriter):
    """The likeliest label, the true one, and a column for each label. Rows wait on disk until all labels are known.

    A pipe may be live and cannot wait, so its CSV gets the chances as one column of JSON.
    """

    def __init__(self, model: Any, draft: Draft | None, kept: list[str], is_pipe: bool) -> None:
        super().__init__(draft, kept)
        self.model, self.batches = model, 0
        self.spool = None if is_pipe and not self.is_parquet else tempfile.TemporaryFile()  # noqa: SIM115

    def _labels(self, numbers: Floats) -> pa.Array:
        names = pa.array(
            [spelled(label).encode(errors="replace").decode() for label in self.model.classes], pa.string()
        )
        names = names if self.is_parquet else _as_inert_text(names)
        return names.take(from_numpy(np.nan_to_num(numbers).astype(np.int64), gaps=np.isnan(numbers)))

    def write(self, forecasts: Floats, outcomes: Floats, bounds: Floats | None, batch: Batch) -> None:
        padded = np.nan_to_num(np.pad(forecasts, ((0, 0), (0, 1))))
        likeliest = np.where(padded.any(axis=1), padded.argmax(axis=1), np.nan)
        own = {
            "row": from_numpy(batch.row_numbers()),
            "forecast": self._labels(likeliest),
            "outcome": self._labels(outcomes),
        }
        if self.spool:
            pickle.dump((own, forecasts, self._kept_columns(batch)), self.spool)
            self.batches += 1
            return
        names = [spelled(label) for label in self.model.classes]
        chances = [{name: p for name, p in zip(names, row, strict=True) if p > 0} for row in forecasts.tolist()]
        self._submit(own | {"chances": from_texts([*map(json.dumps, chances)])}, self._kept_columns(batch))

    def finish(self) -> None:
        if self.spool:
            with self.spool:
                self.spool.seek(0)
                for _ in range(self.batches):
                    own, forecasts, kept = pickle.load(self.spool)
                    titles = [f"p_{spelled(label)}" for label in self.model.classes]
                    chances = np.pad(forecasts, ((0, 0), (0, len(titles) - forecasts.shape[1])))
                    self._submit(own | {title: _numbers(p) for title, p in zip(titles, chances.T, strict=True)}, kept)
        super().finish()


def writer_for(model: Any, draft: Draft | None, kept: list[str], is_pipe: bool) -> ForecastWriter:
    return ClassWriter(model, draft, kept, is_pipe) if hasattr(model, "classes") else ForecastWriter(draft, kept)
