"""Parquet and Feather: one file, or a folder of parts as Spark, pandas and Polars write it."""

import base64
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from defboost.errors import InputError
from defboost.forecasting.tables.arrow import categorical_columns, from_codes
from defboost.forecasting.tables.arrow_types import plain
from defboost.forecasting.tables.batch import CATEGORY, INDEX, UNTYPED, Batch, distinct_titles
from defboost.forecasting.tables.files.unpacking import check_expansion
from defboost.forecasting.tables.limits import CELLS_IN_A_BATCH, MIB

_PARQUET, _FEATHER, _OLD_FEATHER, _ARROW_STREAM = b"PAR1", b"ARROW1", b"FEA1", b"\xff\xff\xff\xff"
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_MOST_TEXT = 512 * MIB  # in one column of one batch


def is_columnar(head: bytes) -> bool:
    return head.startswith((_PARQUET, _FEATHER, _OLD_FEATHER, _ARROW_STREAM)) and b"\0" in head


@contextmanager
def _damage_named(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"the {kind} file is truncated or damaged: {error}") from error


def _declared(schema: pa.Schema, metadata: dict[bytes, bytes]) -> dict[str, str]:
    """Parquet itself forgets that a column of numbers was categorical. The writer's own notes remember."""
    categorical = categorical_columns(schema)
    if b"ARROW:schema" in metadata:
        categorical += categorical_columns(
            pa.ipc.read_schema(pa.py_buffer(base64.b64decode(metadata[b"ARROW:schema"])))
        )
    pandas = schema.pandas_metadata or {}
    texts = ["categorical", "unicode"]  # the second matters for a column that only a folder's name holds
    for column in pandas.get("columns", []):
        name = column.get("field_name", column["name"])
        if column["pandas_type"] in (texts[:1] if name in schema.names else texts):
            categorical.append(name)
    indexes = [name for name in pandas.get("index_columns", []) if isinstance(name, str)]
    return dict.fromkeys(categorical, CATEGORY) | dict.fromkeys(indexes, INDEX)


def _column(cells: pa.Array, field: pa.Field) -> pa.Array:
    """Text that was read as a dictionary only to be measured gets its own type back."""
    if pa.types.is_dictionary(cells.type) and not pa.types.is_dictionary(field.type):
        import pyarrow.compute as pc

        size = pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
        if size > _MOST_TEXT:
            problem = f"{len(cells):,} rows of the column {field.name!r} would expand to {size // MIB:,} MiB of text"
            raise InputError(f"{problem}, which is more than the limit of {_MOST_TEXT // MIB} MiB. Remove that column.")
        cells = cells.dictionary_decode().cast(field.type)
    return plain(cells, field.metadata)


def _coded_texts(parquet: Any) -> list[str]:
    """The columns whose texts are stored once, however many rows have them."""
    groups = [parquet.metadata.row_group(group) for group in range(parquet.num_row_groups)]
    chunks = [group.column(place) for group in groups for place in range(group.num_columns)]
    coded = {
        chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY" and chunk.has_dictionary_page
    }
    coded -= {chunk.path_in_schema for chunk in chunks if any("DELTA" in each for each in chunk.encodings)}
    kinds = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    return sorted(coded - {field.name for field in parquet.schema_arrow if field.type not in kinds})


