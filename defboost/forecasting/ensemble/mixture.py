"""Kalman filters over the signals and the row, mixed with the earlier stages' own forecasts.

The mix is by fixed share. A row that is served while others are pending gets one by stacking instead.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from defboost.forecasting.ensemble.inputs import (
    FILTER_FEATURES,
    FOR_FILTERS,
    LINEAR_SCORE,
    LONG_SCORE,
    NEIGHBOURS_SCORE,
    NETWORK_SCORE,
    PAST,
    SIGNALS,
    Inputs,
    Spread,
    as_score,
    cross_entropy,
    dispersion_after,
    new_spread,
    outcome_of,
    sigmoid,
    term_value,
)
from defboost.forecasting.ensemble.kalman import Filters, forget_feature, new_filters, predict_filter, train_filter
from defboost.forecasting.ensemble.stacking import Stacks, mixed, new_stacks, train_stacks
from defboost.forecasting.features.averages import ANY_KNOWN, LATELY, RUNNING_MEAN
from defboost.forecasting.staging.stages import Field, Stage
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.kernels.arithmetic import are_equal, clip, copy_into, dot, exp, fill, total
from defboost.kernels.compiler import Floats, Scratch, inline, stage_kernel

# A filter's features are a bias, the signals, random ReLUs of the row, and then the terms that are selected.
_FIRST_RELU, _RELUS = 1 + SIGNALS, 33
_FIRST_TERM = _FIRST_RELU + _RELUS
_SIZE = (_FIRST_TERM + FILTER_FEATURES + 7) & ~7  # in whole vectors
# Each filter's prior variances, then its process noise, for the bias, past outcomes, scores, ReLUs and terms.
_SETTINGS = [
    ((4, 0.01, 0.03, 0, 0), (1e-6, 1e-6, 1e-6, 0, 0)),  # steady, on the signals alone
    ((4, 1, 0.25, 0, 0), (1e-3, 1e-3, 3e-4, 0, 0)),  # quick, on the signals alone
    ((4, 1, 0.03, 0.003, 0.01), (1e-6, 1e-6, 1e-6, 1e-6, 1e-6)),  # steady
    ((4, 1, 0.25, 0.1, 0.3), (1e-3, 1e-3, 1e-3, 1e-3, 1e-3)),  # quick
    ((4, 1, 0, 0, 1), (1e-3, 1e-4, 0, 0, 1e-3)),  # quick and linear
    ((4, 1, 0, 0, 1), (3e-2, 1e-3, 0, 0, 3e-2)),  # quicker still
]
_FIRST_WEIGHTS = {LINEAR_SCORE: 0.2, LONG_SCORE: 0.45, NEIGHBOURS_SCORE: 0.05, NETWORK_SCORE: 0.3}  # of the scores

# The experts are the filters, the scores, the base model and a moving average of the outcomes. Stacking also has fixed
# share's mix of them, and the plain averages of the outcomes.
_FILTERS, _SCORES = len(_SETTINGS), SIGNALS - PAST
_BASE = _FILTERS + _SCORES
_LATELY = _BASE + 1
EXPERTS = _SHARED = _LATELY + 1
_STACKED = _SHARED + 1 + ANY_KNOWN

_SHARE, _LEARNING_RATE = 3e-4, 0.5
_LARGEST_STEP = 5.0  # in the logarithm of an expert's trust
_BASE_TRUST = 100.0  # at first, against 1 for each other expert
_APPRENTICE_ROWS = 30  # over which the mix takes over
DELAYS = 8  # groups of rows that share a stack: with 1 to 3 others pending, 4 to 15, and so on
_ON_TIME_ROWS, _ON_TIME_MEMORY = 100.0, 5000.0  # that it takes to judge the errors' autocorrelation, and that count
_STICKY = 0.25  # an autocorrelation at which the recent past matters


class OnTimeErrors(Struct):
    """The base's, on rows that were served while none was pending."""

    rows: float
    last: float
    product: float  # of each with the one before: a fading sum, like the next
    square: float


class ServedExperts(Struct):
    forecasts: Annotated[Floats, _STACKED]
    others: float  # how many rows were pending
    is_blind: float  # it was served before any outcome was known, and was not the first


class Mixture(NamedTuple):
    filters: Filters
    projection: Floats  # [index, ReLU], with the offsets last
    trust: Floats  # [expert]
    spread: One[Spread]
    stacks: Stacks
    prior: Floats  # of the stacks
    on_time: One[OnTimeErrors]
    seen: Floats  # outcomes
    term_priors: Scratch  # [filter]
    features: Scratch
    fresh: Scratch  # each filter's forecast as it is now
    fresh_features: Scratch  # that gave those, or NaN once the filters have learned
    errors: Scratch  # [expert]


