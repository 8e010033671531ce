"""Each result has a key, which says what its job read. `Keys.is_current` alone decides whether it may be used again.

The key of `FOLDER/a/b.csv` is `FOLDER/keys/a/b.csv.json`, so it goes wherever the folder goes.
"""

import hashlib
import json
import os
import sys
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from itertools import islice
from pathlib import Path
from typing import Any, TypedDict

from defboost.experiment.planning.catalog import ROOT

UNFINISHED = "unfinished"  # the folder for forecasts that a job has yet to copy into its own file

# What a job can read, and the stamp by which a change is seen:
OWN_CODE = "own_code"  # a file of this project, by its hash
FILES_READ = "files"  # data, the user's code and any file that it opened, likewise
NAMED = "named"  # a text in the settings, by the hash of any file or folder of that name
LIBRARIES = "libraries"  # an installed package's first file, by its size and date
IMPORTS = "imports"  # a module's name, by the file of the user's that it leads to
Reads = dict[str, dict[str, str | None]]  # by kind and name
_MOST_IN_A_FOLDER = 1000  # files. A setting that names more, such as /tmp, is not taken for an input.


class Key(TypedDict):
    sha256: str | None  # of the result
    settings: str | None  # a hash. A result that holds a failure has none, so that it is tried again.
    python: str
    inputs: dict[str, str | None]  # the hashes of the results that it was made from
    reads: Reads  # its own job's, and those of the jobs before it


def portable(path: str | Path) -> str:
    """From the working folder, if it lies within. A project may then be moved."""
    return os.path.abspath(path).removeprefix(os.getcwd() + os.sep)


def settings_hash(params: Mapping[str, Any], inputs: Iterable[Any]) -> str:
    here = repr(os.getcwd() + os.sep)[1:-1]
    text = repr([dict(params), sorted({portable(file) for file in inputs})]).replace(here, "")
    return hashlib.sha256(text.encode()).hexdigest()[:20]


@lru_cache(maxsize=10_000)
def _hash_of_version(path: str, *status: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content_hash(path: str | Path) -> str | None:
    """The SHA-256 of a file, or one of all the files in a folder. None if there is neither."""
    if os.path.isdir(path):
        files = (file for file in sorted(Path(path).rglob("[!.]*")) if "__pycache__" not in file.parts)
        listing = [(file.relative_to(path).as_posix(), content_hash(file)) for file in files if file.is_file()]
        return hashlib.sha256(repr(listing).encode()).hexdigest()
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return None
    status = os.stat(path)
    return _hash_of_version(str(path), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def merged(*several: Reads) -> Reads:
    whole: Reads = {}
    for reads in several:
        for kind, stamps in reads.items():
            whole.setdefault(kind, {}).update(stamps)
    return whole


class Keys:
    """Those of one folder. `python` is the environment in which the run was started."""

    def __init__(self, folder: Path, config_dir: str | None, python: str = sys.prefix) -> None:
        self.folder, self.config_dir, self.python = folder, config_dir, python
        self._remembered_stamp = cache(self.stamp)

    def of_folder(self, folder: Path) -> "Keys":
        return Keys(folder, self.config_dir, self.python)

    def stamp(self, kind: str, name: str) -> str | None:
        if kind == LIBRARIES:
            return f"{os.path.getsize(name)} bytes, {os.path.getmtime(name)}" if os.path.exists(name) else None
        if kind == IMPORTS:
            folders = [self.config_dir, *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
            spec = PathFinder.find_spec(name, [folder for folder in folders if folder and folder != str(ROOT)])
            return portable(spec.origin) if spec and spec.origin else None
        if kind == NAMED and os.path.isdir(name) and any(islice(Path(name).rglob("*"), _MOST_IN_A_FOLDER, None)):
            return None
        return content_hash(ROOT / name if kind == OWN_CODE else name)

    def changes(self, reads: Reads) -> list[str]:
        """The names of all that is no longer as it was read. A run may make data, so files are looked at anew."""
        return [
            name
            for kind, stamps in reads.items()
            for name, stamp in stamps.items()
            if (self.stamp if kind == FILES_READ else self._remembered_stamp)(kind, name) != stamp
        ]

    def _name_of(self, result: str | Path) -> str:
        return Path(os.path.relpath(result, self.folder)).as_posix()

    def file_of(self, result: str | Path) -> Path:
        return self.folder / "keys" / f"{self._name_of(result)}.json"

    def results(self) -> list[Path]:
        """All that have a key."""
        keys = self.folder / "keys"
        return [self.folder / file.relative_to(keys).with_suffix("") for file in sorted(keys.rglob("*.json"))]

    def read(self, result: str | Path) -> Key | None:
        try:
            key = json.loads(self.file_of(result).read_bytes())
        except (OSError, ValueError):
            return None
        return key if isinstance(key, dict) and key.keys() == Key.__required_keys__ else None  # type: ignore[return-value]

    def write(self, result: str | Path, settings: str | None, reads: Reads, inputs: Iterable[str] = ()) -> None:
        hashes = {self._name_of(file): content_hash(file) for file in inputs}
        key = Key(sha256=content_hash(result), settings=settings, python=self.python, inputs=hashes, reads=reads)
        self.file_of(result).parent.mkdir(parents=True, exist_ok=True)
        self.file_of(result).write_text(json.dumps(key))

    def move(self, result: Path, place: Path) -> None:
        for old, new in ((result, place), (self.file_of(result), self.file_of(place))):
            new.parent.mkdir(parents=True, exist_ok=True)
            old.replace(new)

    def remove(self, result: Path) -> None:
        result.unlink(missing_ok=True)
        self.file_of(result).unlink(missing_ok=True)

    def is_whole(self, result: str | Path) -> bool:
        key = self.read(result)
        return key is not None and content_hash(result) == key["sha256"]

    def is_current(self, result: str | Path, settings: str | None = None) -> bool:
        """Whether it is whole, and all that it came from is unchanged. A caller that gives no settings checks those."""
        key = self.read(result)
        return (
            key is not None
            and settings in (None, key["settings"])
            and key["python"] == self.python
            and not self.changes(key["reads"])
            and all(content_hash(self.folder / name) == sha256 for name, sha256 in key["inputs"].items())
            and self.is_whole(result)
        )
