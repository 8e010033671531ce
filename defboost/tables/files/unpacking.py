"""The bytes of a file or of standard input, decompressed. Formats are told by their content, not their name."""

import bz2
import gzip
import io
import lzma
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from defboost.errors import InputError
from defboost.tables.limits import BLOCK, FREE_BYTES, MOST_EXPANSION

PARQUET = b"PAR1"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_TABLES = (".csv", ".tsv", ".tab", ".arff", ".parquet")


class _Counted(io.RawIOBase):
    """A file, of which `head` has been read already, that counts the bytes taken from it."""

    def __init__(self, head: bytes, file: IO[bytes]) -> None:
        self.head, self.file, self.count = head, file, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self.head = self.head[: len(buffer)], self.head[len(buffer) :]
        data += self.file.read(len(buffer) - len(data))
        buffer[: len(data)] = data
        self.count += len(data)
        return len(data)


def check_expansion(unpacked: int, packed: int) -> None:
    if unpacked > max(FREE_BYTES, MOST_EXPANSION * packed):
        raise InputError(f"the file expands more than {MOST_EXPANSION} times; if it is sound, unpack it first")


def spool(chunks: Iterator[bytes], stack: ExitStack) -> IO[bytes]:
    """Zip and Parquet keep their index at the end, so they cannot be read from a pipe."""
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    file.writelines(chunks)
    file.seek(0)
    return file


def _read(file: Any) -> Iterator[bytes]:
    return iter(lambda: file.read(BLOCK), b"")


def _only_table(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise InputError("this is a spreadsheet; save the sheet as CSV")
    files = [m for m in archive.infolist() if not m.is_dir() and not PurePosixPath(m.filename).name.startswith(".")]
    tables = [member for member in files if any(kind in member.filename.lower() for kind in _TABLES)] or files
    if len(tables) != 1:
        names = ", ".join(repr(member.filename) for member in tables[:5])
        raise InputError(f"the archive holds {len(tables)} tables, not one; unpack the one you want. It has: {names}")
    check_expansion(tables[0].file_size, tables[0].compress_size)
    return tables[0]


def _decompressed(head: bytes, file: IO[bytes], opener: Any, outer_size: int | None) -> Iterator[bytes]:
    """Hold the first chunks back until the expansion is known, so that a bomb is refused before any work."""
    source, held, size = _Counted(head, file), [], 0
    for chunk in _read(opener(source)):
        size += len(chunk)
        check_expansion(size, outer_size or source.count)
        held.append(chunk)
        if source.count * MOST_EXPANSION > FREE_BYTES:
            yield from held
            held = []
    yield from held


def _unpacked(file: IO[bytes], stack: ExitStack, outer_size: int | None = None) -> Iterator[bytes]:
    head = file.read(10)
    if head.startswith(_OLD_EXCEL):
        raise InputError("this is a spreadsheet; save the sheet as CSV")
    if head.startswith(_ZIP) and outer_size is None:
        archive = stack.enter_context(
            zipfile.ZipFile(file if file.seekable() else spool(chain([head], _read(file)), stack))
        )
        member = _only_table(archive)
        return _unpacked(stack.enter_context(archive.open(member)), stack, member.compress_size)
    for magic, opener in _OPENERS.items():
        if head.startswith(magic):
            return _decompressed(head, file, opener, outer_size)
    return chain([head + file.read(BLOCK)], _read(file))


def chunks_of(path: str, stack: ExitStack) -> Iterator[bytes]:
    file = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    try:
        yield from _unpacked(file, stack)
    except (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"the file is truncated or damaged: {error}") from error