def new_mixture(has_base: bool) -> Mixture:
    settings = np.repeat(np.array(_SETTINGS, np.float64), [1, PAST, _SCORES, _RELUS, _SIZE - _FIRST_TERM], axis=2)
    filters, trust = new_filters(settings[:, 0].copy(), settings[:, 1].copy()), np.ones(EXPERTS)
    for signal, weight in _FIRST_WEIGHTS.items():
        filters.weights[settings[:, 0, 1 + signal] > 0, 1 + signal] = weight
    trust[_BASE] = _BASE_TRUST if has_base else 1.0
    return Mixture(
        filters=filters,
        # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
        projection=np.random.RandomState(0).normal(size=(FILTER_FEATURES + 1, _RELUS)),
        trust=trust / trust.sum(),
        spread=new_spread(),
        stacks=new_stacks(DELAYS, _STACKED, youth=0.0),
        prior=np.eye(_STACKED)[_BASE].copy(),
        on_time=OnTimeErrors.zeros(),
        seen=np.zeros(1),
        term_priors=settings[:, 0, -1].copy(),
        features=np.zeros(_SIZE),
        fresh=np.zeros(_FILTERS),
        fresh_features=np.full(_SIZE, np.nan),
        errors=np.zeros(_STACKED),
    )


@inline
def _network_signal(inputs: Inputs, e: int, score: float) -> float:
    """In regression it comes in the outcome's units. Until the network has learned, the linear model stands in."""
    if math.isnan(score):
        return inputs.signals[inputs.events.rows[e], LINEAR_SCORE]
    return score if inputs.binary else as_score(inputs, e, score)


@inline
def _read_row(features: Floats, projection: Floats, inputs: Inputs, e: int) -> None:
    fill(features, 0.0)
    features[0] = 1.0
    for i in range(SIGNALS):
        features[1 + i] = clip(inputs.signals[inputs.events.rows[e], i], -12.0, 12.0)
    relus, count = features[_FIRST_RELU:_FIRST_TERM], 0
    for c in range(inputs.features.indices.shape[1]):
        index = inputs.features.indices[e, c, FOR_FILTERS]
        if index >= 0:
            value = features[_FIRST_TERM + index] = term_value(inputs.features.terms, e, c)
            count += 1
            for k in range(_RELUS):
                relus[k] += value * projection[index, k]
    for k in range(_RELUS):
        relus[k] = max(relus[k] / math.sqrt(max(count, 1)) + 0.5 * projection[-1, k], 0.0)


@inline
def _size_of(model: Mixture, i: int, used: int) -> int:
    return used if model.term_priors[i] else _FIRST_RELU


@inline
def _evaluate(model: Mixture, used: int) -> None:
    """Bring `fresh` up to date. A row that is learned just after it was predicted finds that done."""
    if are_equal(model.features[:used], model.fresh_features):
        return
    for i in range(_FILTERS):
        model.fresh[i] = predict_filter(model.filters, i, model.features[: _size_of(model, i, used)])
    copy_into(model.fresh_features[:used], model.features)


