"""Resume a saved forecaster."""

import os
from typing import Any

from defboost.errors import InputError
from defboost.models import state
from defboost.models.booster import DefensiveBooster
from defboost.models.model import Model


def restore(file: state.StateFile, base: Any = None) -> Model:
    kind, settings = file.header["model"], file.header["settings"]
    if file.header.get("needs_base", False) != (base is not None):
        raise InputError(
            "it defends a model that it does not hold; pass that as base" if base is None else "it takes no base"
        )
    if kind == "booster":
        return DefensiveBooster(**settings)._restore(file)
    if kind == "defended":
        from defboost.models.defended import DefendedForecaster

        return DefendedForecaster(**{"base": base} | settings)._restore(file)
    raise InputError(f"it holds a model of kind {kind!r}, which only `defboost forecast --state` resumes")


def load(path: str | os.PathLike[str], *, base: Any = None) -> Model:
    """The forecaster that `save` wrote. If it defended a model or a function of yours, pass that again as `base`."""
    with state.reading(path) as file:
        return restore(file, base)
