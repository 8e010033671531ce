"""The bytes of a file or a pipe, decompressed. Formats are told by their content, not their name."""

import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import PurePosixPath
from typing import IO, Any

import pyarrow as pa

from defboost.errors import InputError
from defboost.forecasting.tables.limits import BLOCK, FREE_BYTES, MOST_EXPANSION

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK = _ZIP  # any other zip has been unpacked by then
_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": partial(pa.CompressedInputStream, compression="gzip"),
    b"\x28\xb5\x2f\xfd": partial(pa.CompressedInputStream, compression="zstd"),
    **{b"BZh%d1AY&SY" % level: partial(pa.CompressedInputStream, compression="bz2") for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,  # Arrow has no xz
}
_OTHER_SPREADSHEET = "this is a spreadsheet, but not an open .xlsx workbook; save the sheet as that or as CSV"
_TABLES = (".csv", ".tsv", ".tab", ".arff", ".parquet", ".jsonl", ".ndjson", ".feather", ".xlsx")


def check_expansion(unpacked: int, packed: int) -> None:
    if unpacked > max(FREE_BYTES, MOST_EXPANSION * packed):
        raise InputError(f"the file expands more than {MOST_EXPANSION} times; if it is sound, unpack it first")


def spool(chunks: Iterator[bytes], stack: ExitStack) -> IO[bytes]:
    """A copy that can be read in any order, as a pipe cannot."""
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    file.writelines(chunks)
    file.seek(0)
    return file


def _read(file: Any) -> Iterator[bytes]:
    return iter(lambda: file.read(BLOCK), b"")


def _only_table(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    if "mimetype" in archive.namelist():
        raise InputError(_OTHER_SPREADSHEET)
    files = [
        m
        for m in archive.infolist()
        if not m.filename.endswith("/") and not PurePosixPath(m.filename).name.startswith(".")
    ]
    tables = [member for member in files if any(kind in member.filename.lower() for kind in _TABLES)] or files
    if len(tables) != 1:
        names = ", ".join(repr(member.filename) for member in tables[:5])
        raise InputError(f"the archive holds {len(tables)} tables, not one; unpack the one you want. It has: {names}")
    check_expansion(tables[0].file_size, tables[0].compress_size)
    return tables[0]


def _decompressed(file: IO[bytes], opener: Any, outer_size: int | None) -> Iterator[bytes]:
    """Hold the first chunks back until the expansion is known, so that a bomb is refused before any work."""
    held, size = [], 0
    for chunk in _read(opener(file)):
        size += len(chunk)
        check_expansion(size, outer_size or file.tell())
        held.append(chunk)
        if file.tell() * MOST_EXPANSION > FREE_BYTES:
            yield from held
            held = []
    yield from held


def _unzipped(file: IO[bytes], stack: ExitStack, is_nested: bool) -> Iterator[bytes]:
    archive = stack.enter_context(zipfile.ZipFile(file))
    if "[Content_Types].xml" in archive.namelist():
        check_expansion(sum(member.file_size for member in archive.infolist()), file.seek(0, 2))
        file.seek(0)
        return _read(file)
    if is_nested:
        raise InputError("the archive holds another archive; unpack it first")
    member = _only_table(archive)
    return _unpacked(stack.enter_context(archive.open(member)), stack, member.compress_size)


def _unpacked(file: IO[bytes], stack: ExitStack, outer_size: int | None = None) -> Iterator[bytes]:
    """`outer_size` is the file's compressed size, if it is in an archive."""
    head, is_nested = file.read(BLOCK), outer_size is not None
    if head.startswith(_OLD_EXCEL):
        raise InputError(_OTHER_SPREADSHEET)
    if not head.startswith((_ZIP, *_OPENERS)):
        return chain([head], _read(file))
    whole = file if file.seekable() and not is_nested else spool(chain([head], _read(file)), stack)
    whole.seek(0)
    if head.startswith(_ZIP):
        return _unzipped(whole, stack, is_nested)
    return _decompressed(whole, next(each for mark, each in _OPENERS.items() if head.startswith(mark)), outer_size)


def chunks_of(file: IO[bytes], stack: ExitStack) -> Iterator[bytes]:
    try:
        yield from _unpacked(file, stack)
    except InputError:
        raise
    except (EOFError, OSError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"the file is truncated or damaged: {error}") from error