@inline
def _delay_group(others: float) -> int:
    return min(int(math.log2(others)) // 2, DELAYS - 1)


@inline
def _serve(model: Mixture, inputs: Inputs, t: int, others: float, served: ServedExperts) -> float:
    """The linear model stands in for a base model or an average that is not there."""
    forecasts = served.forecasts[:]
    for i in range(_FILTERS):
        forecasts[i] = model.fresh[i]
    for i in range(_SCORES):
        forecasts[_FILTERS + i] = sigmoid(inputs.signals[t, PAST + i])
    base, lately = (1 + inputs.base[t]) / 2, inputs.known[t, LATELY]
    forecasts[_BASE] = forecasts[_FILTERS] if math.isnan(base) else clip(base, 1e-6, 1 - 1e-6)
    has_level = inputs.past_outcomes and not inputs.binary
    forecasts[_LATELY] = clip(lately, 1e-6, 1 - 1e-6) if has_level else forecasts[_FILTERS]
    forecasts[_SHARED] = clip(dot(model.trust, forecasts[:EXPERTS]), 1e-12, 1 - 1e-12)
    served.others, served.is_blind = others, others > 0 and model.seen[0] == 0
    for i in range(ANY_KNOWN):
        forecasts[_SHARED + 1 + i] = inputs.known[t, i if inputs.past_outcomes else RUNNING_MEAN]
    if others == 0:
        return forecasts[_SHARED]
    return clip(mixed(model.stacks, _delay_group(others), model.prior, forecasts[:_STACKED]), 1e-12, 1 - 1e-12)


@inline
def _eased_in(forecast: float, inputs: Inputs, t: int, seen: float) -> float:
    """The first forecasts stay near the base model's, or in regression near the mean, since the span is wide."""
    start = inputs.base[t]
    if math.isnan(start):
        start = forecast if inputs.binary else 2 * inputs.known[t, RUNNING_MEAN] - 1
    return start + (seen / _APPRENTICE_ROWS) ** 2 * (forecast - start)


@inline
def _share_trust(trust: Floats, experts: Floats, p: float, y: float, dispersion: float, patience: float) -> None:
    own, most = cross_entropy(p, y), _LARGEST_STEP * patience
    for i in range(len(trust)):
        trust[i] *= exp(clip(_LEARNING_RATE * (own - cross_entropy(experts[i], y)) / dispersion, -most, most))
    mass = total(trust)
    for i in range(len(trust)):
        trust[i] = (1 - _SHARE) * trust[i] / mass + _SHARE / len(trust)


@inline
def _train_prior(model: Mixture, error: float) -> None:
    """The stacks start from the base, which no delay misleads.

    They start from fixed share's mix instead as far as one row's error has said nothing of the next one's.
    """
    sums = model.on_time[0]
    sums.product += error * sums.last - sums.product / _ON_TIME_MEMORY
    sums.square += error * error - sums.square / _ON_TIME_MEMORY
    sums.rows, sums.last = sums.rows + 1, error
    stickiness = abs(sums.product) / (sums.square + 1e-300) / _STICKY
    share = min(1.0, sums.rows / _ON_TIME_ROWS) * max(0.0, 1 - stickiness**2)
    model.prior[_SHARED], model.prior[_BASE] = share, 1 - share


@inline
def _train(model: Mixture, inputs: Inputs, e: int, used: int, served: ServedExperts) -> None:
    forecasts = served.forecasts[:]
    p, y, weight = forecasts[_SHARED], outcome_of(inputs, e), inputs.weights[inputs.events.rows[e]].relative
    dispersion = dispersion_after(model.spread[0], p, y, inputs.binary, inputs.patience[e])
    model.seen[0] += 1
    if served.is_blind:  # its signals are blank, as no later row's will be
        return
    for i in range(_FILTERS):
        train_filter(model.filters, i, _size_of(model, i, used), model.fresh[i], y, dispersion, weight)
    _share_trust(model.trust, forecasts[:EXPERTS], p, y, dispersion / weight, inputs.patience[e])
    if served.others > 0:
        for i in range(_STACKED):
            model.errors[i] = forecasts[i] - y
        doubt = math.sqrt(1 + served.others)  # rows that are pending together have correlated errors
        train_stacks(
            model.stacks, _delay_group(served.others), model.prior, model.errors, weight, doubt, inputs.patience[e]
        )
    elif inputs.events.others[e] == 0:
        _train_prior(model, forecasts[_BASE] - y)


@stage_kernel
def run_mixture(
    model: Mixture, inputs: Inputs, network_scores: Floats, experts: Many[ServedExperts], proposals: Floats
) -> None:
    """Filters learn from the inputs that a row had, and experts are trusted by the forecasts that they served."""
    events, features = inputs.events, inputs.features
    for e in range(len(events.rows)):
        t = events.rows[e]
        if events.serves[e]:
            inputs.signals[t, NETWORK_SCORE] = _network_signal(inputs, e, network_scores[e, 0])
        _read_row(model.features, model.projection, inputs, e)
        used = min((_FIRST_TERM + features.selected[e, FOR_FILTERS] + 7) & ~7, _SIZE)  # in whole vectors
        _evaluate(model, used)
        if events.serves[e]:
            proposals[t] = 2 * _serve(model, inputs, t, events.others[e], experts[t]) - 1
            if model.seen[0] < _APPRENTICE_ROWS:
                proposals[t] = _eased_in(proposals[t], inputs, t, model.seen[0])
        if not math.isnan(outcome_of(inputs, e)):
            _train(model, inputs, e, used, experts[t])
            model.fresh_features[0] = math.nan
        if features.vacated[e, FOR_FILTERS] >= 0:
            forget_feature(model.filters, _FIRST_TERM + features.vacated[e, FOR_FILTERS], model.term_priors)


def mixture_stage(has_base: bool) -> Stage:
    """It writes the ensemble's forecasts to `proposals`."""
    return Stage("mixture", run_mixture, new_mixture(has_base), {"experts": Field(dtype=ServedExperts.dtype)})
