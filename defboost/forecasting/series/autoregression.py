"""Direct multi-step forecasts: for each lead, linear models of the change since the origin, shared by all series.

Their inputs are differences between a series' own outcomes, levels and seasonal means, on its own scale. One model is
additive, and one works on logarithms. Kalman filters track their weights, which start as a damped trend.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.forecasting.series.history import (
    NONE,
    Series,
    at,
    damped_trend,
    oldest_of,
    position_at,
    same_date,
    seasons_back,
    seasons_in,
    steps_between,
)
from defboost.forecasting.series.leads import steps_of
from defboost.forecasting.series.steps import SEASONS
from defboost.kernels.arithmetic import clip, dot, exp, fill
from defboost.kernels.compiler import Floats, Scratch, inline, separate, zeros

ADDITIVE, LOGARITHMIC, MODELS = range(3)
_CHANGES, _OF_LEVELS, _OF_A_SEASON = 2, 5, 8  # inputs
_ANOMALIES = _OF_LEVELS + SEASONS * _OF_A_SEASON
TREND = _ANOMALIES + 4
_INPUTS = TREND + 1
_PRIOR, _DRIFT = 0.1, 1e-7  # variances of a weight
_NOISE_RATE = 0.005
_FIRST_OVERLAP = 14.0  # by how much less a lead's first errors count, for each of its steps
_WILD = 5.0  # usual errors: a larger one teaches no more
_OFFSET = 0.02  # of a series' level, added to keep logarithms finite at zero
_MOST_GROWTH = 4.0  # in logarithm


class Autoregression(NamedTuple):
    weights: Floats  # [lead, model, input]
    covariance: Floats  # [lead, model, input, input]
    noise: Floats  # [lead, model]: the recent squared error, on the series' scales
    pairs: Scratch  # [(minuend, subtrahend), input]
    inputs: Scratch  # [model, input]
    slopes: Scratch  # [model]: of its forecast in its score, on the series' scale
    reach: Scratch


def new_autoregression(leads: int) -> Autoregression:
    shape, identity = (leads, MODELS), np.eye(_INPUTS)
    learned = np.tile(identity[TREND], (*shape, 1)), np.tile(_PRIOR * identity, (*shape, 1, 1)), np.ones(shape)
    return Autoregression(*learned, *zeros((2, _INPUTS), (MODELS, _INPUTS), MODELS, _INPUTS))


@inline
def _set(pairs: Floats, place: int, minuend: float, subtrahend: float) -> None:
    pairs[0, place], pairs[1, place] = minuend, subtrahend


@inline
def _read_anomalies(pairs: Floats, series: Series, origin: int, time: float, earlier: int) -> None:
    """Inputs that can discount an unusual outcome, such as a holiday's, and that repeat last year's on its date."""
    now, then = at(series, origin), at(series, earlier)
    turn = clip((then.seasons[0].profile - now.seasons[0].expected) / now.scale)
    _set(pairs, _ANOMALIES, now.outcome - now.excess, now.outcome)
    _set(pairs, _ANOMALIES + 1, now.outcome + turn * now.excess / 2, now.outcome)
    _set(pairs, _ANOMALIES + 2, then.outcome - then.excess, then.outcome)
    last_year = same_date(series, time, origin)
    if last_year != NONE:
        _set(pairs, _ANOMALIES + 3, now.medium + at(series, last_year).of_the_date, now.medium)


@inline
def _read_season(pairs: Floats, series: Series, origin: int, time: float, k: int, season: float) -> None:
    earlier, back = seasons_back(series, time, season, origin)
    if earlier == NONE:
        return
    now, then = at(series, origin), at(series, earlier)
    first, profile = _OF_LEVELS + k * _OF_A_SEASON, then.seasons[k].profile
    # The usual outcome at this point of the season, the last one there, and the usual one a step later.
    _set(pairs, first, profile, now.outcome)
    _set(pairs, first + 1, then.outcome, profile)
    _set(pairs, first + 2, at(series, min(earlier + 1, origin)).seasons[k].profile, profile)
    # How far the series has lately been from its season.
    _set(pairs, first + 3, now.outcome, now.seasons[k].expected)
    _set(pairs, first + 4, now.fast, now.seasons[k].fast)
    _set(pairs, first + 5, now.medium, now.seasons[k].medium)
    start = position_at(series, now.time - back, origin)
    if start != NONE:  # how it moved over the same stretch of the last season
        _set(pairs, first + 6, then.outcome, at(series, start).outcome)
        _set(pairs, first + 7, then.fast, at(series, start).fast)
    if k == 0:
        _read_anomalies(pairs, series, origin, time, earlier)


@inline
def _read(pairs: Floats, series: Series, origin: int, time: float) -> None:
    now, oldest = at(series, origin), oldest_of(series)
    fill(pairs[0], 0.0)
    fill(pairs[1], 0.0)
    for lag in range(_CHANGES):
        later, earlier = at(series, max(origin - lag, oldest)), at(series, max(origin - lag - 1, oldest))
        _set(pairs, lag, later.outcome, earlier.outcome)
    _set(pairs, _CHANGES, now.fast, now.outcome)
    _set(pairs, _CHANGES + 1, now.medium, now.fast)
    _set(pairs, _CHANGES + 2, now.slow, now.medium)
    _set(pairs, TREND, now.outcome + damped_trend(now, steps_between(series, now.time, time)), now.outcome)
    for k, season in enumerate(seasons_in(series)):
        _read_season(pairs, series, origin, time, k, season)


@separate
def forecast_from(
    model: Autoregression, lead: int, series: Series, origin: int, time: float, zero: float, forecasts: Floats
) -> None:
    """Each model's forecast. What is below the user's `zero` has no logarithm, and stays additive."""
    now, pairs, inputs = at(series, origin), model.pairs, model.inputs
    latest, scale = now.outcome, now.scale
    if scale == 0:
        fill(forecasts[:MODELS], latest)
        return
    _read(pairs, series, origin, time)
    shift = _OFFSET * (now.medium - zero) - zero
    is_positive = latest >= zero and zero + shift > 0  # a level just above zero can round to it
    size = (max(latest, now.medium) + shift) / scale  # of a change by one in logarithm, on the series' scale
    for i in range(_INPUTS):
        inputs[ADDITIVE, i] = inputs[LOGARITHMIC, i] = (pairs[0, i] - pairs[1, i]) / scale
        if is_positive and pairs[0, i] != pairs[1, i] and min(pairs[0, i], pairs[1, i]) >= zero:
            inputs[LOGARITHMIC, i] = size * math.log((pairs[0, i] + shift) / (pairs[1, i] + shift))
    for m in range(MODELS):
        score = dot(model.weights[lead, m], inputs[m])
        forecasts[m], model.slopes[m] = latest + scale * score, 1.0
        if m == LOGARITHMIC and is_positive:
            grown = (latest + shift) * exp(clip(score / size, -_MOST_GROWTH, _MOST_GROWTH))
            forecasts[m], model.slopes[m] = grown - shift, grown / scale / size


@separate
def train_models(
    model: Autoregression, lead: int, errors: Floats, weight: float, count: float, patience: float
) -> None:
    """Follows `forecast_from`, whose `errors` are on the series' scale. It is the lead's `count`-th outcome.

    Errors at a long lead overlap, so each counts for less. The first of them are nearly all the same error.
    """
    steps, rate = steps_of(lead), max(_NOISE_RATE / patience**2, 1 / (count + 1))
    overlap = math.sqrt(steps) * (1 + _FIRST_OVERLAP * (steps - 0.5) / (1 + count / steps))
    for m in range(MODELS):
        x, covariance, reach, slope = model.inputs[m], model.covariance[lead, m], model.reach, model.slopes[m]
        square, most = errors[m] ** 2, (_WILD * patience) ** 2 * model.noise[lead, m]
        model.noise[lead, m] += rate * (min(square, most) + 1e-12 - model.noise[lead, m])
        noise = model.noise[lead, m] * max(1.0, square / most) * overlap / weight
        for i in range(_INPUTS):
            reach[i] = slope * dot(covariance[i], x)
        precision = 1 / (noise + max(slope * dot(reach, x), 0.0))
        for i in range(_INPUTS):
            model.weights[lead, m, i] -= reach[i] * precision * errors[m]
            for j in range(_INPUTS):
                covariance[i, j] -= reach[i] * reach[j] * precision
            if covariance[i, i] < _PRIOR:
                covariance[i, i] += _DRIFT
