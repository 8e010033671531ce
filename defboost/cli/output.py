"""Write the forecasts, batch by batch, to files that appear whole or not at all."""

import os
import pickle
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from defboost.errors import InputError
from defboost.forecasting.state.files import replacing
from defboost.forecasting.tables.arrow import from_numpy, from_texts, is_text, single
from defboost.forecasting.tables.batch import Batch
from defboost.forecasting.tables.cells import Floats
from defboost.forecasting.tables.given import spelled
from defboost.forecasting.tasks import Labelled

if TYPE_CHECKING:
    from defboost.forecasting.models.model import Model

# A spreadsheet runs a cell that starts like this as a formula, unless it is a plain number.
_FORMULA, _NUMBER = r"^\s*[=+\-@]|^[\t\r]", r"^\s*[+-]?[0-9.,]+([eE][+-]?[0-9]+)?$"


def check_paths(source: str, outputs: dict[str, str | None]) -> None:
    """Before any work: each output can be written, and is neither the input nor another output."""
    taken = {"the input": Path("/dev/stdin" if source == "-" else source)}
    for option, given in outputs.items():
        if given is None or (option, given) == ("--out", "-"):
            continue
        path = Path(given)
        for other, used in taken.items():
            if path.resolve() == used.resolve() or (path.exists() and used.exists() and path.samefile(used)):
                raise InputError(f"{option} {given} is the same file as {other}")
        if source != "-" and Path(source).resolve() in path.resolve().parents:
            raise InputError(f"{option} {given} is inside the folder that is read")
        if given == "-" or (path.exists() and not path.is_file()):
            raise InputError(f"{option} {given} is not an ordinary file")
        if not path.resolve().parent.is_dir() or not os.access(path.resolve().parent, os.W_OK):
            raise InputError(f"{option} {given}: its folder does not exist, or cannot be written to")
        taken[option] = path


class Draft:
    """It has no name until it is published, so even a kill leaves nothing behind."""

    def __init__(self, path: str, stack: ExitStack) -> None:
        self.path, self.stack, self.is_published = Path(path), stack, False
        self.file: IO[bytes] = stack.enter_context(tempfile.TemporaryFile(dir=self.path.resolve().parent))  # noqa: SIM115

    def go_on_in_public(self) -> None:
        """Publish what there is, and write the rest to the file itself."""
        if not self.is_published:
            publish([self])
            self.file = self.stack.enter_context(self.path.open("ab"))


def publish(drafts: Iterable[Draft]) -> None:
    """All are written in full before any takes its place. They then do so in order."""
    waiting = [draft for draft in drafts if not draft.is_published]
    with ExitStack() as replacements:
        for draft in reversed(waiting):
            draft.file.seek(0)
            copy = replacements.enter_context(replacing(draft.path))
            shutil.copyfileobj(draft.file, copy, 2**20)
            copy.flush()
    for draft in waiting:
        draft.is_published = True


