"""Open a file of any format, told by its content, as batches of cells."""

import contextvars
import os
import queue
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Self

from defboost.errors import InputError
from defboost.forecasting.tables.batch import Batch, distinct_titles
from defboost.forecasting.tables.files import arff, columnar, foreign
from defboost.forecasting.tables.files.decoding import as_utf8, whole_lines
from defboost.forecasting.tables.files.delimited import DelimitedRows
from defboost.forecasting.tables.files.json_lines import is_json, json_batches
from defboost.forecasting.tables.files.layout import Clues, SkippedLines, doubtful_points, find_layout, shows_layout
from defboost.forecasting.tables.files.libsvm import LABEL, is_libsvm, libsvm_batches
from defboost.forecasting.tables.files.pipes import Pipe
from defboost.forecasting.tables.files.totals import without_total
from defboost.forecasting.tables.files.unpacking import WORKBOOK, chunks_of, spool
from defboost.forecasting.tables.files.workbook import workbook_batches
from defboost.forecasting.tables.limits import LONGEST_LINE
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tables.spelling import tidy
from defboost.options import spell

_BATCHES_AHEAD = 12  # enough to keep parsing while Numba is imported
_HEARTBEAT = 0.05  # seconds
_LINES_FOR_A_LAYOUT = 10


class TableFile:
    """A file opened as `defboost forecast` opens it. Give it to a model's `learn_many`, `predict_many` or `read`.

    It is read once, ahead of its use and on another thread. Close it, or use it in a `with` block.

    Parameters
    ----------
    path
        Delimited text, ARFF, LIBSVM, JSON Lines, Parquet, Feather or an .xlsx workbook, compressed or not; a folder
        of Parquet or Feather files; or "-" for standard input.
    schema
        The model's schema, whose names help to find a header under a title.
    encoding
        Such as "cp1252". Like the next four, it is only for where detection does not settle it.
    delimiter
        One character, or "tab".
    decimal
        The decimal mark: "." or ",".
    time_format
        A pattern such as "%d/%m/%Y", or a name such as "unix", "excel" or "steps".
    sheet
        The name of a workbook's sheet.
    header
        False if the file has none, and True if its header looks like a row of numbers.

    Attributes
    ----------
    titles
        The names of its columns, as it spells them.
    notes
        What was guessed or skipped. They are complete once the file has been read.

    Examples
    --------
    >>> from defboost import DefendedForecaster, Schema
    >>> model = DefendedForecaster(schema=Schema(target="late", time="sent"))
    >>> with TableFile("examples/deliveries.csv", model.schema, delimiter=",") as file:
    ...     len(model.learn_many(file)), file.titles[:2], file.notes
    (2000, ['sent', 'depot'], [])
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        schema: Schema | None = None,
        *,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        time_format: str | None = None,
        sheet: str | None = None,
        header: bool | None = None,
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"{spell('decimal')} must be . or , and not {decimal!r}")
        schema = schema or Schema()
        target = None if schema.target is None else tidy(schema.target)
        self._clues = Clues(target, {tidy(name) for name in schema.settled.kinds}, header)
        self._encoding, self._delimiter, self._sheet = encoding, delimiter, sheet
        self._spelling = {"decimal": decimal, "time_format": time_format}
        self._notes: list[str] = []
        self._skipped, self._stack, self._closed = SkippedLines(), ExitStack(), threading.Event()
        self._pipe: Pipe | None = None
        self._ahead: queue.Queue[Batch | BaseException | None] = queue.Queue(_BATCHES_AHEAD)
        self._was_read = False
        self._may_be_empty = schema.settled != Schema().settled  # a model that has begun may have a day without rows
        try:
            batches = self._batches(os.fspath(path))
            first = next(batches, None)
        except BaseException:
            self._stack.close()
            raise
        self.titles = list(first.cells) if first else []
        rest: Iterator[Batch] = chain(filter(None, [first]), batches)
        if not self._pipe:  # whose last row is not known in time
            rest = without_total(rest, target, self._notes)
        # The thread words its messages for this caller.
        threading.Thread(target=contextvars.copy_context().run, args=(self._read_ahead, rest), daemon=True).start()

    @property
    def notes(self) -> list[str]:
        return [*self._notes, *self._skipped.notes()]

    @property
    def is_pipe(self) -> bool:
        """Whether the rows come through a pipe, and so cannot be read again."""
        return self._pipe is not None

    @property
    def is_live(self) -> bool:
        """Whether they come through a pipe that has been seen to pause."""
        return self._pipe is not None and self._pipe.is_live

    def close(self) -> None:
        """Stop reading. A `with` block does this at its end.

        Examples
        --------
        >>> TableFile("examples/deliveries.csv").close()
        """
        self._closed.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Batch]:
        """While a pipe is silent, batches of no rows come now and then, so that the caller can look up."""
        if self._was_read or self._closed.is_set():
            raise InputError("a TableFile can be read only once; open the file again")
        self._was_read = True
        while not self._closed.is_set():
            try:
                item = self._ahead.get(timeout=_HEARTBEAT)
            except queue.Empty:
                if self._pipe:
                    yield Batch({}, 0)
                continue
            if isinstance(item, BaseException):
                raise item
            if item is None:
                return
            yield item

    def _offer(self, item: Batch | BaseException | None) -> bool:
        while not self._closed.is_set():
            with suppress(queue.Full):
                self._ahead.put(item, timeout=_HEARTBEAT)
                return True
        return False

    def _read_ahead(self, batches: Iterator[Batch]) -> None:
        rows, end = 0, None
        try:
            with self._stack:
                for batch in batches:
                    if batch.rows and not self._offer(replace(batch, first_row=rows + 1, **self._spelling)):  # type: ignore[arg-type]
                        return
                    rows += batch.rows
            if not rows and not self._may_be_empty:
                raise InputError("the file has a header but no rows")
            if not rows:
                self._offer(Batch({}, 0))
        except BaseException as error:
            end = error
        self._offer(end)

    def _open(self, path: str) -> Any:
        file = sys.stdin.buffer if path == "-" else self._stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
        with suppress(OSError):  # standard input may have been replaced by an object in memory
            if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                self._pipe = Pipe(file.fileno())
        return self._pipe or file

    def _batches(self, path: str) -> Iterator[Batch]:
        if path != "-" and Path(path).is_dir():
            return columnar.folder_batches(Path(path), self._notes)
        file = self._open(path)
        chunks = chunks_of(file, self._stack)
        first = next(chunks, b"")
        if first.startswith(WORKBOOK):
            whole = spool(chain([first], chunks), self._stack)
            return workbook_batches(whole, self._sheet, self._clues, self._skipped, self._notes)
        if self._sheet is not None:
            raise InputError(f"{spell('sheet')} is for a workbook, and this file is not one")
        if columnar.is_columnar(first):
            return columnar.file_batches(self._rewound(path, first, chunks))
        return self._text_batches(whole_lines(as_utf8(chain([first], chunks), self._encoding, self._notes)))

    def _rewound(self, path: str, first: bytes, chunks: Iterator[bytes]) -> Any:
        """The file itself if it is not packed, or else a copy of its content."""
        if path != "-" and not self._pipe:
            file = self._stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
            if file.read(8) == first[:8]:
                file.seek(0)
                return file
        return spool(chain([first], chunks), self._stack)

    def _text_batches(self, blocks: Iterator[bytes]) -> Iterator[Batch]:
        head = _gathered(b"", blocks, lambda text: not arff.only_comments(text))
        if self._may_be_empty and not head.strip():
            return
        if self._delimiter is None:
            foreign.check_vowpal_wabbit(head, has_header=self._clues.header is not False)
        if arff.is_arff(head):
            head = _gathered(head, blocks, arff.has_data)
            foreign.refuse_tsf(head)
            attributes, lines, data = arff.read_header(head)
            yield Batch({title: [] for title in distinct_titles(attribute.title for attribute in attributes)}, 0)
            yield from arff.ArffRows(attributes, self._notes).batches(chain([data], blocks), lines)
        elif is_json(head) and self._delimiter is None:
            yield from json_batches(chain([head], blocks), self._skipped, self._notes)
        elif (
            is_libsvm(head) and self._delimiter is None and (self._clues.header is None or self._clues.target == LABEL)
        ):
            yield from libsvm_batches(chain([head], blocks))
        else:
            yield from self._delimited_batches(_gathered(head, blocks, self._shows_layout), blocks)

    def _shows_layout(self, head: bytes) -> bool:
        if head.count(b"\n", 0, 2**16) >= _LINES_FOR_A_LAYOUT:
            return True
        return self.is_pipe and shows_layout(head.decode(), self._delimiter, self._clues)

    def _delimited_batches(self, head: bytes, blocks: Iterator[bytes]) -> Iterator[Batch]:
        layout = find_layout(head.decode(), self._delimiter, self._clues)
        titles = distinct_titles(
            filter(None, layout.titles), f". If the file has no header, give {spell('no_header')}."
        )
        if unnamed := len(layout.titles) - len(titles):
            self._notes.append(f"Columns without a name are left out: {unnamed}.")
        if not self._spelling["decimal"]:
            self._notes.extend(doubtful_points(head.decode(), layout))
        *above, body = head.split(b"\n", layout.lines_before_data)
        self._skipped.above_header = [line.decode() for line in above[: layout.lines_before_header]]
        yield Batch({title: [] for title in titles}, 0)
        yield from DelimitedRows(layout, self._skipped).batches(chain([body], blocks))


def _gathered(head: bytes, blocks: Iterator[bytes], is_enough: Any) -> bytes:
    while not is_enough(head) and len(head) < 4 * LONGEST_LINE and (more := next(blocks, b"")):
        head += more
    return head
