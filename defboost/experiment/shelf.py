"""Our modules that the warm process has loaded, kept out of sight until a job imports them.

A job's key lists the modules that are loaded. Without this, an edit to any figure would rerun every learner.
"""

import builtins
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from defboost.experiment.planning.catalog import PACKAGES


def _is_ours(name: str) -> bool:
    return name.partition(".")[0] in PACKAGES


class _Shelf:
    """An importer that hands a module back, along with those that it would have imported."""

    def __init__(self, modules: dict[str, ModuleType], imports: dict[str, set[str]]) -> None:
        self._modules, self._imports = modules, imports

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._modules else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = self._modules.pop(module.__name__)
        for name in self._imports[module.__name__]:
            if name in self._modules:
                import_module(name)


@contextmanager
def shelved() -> Iterator[None]:
    """The modules of ours that are first imported within this."""
    imports, before, usual_import = defaultdict[str, set[str]](set), set(sys.modules), builtins.__import__

    def noted_import(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        if globals and _is_ours(name):
            imports[globals["__name__"]] |= {name, *(f"{name}.{each}" for each in fromlist or ())}
        return usual_import(name, globals, locals, fromlist, level)

    builtins.__import__ = noted_import
    yield
    builtins.__import__ = usual_import
    modules = {name: module for name, module in sys.modules.items() if _is_ours(name) and name not in before}
    for name in modules:
        package, _, last = name.rpartition(".")
        if package:  # or `from package import module` would find it there
            vars(modules.get(package) or sys.modules[package]).pop(last, None)
        del sys.modules[name]
    sys.meta_path.insert(0, _Shelf(modules, imports))
