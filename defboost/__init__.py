"""Defensive boosting for online probabilistic forecasting.

The public interface is the names below, `defboost.river` and `defboost.sklearn`, and for compiled methods
`defboost.kernels.compiler` and `.contexts`. Each name loads on first use, so an import loads no kernel.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from defboost.moved import EarlierNames

if TYPE_CHECKING:
    from defboost.errors import InputError, InputWarning
    from defboost.forecasting.audit.certificate import Certificate
    from defboost.forecasting.audit.findings import Finding
    from defboost.forecasting.loading import load
    from defboost.forecasting.models.booster import DefensiveBooster
    from defboost.forecasting.models.defended import DefendedForecaster
    from defboost.forecasting.models.multiclass import MulticlassForecaster
    from defboost.forecasting.state.locks import locked
    from defboost.forecasting.tables.files.opening import TableFile
    from defboost.forecasting.tables.schema import Schema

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
    "Certificate": "forecasting.audit.certificate",
    "DefendedForecaster": "forecasting.models.defended",
    "DefensiveBooster": "forecasting.models.booster",
    "Finding": "forecasting.audit.findings",
    "InputError": "errors",
    "InputWarning": "errors",
    "MulticlassForecaster": "forecasting.models.multiclass",
    "Schema": "forecasting.tables.schema",
    "TableFile": "forecasting.tables.files.opening",
    "load": "forecasting.loading",
    "locked": "forecasting.state.locks",
}

sys.meta_path.insert(0, EarlierNames())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'defboost' has no attribute {name!r}")
    return getattr(import_module(f"defboost.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