def _as_batches(parts: Any, schema: pa.Schema, declared: dict[str, str]) -> Iterator[Batch]:
    titles = distinct_titles(name.strip() for name in schema.names)
    declared = {name.strip(): kind for name, kind in declared.items()}
    named = [place for place, title in enumerate(titles) if title and not title.startswith("__index_level_")]
    size = max(64, CELLS_IN_A_BATCH // max(len(titles), 1))
    yield Batch({titles[place]: [] for place in named}, 0, "typed")
    for part in parts:
        part.validate(full=True)
        for start in range(0, len(part), size):
            piece = part.slice(start, size)
            cells = {titles[place]: _column(piece.column(place), schema.field(place)) for place in named}
            yield Batch(cells, len(piece), "typed", declared=declared)


def _parquet(file: IO[bytes]) -> Iterator[Batch]:
    import pyarrow.parquet as pq

    with _damage_named("Parquet"):
        parquet = pq.ParquetFile(file, coerce_int96_timestamp_unit="us")  # in nanoseconds, far dates wrap around
        unpacked = sum(parquet.metadata.row_group(group).total_byte_size for group in range(parquet.num_row_groups))
        check_expansion(unpacked, file.seek(0, 2))
        schema = parquet.schema_arrow
        if coded := _coded_texts(parquet):
            parquet = pq.ParquetFile(
                file, metadata=parquet.metadata, coerce_int96_timestamp_unit="us", read_dictionary=coded
            )
        parts = parquet.iter_batches(max(64, CELLS_IN_A_BATCH // max(len(schema), 1)))
        yield from _as_batches(parts, schema, _declared(schema, parquet.metadata.metadata or {}))


def _feather(file: IO[bytes], head: bytes) -> Iterator[Batch]:
    with _damage_named("Feather"):
        if head.startswith(_FEATHER):
            reader = pa.ipc.open_file(file)
            schema, parts = reader.schema, map(reader.get_batch, range(reader.num_record_batches))
        elif head.startswith(_ARROW_STREAM):
            parts = pa.ipc.open_stream(file)
            schema = parts.schema  # type: ignore[attr-defined]
        else:
            raise InputError("this is Feather version 1; write it again with a recent pandas or Arrow")
        yield from _as_batches(parts, schema, _declared(schema, {}))


def file_batches(file: IO[bytes]) -> Iterator[Batch]:
    """The first batch has the titles and no rows."""
    head = file.read(8)
    file.seek(0)
    return _parquet(file) if head.startswith(_PARQUET) else _feather(file, head)


def _natural(path: Path) -> list[list[Any]]:
    """So that part-2 comes before part-10."""
    return [
        [int(run) if place % 2 else run for place, run in enumerate(re.split(r"(\d+)", part))] for part in path.parts
    ]


def _with_partitions(batch: Batch, part: Path) -> Batch:
    """A folder named year=2024 stands for a column."""
    pairs = [map(unquote, name.split("=", 1)) for name in part.parent.parts if "=" in name]
    values = {title: value for title, value in pairs if title not in batch.cells}
    codes = {title: np.full(batch.rows, -1 if value == _NO_VALUE else 0) for title, value in values.items()}
    cells = {title: from_codes(codes[title], [value]) for title, value in values.items()}
    return replace(batch, cells={**batch.cells, **cells}, declared={**dict.fromkeys(values, UNTYPED), **batch.declared})


def _files_in(folder: Path, entered: set[Path]) -> Iterator[Path]:
    """Links are followed, but to no folder twice. A broken one is given too, so that opening it names it."""
    entered.add(folder.resolve())
    for path in (path for path in sorted(folder.iterdir()) if path.name[0] not in "._"):
        if path.is_file() or not path.exists():
            yield path
        elif path.is_dir() and path.resolve() not in entered:
            yield from _files_in(path, entered)


def folder_batches(folder: Path, notes: list[str]) -> Iterator[Batch]:
    if (folder / "_delta_log").is_dir():
        raise InputError(f"{folder} is a Delta table, whose files may hold deleted rows; export it as plain Parquet")
    parts = sorted((file.relative_to(folder) for file in _files_in(folder, set())), key=_natural)
    if not parts:
        raise InputError(f"the folder {folder} holds no Parquet or Feather files")
    if len(parts) > 1:
        notes.append(f"The folder's {len(parts):,} files were read in order of name, from {parts[0]} to {parts[-1]}.")
    for part in parts:
        with (folder / part).open("rb") as file:
            if not is_columnar(file.read(4096)):
                raise InputError(f"{folder / part} is neither Parquet nor Feather, as each file of a folder must be")
            file.seek(0)
            try:
                yield from (_with_partitions(batch, part) for batch in file_batches(file))
            except InputError as error:
                raise InputError(f"{part}: {error}") from error
