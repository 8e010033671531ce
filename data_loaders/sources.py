"""Where a stream's files are, and whether they are the published ones."""

import gzip
import hashlib
import os
import pkgutil
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

from data_loaders import DataError
from data_loaders.archives import read_members

if TYPE_CHECKING:
    from data_loaders.tables import Table


class Call(TypedDict):
    """A function that returns a table."""

    function: str
    arguments: dict[str, Any]
    most_rows: int | None  # to take, if it gives them one by one
    needs: str | None  # a package, without which the stream is missing


@dataclass(frozen=True)
class Source:
    """The `source` block of a stream's config. With no `reader` it is a table, in any format that the library reads."""

    download: str  # the file name that the first address gives
    urls: list[str]
    files: list[str]  # the data files, in the order that the reader takes them
    sha256: list[str]
    reader: str | None = None
    rows: int | None = None
    positives: int | None = None  # of a binary stream
    aliases: list[str] = field(default_factory=list)
    exact_hash: bool = False  # without it, a file with another hash passes on its rows and positives
    call: Call | None = None  # which makes the file, in place of a download


def offline() -> bool:
    return os.environ.get("DEFBOOST_OFFLINE", "").lower() not in ("", "0", "false", "no")


def search_folders(downloads: Path) -> list[Path]:
    given = os.environ.get("DEFBOOST_DATA")
    return [Path(given).expanduser(), downloads] if given else [downloads]


def locate(source: Source, downloads: Path) -> list[Path]:
    """The archive or the bare files, from the first folder that has them; empty if none has."""
    layouts = [[source.download], source.files, [f"{name}.gz" for name in source.files]]
    layouts += [[alias] for alias in source.aliases]
    is_there = Path.is_file if source.reader else Path.exists  # a table may be a folder of parts
    for folder in [downloads] if source.call else search_folders(downloads):
        for names in layouts:
            if all(is_there(folder / name) for name in names):
                return [folder / name for name in names]
    return []


def _parts(path: Path) -> list[Path]:
    return sorted(part for part in path.rglob("*") if part.is_file()) if path.is_dir() else [path]


def fingerprint(paths: list[Path]) -> list[list[str | int]]:
    """Changes whenever the files do, and costs no reading. A copy that keeps an older date still changes `ctime`."""
    prints: list[list[str | int]] = []
    for path in paths:
        statuses = [part.stat() for part in {path, *_parts(path)}]
        changed = max(max(status.st_mtime_ns, status.st_ctime_ns) for status in statuses)
        prints.append([str(path.resolve()), sum(status.st_size for status in statuses), changed])
    return prints


def _identify_table(source: Source, path: Path) -> dict[str, str]:
    """A stated hash may be of the file, or of what it holds if it is gzipped."""
    whole = hashlib.sha256()
    for part in _parts(path):
        with part.open("rb") as file:
            hashlib.file_digest(file, lambda: whole)
    actual, expected = whole.hexdigest(), [str(text).lower() for text in source.sha256]
    if expected and actual not in expected:
        with suppress(OSError, EOFError, zlib.error), gzip.open(path) as unpacked:
            actual = hashlib.file_digest(unpacked, "sha256").hexdigest()
        if actual not in expected:
            raise DataError(f"has the wrong content: it has SHA-256 {actual}, not {expected[0]}")
    return {Path(source.download).name: actual}


def _contents(source: Source, paths: list[Path]) -> list[bytes]:
    found: dict[str, bytes] = {}
    for path in paths:
        found |= read_members(path, source.files)
    for name in source.files:
        if name not in found:
            raise DataError(f"does not hold {name}")
    return [found[name] for name in source.files]


def _parse(source: Source, contents: list[bytes]) -> "Table":
    """A hash shows that the file is right, and the counts that it was read rightly."""
    try:
        table = pkgutil.resolve_name(str(source.reader))(*contents)
    except (ValueError, KeyError) as error:
        raise DataError(f"is not laid out as published ({str(error).splitlines()[0][:200]})") from error
    rows, positives = len(table.outcomes) + table.merged, table.outcomes.sum()
    if source.rows not in (None, rows):
        raise DataError(f"has {rows:,} rows, not {source.rows:,}")
    if source.positives not in (None, positives):
        raise DataError(f"has {positives:,.0f} positives, not {source.positives:,}")
    return table


def identify(source: Source, paths: list[Path]) -> tuple[dict[str, str], str | None]:
    """The hash of each data file, and a warning if they pass on their counts alone. Raises if they do not pass."""
    if source.reader is None:
        return _identify_table(source, paths[0]), None
    contents = _contents(source, paths)
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in zip(source.files, contents, strict=True)}
    for (name, actual), expected in zip(hashes.items(), source.sha256, strict=True):
        if actual == expected:
            continue
        mismatch = f"has the wrong content: {name} has SHA-256 {actual}, not {expected}"
        if source.exact_hash or source.positives is None:
            raise DataError(mismatch)
        try:
            _parse(source, contents)
        except DataError as error:
            raise DataError(f"{mismatch}, and {error}") from error
        return hashes, f"{name} has SHA-256 {actual}, not the recorded one. Its columns, rows and positives are right."
    return hashes, None


def read(source: Source, paths: list[Path]) -> "Table":
    """The table in files that `identify` has passed."""
    try:
        return _parse(source, _contents(source, paths))
    except DataError as error:
        raise DataError(f"{', '.join(map(str, paths))} {error}") from error
