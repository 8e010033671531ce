"""The library's forecasters by the names that the adapters and the command line use."""

from typing import Any

from defboost.errors import InputError, suggest
from defboost.models.model import Model

METHODS = ("defended", "defensive", "adaptive_defensive")
CLASSES = "classes"  # in place of an outcome range


def forecaster(
    method: str, outcome_range: Any, past_outcomes: bool, base: Any = None, refine_base: bool = True, **settings: Any
) -> Model[Any]:
    """`settings` may hold `schema` and `interval`."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}. {suggest(str(method), METHODS)}")
    if isinstance(outcome_range, str) and outcome_range == CLASSES:
        from defboost.models.multiclass import MulticlassForecaster

        if method != "defended" or base is not None:
            raise InputError("many classes need the method defended, with no base")
        if settings.get("interval") is not None:
            raise InputError("--interval is for a real outcome: give --real or --range")
        return MulticlassForecaster(past_outcomes=past_outcomes, schema=settings.get("schema"))
    if method == "defended":
        from defboost.models.defended import DefendedForecaster

        settings |= {"past_outcomes": past_outcomes, "refine_base": refine_base}
        return DefendedForecaster(base, outcome_range=outcome_range, **settings)
    if base is not None:
        raise InputError(f"only the method 'defended' takes a base, not {method!r}")
    from defboost.models.booster import DefensiveBooster

    return DefensiveBooster(adaptive=method == "adaptive_defensive", outcome_range=outcome_range, **settings)
