"""A hash of some modules and of all the project code that they import, so that an edit reruns what depends on it."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
_PACKAGES = ("defboost", "baselines", "data_loaders", "figures")


@cache
def _file(name: str) -> Path | None:
    """The file of a dotted name, which may go on to name something inside the module."""
    parts = name.split(".")
    while parts and parts[0] in _PACKAGES:
        for path in (ROOT.joinpath(*parts).with_suffix(".py"), ROOT.joinpath(*parts, "__init__.py")):
            if path.is_file():
                return path
        parts.pop()
    return None


@cache
def _imports(file: Path) -> list[str]:
    names = []
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def digest(names: Iterable[str]) -> str:
    files: set[Path] = set()
    pending = list(names)
    while pending:
        file = _file(pending.pop())
        if file and file not in files:
            files.add(file)
            pending += _imports(file)
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()[:16]
