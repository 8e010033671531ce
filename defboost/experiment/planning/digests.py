"""A hash of some modules and of all the code that they import, so that an edit reruns what depends on it.

Nothing is imported to find a module. Installed libraries count by the size and date of their files, and are not read.
"""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
_PACKAGES = ("defboost", "baselines", "data_loaders", "figures")
_INSTALLED = {Path(sysconfig.get_path(kind)) for kind in ("purelib", "platlib")}


@cache
def _roots(package: str) -> list[Path]:
    """Where a top-level module or package lies, without its suffix."""
    if package in _PACKAGES:
        return [ROOT / package]
    try:
        spec = None if package in sys.stdlib_module_names or not package else find_spec(package)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [Path(folder) for folder in spec.submodule_search_locations]
    return [Path(spec.origin).with_suffix("")] if spec.origin else []


@cache
def _modules(name: str) -> dict[str, Path]:
    """The modules along a dotted name, which may go on to name something inside the last."""
    parts, found = name.replace(":", ".").split("."), {}
    for root in _roots(parts[0]):
        for depth in range(1, len(parts) + 1):
            stem = root.joinpath(*parts[1:depth])
            for file in (stem.with_name(f"{stem.name}.py"), stem / "__init__.py"):
                if file.is_file():
                    found[".".join(parts[:depth])] = file
    # Our packages' own files import next to nothing when they run, but name everything for type checkers.
    return dict(list(found.items())[-1:]) if parts[0] in _PACKAGES else found


def _is_installed(module: str, file: Path) -> bool:
    return module.partition(".")[0] not in _PACKAGES and not _INSTALLED.isdisjoint(file.parents)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Like `ast.walk`, but not into expressions, which are most of a tree and hold no import."""
    yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _statements(child)


@cache
def _imports(module: str, file: Path) -> list[str]:
    try:
        nodes = list(_statements(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError):  # the job that imports it will say so
        return []
    package, names = module.split(".")[: None if file.name == "__init__.py" else -1], []
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) - node.level + 1] if node.level else []
            names += [".".join(filter(None, [*start, node.module, alias.name])) for alias in node.names]
    return names


@cache
def _content(module: str, file: Path) -> bytes:
    if _is_installed(module, file):
        return f"{module} {file.stat().st_size} {file.stat().st_mtime_ns}".encode()
    return hashlib.sha256(file.read_bytes()).digest()


@cache
def _digest(names: frozenset[str]) -> str:
    files: dict[str, Path] = {}
    pending = list(names)
    while pending:
        for module, file in _modules(pending.pop()).items():
            if module not in files:
                files[module] = file
                pending += [] if _is_installed(module, file) else _imports(module, file)
    return hashlib.sha256(b"".join(_content(*each) for each in sorted(files.items()))).hexdigest()[:16]


def digest(names: Iterable[str]) -> str:
    return _digest(frozenset(names))
