"""A log-linear model, for effects that multiply: ridge regression of the outcome on the numbers, all in logarithms."""

import math
from typing import NamedTuple

import numpy as np

from defboost.forecasting.ensemble.inputs import Features
from defboost.forecasting.ensemble.logarithms import UNIT, UNIT_TALLY, logarithm, settle_unit
from defboost.forecasting.ensemble.ridge import OUTCOMES_SEEN, Ridge, fit_and_learn, new_ridge
from defboost.forecasting.staging.events import RELATIVE_WEIGHT, Events
from defboost.forecasting.staging.stages import Field, Stage
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Flags, Floats, stage_kernel

_MEMORY, _YOUTH = 4000.0, 2.0  # outcomes; until then, the first ones fade as this power of their share
_BEYOND = 0.5  # how far a fit may exceed the largest outcome so far, in logarithm
_OUTCOMES, _FITS, _LARGEST, _TOTALS = range(4)


class LogLinear(NamedTuple):
    zero: float  # the user's, signed
    ridge: Ridge
    tally: Floats  # of the outcomes, for their unit
    totals: Floats


@stage_kernel
def run_log_linear(
    model: LogLinear,
    are_lags: Flags,
    events: Events,
    features: Features,
    logarithms: Floats,
    filtered_labels: Floats,
    weights: Floats,
    log_linear_fits: Floats,
) -> None:
    """The exponential of a mean logarithm is below the mean, so fits are scaled to add up to the outcomes.

    An outcome below zero counts as zero.
    """
    totals = model.totals
    for e in range(len(events.rows)):
        t = events.rows[e]
        y, weight = filtered_labels[e] - model.zero, weights[t, RELATIVE_WEIGHT]
        y = 0.0 if y < 0 else y
        target = logarithm(model.tally, y)
        fitted = fit_and_learn(model.ridge, are_lags, features, logarithms, e, target, weight)
        fit = (
            math.nan
            if math.isnan(fitted)
            else model.tally[UNIT] * math.sinh(clip(fitted, 0.0, totals[_LARGEST] + _BEYOND))
        )
        if events.serves[e]:
            log_linear_fits[t] = model.zero + fit * totals[_OUTCOMES] / totals[_FITS] if totals[_FITS] else math.nan
        if math.isnan(y) or weight == 0:
            continue
        settle_unit(model.tally, y)
        if target > totals[_LARGEST]:
            totals[_LARGEST] = target
        if not math.isnan(fit):
            fading = max(1 / _MEMORY, _YOUTH / (model.ridge.totals[OUTCOMES_SEEN] + _YOUTH))
            totals[_OUTCOMES] += weight * y - fading * totals[_OUTCOMES]
            totals[_FITS] += weight * fit - fading * totals[_FITS]


def log_linear_stage(zero: float) -> Stage:
    model = LogLinear(
        float(zero), new_ridge(skips_lags=False, in_logarithms=True), np.zeros(UNIT_TALLY), np.zeros(_TOTALS)
    )
    return Stage("log_linear", run_log_linear, model, {"log_linear_fits": Field(blank=math.nan)})
