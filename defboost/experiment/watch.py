"""What a job really reads: the code that it loads, however that is imported, and the files that it opens."""

import os
import re
import sys
import sysconfig
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from defboost.errors import InputError
from defboost.experiment.keys import FILES_READ, IMPORTS, LIBRARIES, NAMED, OWN_CODE, Keys, Reads, merged, portable
from defboost.experiment.planning.catalog import PACKAGES, ROOT
from defboost.experiment.planning.request import RESULTS

_OURS = tuple(f"{ROOT / package}{os.sep}" for package in PACKAGES)
_STANDARD = tuple({sysconfig.get_path("stdlib") + os.sep, os.path.dirname(os.__file__) + os.sep})
_INSTALLED = re.compile(r"[/\\](site|dist)-packages[/\\]")
_CACHES = re.compile(r"(^|[/\\])(\.(cache|config|snakemake)|__pycache__)[/\\]|\.nb[ic]$")
_FIRM = (OWN_CODE, FILES_READ)  # a file that is only named may be a model's own output, and so may change
_MOST_NAMED = 5


class ChangedInput(InputError):
    def __init__(self, names: Iterable[str]) -> None:
        shown = ", ".join(sorted(set(names))[:_MOST_NAMED])
        super().__init__(f"{shown} changed during the run, so it was stopped. Run it again to go on with the change.")


def _is_the_users(file: str) -> bool:
    return not (file.startswith((*_OURS, *_STANDARD)) or _INSTALLED.search(file))


def _last_change(file: str | Path) -> float:
    """Unlike a file's date, `ctime` cannot be set back. On Windows it is the time of its making."""
    if not os.path.exists(file):
        return float("inf")
    statuses = os.stat(file), os.lstat(file)
    return max(status.st_mtime_ns if sys.platform == "win32" else status.st_ctime_ns for status in statuses)


def _texts_in(node: Any) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _texts_in(child)


class Watch:
    """`started` is when the run began, in nanoseconds. Code and files must not have changed since."""

    def __init__(self, keys: Keys, started: int) -> None:
        self.keys, self._started, self._begun = keys, started, time.time_ns()
        self._inherited: Reads = {}
        self._named: dict[str, str | None] = {}
        self._data, self._executed, self._opened, self._written = set[str](), set[str](), set[str](), set[str]()
        self.is_listening = False

    def listen(self) -> None:
        """For a job that runs a user's code. Python cannot take a hook away, so `is_listening` turns it off."""
        self.is_listening = True
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("exec", "open", "os.rename") or not self.is_listening:
            return
        if event == "exec":
            self._executed.add(os.path.abspath(arguments[0].co_filename))
        elif event == "os.rename":
            self._written.add(os.path.abspath(os.fsdecode(arguments[1])))
        elif not isinstance(arguments[0], int):
            file, writes = os.path.abspath(os.fsdecode(arguments[0])), arguments[2] & (os.O_WRONLY | os.O_RDWR)
            if file.endswith(".pyc") and "__pycache__" in file and _is_the_users(os.path.realpath(file)):
                # Bytecode misses an edit that keeps the file's size and date. Python now reads the source.
                raise FileNotFoundError(file)
            (self._written if writes else self._opened).add(file)

    def inherit(self, reads: Reads) -> None:
        """Those of a result that this job builds on."""
        for kind in _FIRM:
            known = self._inherited.get(kind, {})
            if changed := [name for name, stamp in reads.get(kind, {}).items() if known.get(name, stamp) != stamp]:
                raise ChangedInput(changed)
        self._inherited = merged(self._inherited, reads)

    def add_data(self, files: Iterable[str]) -> None:
        """These may have been downloaded or made in this run."""
        self._data |= set(map(portable, files))

    def add_named(self, settings: Any) -> None:
        """Any text may name a file, now or later. A folder that holds the results is no input."""
        results = RESULTS.resolve()
        for text in set(_texts_in(settings)) - self._named.keys():
            path = os.path.abspath(os.path.expanduser(text))
            if "\0" not in text and not results.is_relative_to(path):
                self._named[portable(path)] = self.keys.stamp(NAMED, path)

    def _files_and_imports(self) -> tuple[set[str], dict[str, str]]:
        """The files that count by their content, and a file for each top-level module that is not Python's or ours."""
        files, imports = {file for file in self._executed if not _INSTALLED.search(file)}, dict[str, str]()
        files = {os.path.realpath(file) for file in files if not file.startswith(_STANDARD) and os.path.isfile(file)}
        for name, module in sorted(sys.modules.items()):
            file, package = getattr(module, "__dict__", {}).get("__file__"), name.partition(".")[0]
            if not isinstance(file, str) or package.startswith("__"):
                continue
            if package in PACKAGES:
                files.add(file if file.startswith(_OURS) else os.path.realpath(file))
            elif _INSTALLED.search(file):
                imports.setdefault(package, file)
            elif not file.startswith(_STANDARD) and (os.path.isfile(file) or file in self._executed):
                imports.setdefault(package, file)
                files.add(os.path.abspath(file))
        return (files | set(filter(self._is_an_input, self._opened))) - self._written, imports

    def _is_an_input(self, file: str) -> bool:
        """Libraries open many files of the system's. So a file counts if it is code, is named, or is in the project."""
        name = portable(file)
        if name in self._named:
            return os.path.isfile(file)
        is_near = name != file or Path(file).is_relative_to(self.keys.config_dir or os.getcwd())
        is_a_result = Path(name).is_relative_to(RESULTS) or Path(file).is_relative_to(self.keys.folder.absolute())
        is_wanted = (is_near or file.endswith(".py")) and not is_a_result and not _CACHES.search(name)
        return is_wanted and _is_the_users(file) and os.path.isfile(file)

    def check_inherited(self) -> None:
        firm = {kind: self._inherited.get(kind, {}) for kind in _FIRM}
        if changed := self.keys.of_folder(self.keys.folder).changes(firm):
            raise ChangedInput(changed)

    def reads(self, *more_code: Path) -> Reads:
        """All so far. It refuses if any has changed meanwhile, so what it hashes now is what was read."""
        was_listening, self.is_listening = self.is_listening, False
        files, imports = self._files_and_imports()
        files |= set(map(str, more_code))
        names = {
            OWN_CODE: {Path(file).relative_to(ROOT).as_posix() for file in files if file.startswith(_OURS)},
            FILES_READ: {portable(file) for file in files if not file.startswith(_OURS)} | self._data,
            LIBRARIES: {file for file in imports.values() if _INSTALLED.search(file)},
            IMPORTS: set(imports),
        }
        reads: Reads = {kind: {name: self.keys.stamp(kind, name) for name in sorted(names[kind])} for kind in names}
        written = [Path(portable(file)) for file in self._written]
        reads[NAMED] = {
            name: stamp for name, stamp in self._named.items() if not any(file.is_relative_to(name) for file in written)
        }
        self.check_inherited()
        paths = {name: ROOT / name for name in names[OWN_CODE]} | {n: Path(n) for n in names[FILES_READ]}
        paths |= {name: Path(name) for name in names[LIBRARIES]}
        since = dict.fromkeys(self._data, self._begun)
        if changed := [name for name, path in paths.items() if _last_change(path) > since.get(name, self._started)]:
            raise ChangedInput(changed)
        self.is_listening = was_listening
        return merged(self._inherited, reads)
