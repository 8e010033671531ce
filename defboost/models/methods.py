"""The library's forecasters by the names that the adapters and the command line use."""

from typing import Any

from defboost.errors import InputError, suggest
from defboost.models.model import Model

METHODS = ("defended", "defensive", "adaptive_defensive")


def forecaster(method: str, outcome_range: Any, past_outcomes: bool, base: Any = None, schema: Any = None) -> Model:
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}. {suggest(str(method), METHODS)}")
    if method == "defended":
        from defboost.models.defended import DefendedForecaster

        return DefendedForecaster(base, outcome_range=outcome_range, past_outcomes=past_outcomes, schema=schema)
    if base is not None:
        raise InputError(f"only the method 'defended' takes a base, not {method!r}")
    from defboost.models.booster import DefensiveBooster

    return DefensiveBooster(adaptive=method == "adaptive_defensive", outcome_range=outcome_range, schema=schema)