def _as_inert_text(cells: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    cells = cells.cast(pa.string())
    risky = pc.and_not(pc.match_substring_regex(cells, _FORMULA), pc.match_substring_regex(cells, _NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(cells, 0, 0, "'"), cells)


def _as_inert_title(title: str) -> str:
    return f"'{title}" if re.match(_FORMULA, title) else title


def _copied(batch: Batch, title: str) -> pa.Array:
    cells = batch.as_written(title) if title in batch.cells else [None] * batch.rows
    if isinstance(cells, list):
        return from_texts([spelled(cell).encode(errors="replace").decode() for cell in cells])
    is_coded_text = pa.types.is_dictionary(cells.type) and is_text(cells.type.value_type)
    return single(cells).cast(pa.string()) if is_coded_text else single(cells)


def _numbers(values: Floats) -> pa.Array:
    return from_numpy(np.ascontiguousarray(values), missing_cells=~np.isfinite(values))


def write_frame(frame: Any, draft: Draft) -> None:
    """In CSV, times that have no zone and are all at midnight are written as dates."""
    table = pa.Table.from_pandas(
        frame.astype({title: str for title in frame if frame[title].dtype == object}).replace(
            [-np.inf, np.inf], np.nan
        ),
        preserve_index=False,
    )
    if draft.path.suffix.lower() == ".parquet":
        import pyarrow.parquet as pq

        return pq.write_table(table, draft.file)
    columns = []
    for title, cells in zip(frame, map(single, table.columns), strict=True):
        if pa.types.is_timestamp(cells.type) and cells.type.tz:
            cells = from_texts(frame[title].astype(str).tolist())
        is_date = pa.types.is_timestamp(cells.type) and frame[title].dt.normalize().equals(frame[title])
        columns.append(_as_inert_text(cells) if is_text(cells.type) else cells.cast(pa.date32()) if is_date else cells)
    csv.write_csv(pa.Table.from_arrays(columns, list(map(_as_inert_title, frame))), draft.file)


class _Rows(NamedTuple):
    numbers: Any
    forecasts: Floats
    outcomes: Floats
    bounds: dict[str, Floats]  # by their columns' titles
    kept: list[pa.Array]


class ForecastWriter:
    """With no `draft`, to standard output. It writes on another thread, while the next batch is learned.

    If the task's columns follow its labels, rows wait on disk until all are known. A pipe may be live and cannot wait.
    """

    def __init__(self, model: "Model[Any]", draft: Draft | None, kept: list[str], is_pipe: bool) -> None:
        self.model, self.draft, self.kept = model, draft, kept
        self.is_parquet = draft is not None and draft.path.suffix.lower() == ".parquet"
        self.parquet: Any = None
        self.thread, self.rows, self.spooled = ThreadPoolExecutor(1), 0, 0
        self.writing: Future[None] | None = None
        waits = model.task.has_column_per_label and (self.is_parquet or not is_pipe)
        self.spool = tempfile.TemporaryFile() if waits else None  # noqa: SIM115

    def _kept_columns(self, batch: Batch) -> list[pa.Array]:
        try:
            kept = [_copied(batch, title) for title in self.kept]
            return kept if self.is_parquet else [_as_inert_text(cells) for cells in kept]
        except pa.ArrowException as error:
            raise InputError(f"--keep: a column cannot be written as text ({error}); write to .parquet") from error

    def _as_arrow(self, column: Floats | Labelled) -> pa.Array:
        if not isinstance(column, Labelled):
            return _numbers(column)
        texts = from_texts([text.encode(errors="replace").decode() for text in column.texts])
        places = from_numpy(np.nan_to_num(column.numbers).astype(np.int64), missing_cells=np.isnan(column.numbers))
        return (texts if self.is_parquet else _as_inert_text(texts)).take(places)

    def _submit(self, rows: _Rows, is_final: bool) -> None:
        columns = self.model.task.output_columns(rows.forecasts, rows.outcomes, is_final) | rows.bounds
        own = {"row": from_numpy(rows.numbers)} | {title: self._as_arrow(column) for title, column in columns.items()}
        titles = [f"input_{title}" if title.lower() in map(str.lower, own) else title for title in self.kept]
        titles = titles if self.is_parquet else list(map(_as_inert_title, titles))
        self.wait()
        self.writing = self.thread.submit(
            self._send, pa.Table.from_arrays([*own.values(), *rows.kept], [*own, *titles])
        )

    def write(self, forecasts: Floats, outcomes: Floats, bounds: dict[str, Floats], batch: Batch) -> None:
        rows = _Rows(batch.row_numbers(), forecasts, outcomes, bounds, self._kept_columns(batch))
        if self.spool:
            pickle.dump(rows, self.spool)
            self.spooled += 1
        else:
            self._submit(rows, is_final=False)

    def wait(self) -> None:
        """Until all that was given has been written."""
        if self.writing:
            self.writing.result()

    def finish(self) -> None:
        if self.spool:
            with self.spool:
                self.spool.seek(0)
                for _ in range(self.spooled):
                    self._submit(pickle.load(self.spool), is_final=True)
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
