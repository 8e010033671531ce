"""Keep the forecaster's earlier module names, by which programs import the types that public methods return."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {"audit", "engine", "ensemble", "features", "loading", "models", "schedule", "series", "skill", "state"}
_MOVED |= {"tables", "tasks"}


class EarlierNames:
    """An importer that gives `defboost.forecasting.tables.cells` for `defboost.tables.cells`, and so on."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        is_moved = package == "defboost" and rest.partition(".")[0] in _MOVED
        return ModuleSpec(name, self) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(module.__name__.replace("defboost", "defboost.forecasting", 1))
