"""A file's column names and its rows, in batches. Arrow does the parsing; text is not yet interpreted."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import csv

from defboost.errors import InputError
from defboost.features.limits import MAX_COLUMNS
from defboost.tables.files import arff
from defboost.tables.files.decoding import as_utf8, whole_lines
from defboost.tables.files.layout import find_layout, tidy
from defboost.tables.files.unpacking import PARQUET, check_expansion, chunks_of, spool
from defboost.tables.limits import LONGEST_LINE

_CELLS_IN_A_BATCH = 2**19


class Rows(NamedTuple):
    """`names` are tidied, and empty for a column that has none. `titles` are as the file spells them."""

    names: list[str]
    titles: dict[str, str]
    declared: dict[str, str]  # "number" or "category", where the file says
    batches: Iterator[pa.Table]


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


def _parse(blocks: Iterator[bytes], delimiter: str, width: int) -> Iterator[pa.Table]:
    places, rows_so_far = [str(i) for i in range(width)], 0
    ragged: list[Any] = []

    def on_ragged(row: Any) -> str:
        if not row.text.replace(delimiter, "").strip():
            return "skip"
        ragged.append(row)
        return "error"

    convert = csv.ConvertOptions(
        column_types=dict.fromkeys(places, pa.string()),
        null_values=["", " "],
        strings_can_be_null=True,
        check_utf8=False,
    )
    for block in filter(bytes.strip, _whole_records(blocks, delimiter)):
        read = csv.ReadOptions(column_names=places, use_threads=False, block_size=len(block) + 1)
        parse = csv.ParseOptions(delimiter=delimiter, newlines_in_values=b'"' in block, invalid_row_handler=on_ragged)
        try:
            table = _without_blank_rows(csv.read_csv(pa.py_buffer(block), read, parse, convert))
        except pa.ArrowInvalid as error:
            if not ragged:
                raise InputError(f"the rows after row {rows_so_far} cannot be parsed: {error}") from error
            row = ragged[0]
            raise InputError(
                f"row {rows_so_far + row.number} has {row.actual_columns} cells, not {width}: {row.text[:80]!r}. "
                f"Quote cells that hold {delimiter!r}, or give another --delimiter."
            ) from error
        rows_so_far += len(table)
        yield table


def _parquet(file: Any) -> tuple[list[str], Iterator[pa.Table]]:
    import pyarrow.parquet as pq

    def batches() -> Iterator[pa.Table]:
        try:
            for batch in parquet.iter_batches(max(64, _CELLS_IN_A_BATCH // max(len(names), 1))):
                yield pa.Table.from_batches([batch])
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"the Parquet file is damaged: {error}") from error

    try:
        parquet = pq.ParquetFile(file)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is truncated or damaged: {error}") from error
    unpacked = sum(parquet.metadata.row_group(i).total_byte_size for i in range(parquet.num_row_groups))
    check_expansion(unpacked, file.seek(0, 2))
    names = ["" if name.startswith("__index_level_") else name for name in parquet.schema_arrow.names]
    return names, batches()


def _rows(titles: list[str], kinds: list[str | None], batches: Iterator[pa.Table]) -> Rows:
    if len(titles) > MAX_COLUMNS:
        raise InputError(f"{len(titles):,} columns are more than the limit of {MAX_COLUMNS:,}")
    names, spelled = [tidy(title) for title in titles], {}
    for name, title in zip(names, titles, strict=True):
        if name and name in spelled:
            raise InputError(f"two columns are named {title.strip()!r}. If the file has no header, give --no-header.")
        spelled[name] = title.strip()
    spelled.pop("", None)
    return Rows(names, spelled, {name: kind for name, kind in zip(names, kinds, strict=False) if kind}, batches)


def open_rows(options: Namespace, target: str, stack: ExitStack, notes: list[str]) -> Rows:
    chunks = chunks_of(options.file, stack)
    first = next(chunks, b"")
    chunks = chain([first], chunks)
    if first.startswith(PARQUET) and b"\0" in first:
        file = stack.enter_context(Path(options.file).open("rb")) if Path(options.file).is_file() else None  # noqa: SIM115
        names, batches = _parquet(file if file and file.read(4) == PARQUET else spool(chunks, stack))
        return _rows(names, [], batches)
    blocks = whole_lines(as_utf8(chunks, options.encoding, notes))
    head = next(blocks, b"")
    if arff.is_arff(head):
        while not arff.has_data(head) and len(head) < 4 * LONGEST_LINE and (more := next(blocks, b"")):
            head += more
        header = arff.read_header(head)
        data = map(arff.as_csv, chain([header.data], blocks))
        return _rows(header.names, header.kinds, _parse(data, ",", len(header.names)))
    head += next(blocks, b"") if head.count(b"\n") < 10 else b""
    layout = find_layout(head.decode(), target, options.delimiter, not options.no_header)
    body = head.split(b"\n", layout.lines_before_data)[-1]
    return _rows(layout.names, [], _parse(chain([body], blocks), layout.delimiter, len(layout.names)))
