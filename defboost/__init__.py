"""Defensive boosting for online probabilistic forecasting.

The public interface is the names below, `defboost.river` and `defboost.sklearn`, and for compiled methods
`defboost.kernels.compiler` and `.contexts`. Each name loads on first use, so an import loads no kernel.
"""

from importlib import import_module

TYPE_CHECKING = False  # importing `typing` would double the start-up of each job's command
if TYPE_CHECKING:
    from typing import Any

    from defboost.audit.certificate import Certificate
    from defboost.audit.findings import Finding
    from defboost.errors import InputError, InputWarning
    from defboost.loading import load
    from defboost.models.booster import DefensiveBooster
    from defboost.models.defended import DefendedForecaster
    from defboost.models.multiclass import MulticlassForecaster
    from defboost.state.locks import locked
    from defboost.tables.files.opening import TableFile
    from defboost.tables.schema import Schema

__all__ = [
    "Certificate",
    "DefendedForecaster",
    "DefensiveBooster",
    "Finding",
    "InputError",
    "InputWarning",
    "MulticlassForecaster",
    "Schema",
    "TableFile",
    "load",
    "locked",
]

_HOMES = {
    "Certificate": "audit.certificate",
    "DefendedForecaster": "models.defended",
    "DefensiveBooster": "models.booster",
    "Finding": "audit.findings",
    "InputError": "errors",
    "InputWarning": "errors",
    "MulticlassForecaster": "models.multiclass",
    "Schema": "tables.schema",
    "TableFile": "tables.files.opening",
    "load": "loading",
    "locked": "state.locks",
}


def __getattr__(name: str) -> "Any":
    if name not in _HOMES:
        raise AttributeError(f"module 'defboost' has no attribute {name!r}")
    return getattr(import_module(f"defboost.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
