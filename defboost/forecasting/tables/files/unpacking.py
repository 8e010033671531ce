"""The bytes of a file or a pipe, decompressed. Formats are told by their content, not their name."""

import bz2
import gzip
import io
import lzma
import os
import queue
import tempfile
import threading
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import PurePosixPath
from typing import IO, Any

import pyarrow as pa

from defboost.errors import InputError
from defboost.forecasting.tables.limits import BLOCK, FREE_BYTES, MOST_EXPANSION

_QUIET = 0.01  # seconds without a byte that end a block
_LONGEST_BLOCK = 0.03  # seconds, for a pipe that drips without a pause
_PAUSE = 0.05  # seconds without a byte that show the pipe to be live
_CHUNK, _CHUNKS_AHEAD = 2**16, 64
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK = _ZIP  # any other zip has been unpacked by then
_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_OTHER_SPREADSHEET = "this is a spreadsheet, but not an open .xlsx workbook; save the sheet as that or as CSV"
_TABLES = (".csv", ".tsv", ".tab", ".arff", ".parquet", ".jsonl", ".ndjson", ".feather", ".xlsx")


class Pipe:
    """A thread does the waiting, since Windows cannot ask a pipe whether it has data."""

    def __init__(self, descriptor: int) -> None:
        self.is_live = False  # it has paused after its first bytes, without ending
        self._chunks: queue.Queue[bytes | OSError] = queue.Queue(_CHUNKS_AHEAD)
        self._pending, self._begun, self._ended = bytearray(), False, False
        threading.Thread(target=self._pump, args=(os.dup(descriptor),), daemon=True).start()

    def _pump(self, descriptor: int) -> None:
        try:
            while chunk := os.read(descriptor, _CHUNK):
                self._chunks.put(chunk)
            self._chunks.put(b"")
        except OSError as error:
            self._chunks.put(error)
        finally:
            os.close(descriptor)

    def _take(self, patience: float | None) -> bool:
        try:
            chunk = self._chunks.get(timeout=patience)
        except queue.Empty:
            return False
        if isinstance(chunk, OSError):
            raise chunk
        self._pending += chunk
        self._begun, self._ended = True, not chunk
        return True

    def read(self, size: int) -> bytes:
        if size and not (self._pending or self._ended or self._take(_PAUSE)):
            self.is_live |= self._begun
            self._take(None)
        deadline = time.monotonic() + _LONGEST_BLOCK
        while len(self._pending) < size and not self._ended and time.monotonic() < deadline and self._take(_QUIET):
            pass
        block = bytes(self._pending[:size])
        del self._pending[:size]
        return block

    def seekable(self) -> bool:
        return False


class _Counted(io.RawIOBase):
    """A file, of which `head` has been read already, that counts the bytes taken from it."""

    def __init__(self, head: bytes, file: IO[bytes]) -> None:
        self.head, self.file, self.count = io.BytesIO(head), file, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.head.read(len(buffer)) or self.file.read(len(buffer))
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


def _head(file: IO[bytes]) -> bytes:
    """The first bytes. A pipe is asked for more only while they could be the start of a signature."""
    head = file.read(BLOCK)
    signatures = (_ZIP, _OLD_EXCEL, *_OPENERS)
    while any(len(head) < len(mark) and mark.startswith(head) for mark in signatures) and (more := file.read(BLOCK)):
        head += more
    return head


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
    head = _head(file)
    if head.startswith(_OLD_EXCEL):
        raise InputError(_OTHER_SPREADSHEET)
    if head.startswith(_ZIP):
        is_nested = outer_size is not None
        whole = file if file.seekable() and not is_nested else spool(chain([head], _read(file)), stack)
        return _unzipped(whole, stack, is_nested)
    for magic, opener in _OPENERS.items():
        if head.startswith(magic):
            return _decompressed(head, file, opener, outer_size)
    return chain([head], _read(file))


def chunks_of(file: IO[bytes], stack: ExitStack) -> Iterator[bytes]:
    try:
        yield from _unpacked(file, stack)
    except InputError:
        raise
    except (EOFError, OSError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"the file is truncated or damaged: {error}") from error
