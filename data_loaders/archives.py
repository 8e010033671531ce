"""Read named files out of zip and gzip archives, nested or not, in memory and under a cap on their size."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path, PurePosixPath
from typing import IO

from data_loaders import DataError

MAX_BYTES = 256 * 2**20  # the largest real file has about 22 MB
_MAX_DEPTH = 3
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"


def is_archive(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4).startswith((_ZIP, _GZIP))


def _read_capped(file: IO[bytes] | gzip.GzipFile) -> bytes:
    content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise DataError(f"holds a file of more than {MAX_BYTES // 2**20} MiB")
    return content


def _search(name: str, content: bytes, wanted: Collection[str], depth: int) -> dict[str, bytes]:
    if depth > _MAX_DEPTH:
        return {}
    if content.startswith(_GZIP):
        unpacked = _read_capped(gzip.GzipFile(fileobj=io.BytesIO(content)))
        return _search(name.removesuffix(".gz"), unpacked, wanted, depth + 1)
    if not content.startswith(_ZIP):
        return {name: content} if name in wanted else {}
    found: dict[str, bytes] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            file_name = PurePosixPath(member.filename).name
            if len(found) < len(wanted) and (file_name in wanted or file_name.endswith((".zip", ".gz"))):
                with archive.open(member) as file:
                    found = _search(file_name, _read_capped(file), wanted, depth + 1) | found
    return found


def read_members(path: Path, wanted: Collection[str]) -> dict[str, bytes]:
    """The wanted files that `path` holds. A bare file counts as the wanted one if only one is wanted."""
    name = next(iter(wanted)) if len(wanted) == 1 else path.name
    try:
        with path.open("rb") as file:
            return _search(name, _read_capped(file), wanted, 0)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError) as error:
        raise DataError(f"cannot be unpacked ({error})") from error
