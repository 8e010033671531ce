"""The library's forecasters by the names that the adapters, the command line and the pipeline use."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from defboost.errors import InputError, suggest
from defboost.forecasting.models.model import Model
from defboost.forecasting.models.stages import checked_levels
from defboost.forecasting.staging.events import at_once
from defboost.forecasting.tasks import Multiclass, is_multiclass
from defboost.options import names_of_options, spell

METHODS = ("defended", "defensive", "adaptive_defensive")


def made(kind: Callable[..., Model[Any]], title: str, **arguments: Any) -> Model[Any]:
    """An option that this kind of forecaster does not take is refused by name."""
    for name in names_of_options(home="model"):
        if name in arguments and name not in inspect.signature(kind).parameters:
            raise InputError(f"{title} does not take {spell(name)}")
    return kind(**arguments)


def forecaster(
    method: str,
    outcome_range: Any,
    past_outcomes: bool = True,
    base: Any = None,
    refine_base: bool = True,
    **settings: Any,
) -> Model[Any]:
    """`settings` may hold `schema`, `dimension`, `interval`, `monitor` and `weak_class`. Kinds are imported late."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}. {suggest(str(method), METHODS)}")
    if method == "defended" and "weak_class" in settings:
        raise InputError(f"{spell('weak_class')} is for the paper's methods, such as {spell('method', 'defensive')}")
    if is_multiclass(outcome_range):
        from defboost.forecasting.models.multiclass import MulticlassForecaster

        if method != "defended" or base is not None:
            raise InputError("multiclass needs the method defended, with no base")
        if (interval := settings.pop("interval", None)) is not None:
            checked_levels(Multiclass(), interval)
        return made(MulticlassForecaster, "multiclass", past_outcomes=past_outcomes, **settings)
    if method == "defended":
        from defboost.forecasting.models.defended import DefendedForecaster

        settings |= {"past_outcomes": past_outcomes, "refine_base": refine_base}
        return DefendedForecaster(base, outcome_range=outcome_range, **settings)
    if base is not None:
        raise InputError(f"only the method 'defended' takes a base, not {method!r}")
    from defboost.forecasting.models.booster import DefensiveBooster

    settings |= {"adaptive": method == "adaptive_defensive", "outcome_range": outcome_range}
    return made(DefensiveBooster, f"the method {method}", **settings)


def load_kernels(model: Model[Any], last_first: bool = False) -> None:
    """Load or compile every kernel that the model needs, so that no row waits for one and no timing includes it."""
    engine = copy.copy(model._engine)
    engine.sizes = engine.sizes._replace(has_times=True)
    calls = engine.calls(at_once(np.zeros(0)), np.zeros(0))
    for stage, arguments in reversed(calls) if last_first else calls:
        stage.kernel(*arguments)
