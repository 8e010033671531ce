"""A user's metrics: each is a function of the forecasts and the outcomes, and its column has its name."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np

from defboost.errors import InputError, MethodFailure, described_error
from defboost.paper.runs import located
from defboost.scoring import Floats


def metric_name(target: str) -> str:
    return target.replace(":", ".").rpartition(".")[2]


def _measured(target: str, forecasts: Floats, outcomes: Floats) -> float:
    """It gets copies. Where outcomes have no range, a forecast may lie outside theirs, and is cut to it."""
    try:
        value = located(target)(np.clip(forecasts, 0, 1), outcomes.copy())
    except (Exception, SystemExit) as error:
        raise MethodFailure(f"the metric {target}(forecasts, outcomes) raised {described_error(error)}") from error
    if not isinstance(value, Real):
        raise InputError(f"the metric {target} returned a {type(value).__name__}, and not one number")
    return float(value)


def own_metrics(targets: Sequence[str], forecasts: Floats, outcomes: Floats) -> dict[str, Floats]:
    """For each seed of [seed, round]. Forecasts of several classes have none."""
    if forecasts.ndim > outcomes.ndim:
        return {metric_name(target): np.full(len(forecasts), math.nan) for target in targets}
    seeds = list(zip(forecasts, np.broadcast_to(outcomes, forecasts.shape), strict=True))
    return {metric_name(target): np.array([_measured(target, *seed) for seed in seeds]) for target in targets}
