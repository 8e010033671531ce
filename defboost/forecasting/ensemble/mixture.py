"""Kalman filters over the signals and the row, mixed with the earlier stages' own forecasts by fixed share."""

import math
from typing import NamedTuple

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
    are_stale,
    as_score,
    cross_entropy,
    dispersion_after,
    new_spread,
    outcome_of,
    sigmoid,
    term_value,
)
from defboost.forecasting.ensemble.kalman import Filters, forget_feature, new_filters, predict_filter, train_filter
from defboost.forecasting.ensemble.stacking import Stack, new_stack, stacked, train_prior, train_stack
from defboost.forecasting.features.averages import ANY_KNOWN, LATELY, RUNNING_MEAN
from defboost.forecasting.staging.events import RELATIVE_WEIGHT
from defboost.forecasting.staging.stages import Field, Stage
from defboost.kernels.arithmetic import are_equal, clip, copy_into, dot, exp, fill, total
from defboost.kernels.compiler import Floats, Scratch, inline, stage_kernel

# A filter's features, in order: a bias, the signals, random ReLUs of the row, then the terms that are selected.
_RELUS, _SELECTED = 1 + SIGNALS, 1 + SIGNALS + 33
_SIZE = (_SELECTED + FILTER_FEATURES + 7) & ~7  # in whole vectors
_SCORES = SIGNALS - PAST
_SHARE, _LEARNING_RATE = 3e-4, 0.5
_BASE_TRUST = 100.0  # at first, against 1 for each other expert
_APPRENTICE_ROWS = 30  # over which the mix takes over

# Each filter's prior variances, then its process noise, for: bias, past outcomes, scores, ReLUs, selected terms.
_SIGNAL_FILTERS = [
    ((4, 0.01, 0.03, 0, 0), (1e-6, 1e-6, 1e-6, 0, 0)),
    ((4, 1, 0.25, 0, 0), (1e-3, 1e-3, 3e-4, 0, 0)),
]
_ROW_FILTERS = [
    ((4, 1, 0.03, 0.003, 0.01), (1e-6, 1e-6, 1e-6, 1e-6, 1e-6)),
    ((4, 1, 0.25, 0.1, 0.3), (1e-3, 1e-3, 1e-3, 1e-3, 1e-3)),
    ((4, 1, 0, 0, 1), (1e-3, 1e-4, 0, 0, 1e-3)),
    ((4, 1, 0, 0, 1), (3e-2, 1e-3, 0, 0, 3e-2)),
]
_FIRST_WEIGHTS = {LINEAR_SCORE: 0.2, LONG_SCORE: 0.45, NEIGHBOURS_SCORE: 0.05, NETWORK_SCORE: 0.3}  # of the scores
_FIRST_ROW_FILTER = len(_SIGNAL_FILTERS)
_FILTERS = _FIRST_ROW_FILTER + len(_ROW_FILTERS)
# What a served row records: the experts' forecasts, fixed share's mix of them, the known averages, and how many
# other rows were pending.
_BASE = _FILTERS + _SCORES
_LATELY = _BASE + 1
EXPERTS = _SHARED = _LATELY + 1
_STACKED = _OTHERS = _SHARED + 1 + ANY_KNOWN
_IS_BLIND = _OTHERS + 1  # it was served before any outcome was known, and was not the first
_MIX = _IS_BLIND + 1  # before it was eased in, which can make an error exactly zero
_RECORDED = _MIX + 1


class Mixture(NamedTuple):
    filters: Filters
    priors: Scratch  # each filter's, for a selected term
    projection: Floats  # [index, ReLU], with the offsets last
    trust: Floats
    spread: Floats
    stack: Stack
    seen: Floats  # outcomes
    fresh: Scratch  # each filter's forecast as it is now
    features: Scratch
    fresh_features: Scratch  # that gave `fresh`, or NaN once the filters have learned


def new_mixture(has_base: bool) -> Mixture:
    blocks = np.diff([0, 1, 1 + PAST, _RELUS, _SELECTED, _SIZE])
    settings = np.repeat(np.array(_SIGNAL_FILTERS + _ROW_FILTERS, np.float64), blocks, axis=2)
    trust = np.ones(EXPERTS)
    trust[_BASE] = _BASE_TRUST if has_base else 1.0
    # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
    projection = np.random.RandomState(0).normal(size=(FILTER_FEATURES + 1, _SELECTED - _RELUS))
    filters = new_filters(settings[:, 0].copy(), settings[:, 1].copy())
    for signal, weight in _FIRST_WEIGHTS.items():
        filters.weights[settings[:, 0, 1 + signal] > 0, 1 + signal] = weight
    return Mixture(
        filters,
        settings[:, 0, -1].copy(),
        projection,
        trust / trust.sum(),
        new_spread(),
        new_stack(_STACKED, steady=_BASE, quick=_SHARED),
        np.zeros(1),
        np.zeros(_FILTERS),
        np.zeros(_SIZE),
        np.full(_SIZE, np.nan),
    )


@inline
def _take_network_score(inputs: Inputs, e: int, score: float, seen: float) -> None:
    """In regression it comes in the outcome's units. Until the network has learned, the linear model stands in."""
    t, signals = inputs.events.rows[e], inputs.features.signals[e]
    if not (inputs.events.serves[e] or are_stale(inputs, e, seen)):
        signals[NETWORK_SCORE] = inputs.signals[t, NETWORK_SCORE]
    elif math.isnan(score):
        signals[NETWORK_SCORE] = signals[LINEAR_SCORE]
    else:
        signals[NETWORK_SCORE] = score if inputs.binary else as_score(inputs, e, score)
    if inputs.events.serves[e]:
        inputs.signals[t, NETWORK_SCORE] = signals[NETWORK_SCORE]


@inline
def _read_row(features: Floats, projection: Floats, inputs: Inputs, e: int) -> None:
    fill(features, 0.0)
    features[0] = 1.0
    for i in range(SIGNALS):
        features[1 + i] = clip(inputs.features.signals[e, i], -12.0, 12.0)
    relus, count = features[_RELUS:_SELECTED], 0
    for c in range(inputs.features.indices.shape[1]):
        index = inputs.features.indices[e, c, FOR_FILTERS]
        if index >= 0:
            value = features[_SELECTED + index] = term_value(inputs.features.terms, e, c)
            count += 1
            for k in range(len(relus)):
                relus[k] += value * projection[index, k]
    for k in range(len(relus)):
        relus[k] = max(relus[k] / math.sqrt(max(count, 1)) + 0.5 * projection[-1, k], 0.0)


@inline
def _share_trust(trust: Floats, experts: Floats, p: float, y: float, dispersion: float) -> None:
    own = cross_entropy(p, y)
    for i in range(len(trust)):
        trust[i] *= exp(clip(_LEARNING_RATE * (own - cross_entropy(experts[i], y)) / dispersion, -5.0, 5.0))
    mass = total(trust)
    for i in range(len(trust)):
        trust[i] = (1 - _SHARE) * trust[i] / mass + _SHARE / len(trust)


@inline
def _serve(model: Mixture, inputs: Inputs, t: int, others: float, served: Floats) -> float:
    for i in range(_FILTERS):
        served[i] = model.fresh[i]
    for i in range(_SCORES):
        served[_FILTERS + i] = sigmoid(inputs.signals[t, PAST + i])
    # Where one of these two has no forecast, the first score stands in.
    base, lately = (1 + inputs.base[t]) / 2, inputs.known[t, LATELY]
    served[_BASE] = served[_FILTERS] if math.isnan(base) else clip(base, 1e-6, 1 - 1e-6)
    served[_LATELY] = clip(lately, 1e-6, 1 - 1e-6) if inputs.past_outcomes and not inputs.binary else served[_FILTERS]
    served[_SHARED] = clip(dot(model.trust, served[:EXPERTS]), 1e-12, 1 - 1e-12)
    served[_OTHERS], served[_IS_BLIND] = others, others > 0 and model.seen[0] == 0
    if others == 0:
        fill(served[_SHARED + 1 : _STACKED], 0.0)
        return served[_SHARED]
    for i in range(ANY_KNOWN):
        served[_SHARED + 1 + i] = inputs.known[t, i if inputs.past_outcomes else RUNNING_MEAN]
    return clip(stacked(model.stack, others, served[:_STACKED]), 1e-12, 1 - 1e-12)


@inline
def _train(model: Mixture, inputs: Inputs, e: int, used: int, served: Floats) -> None:
    p, y, weight = served[_SHARED], outcome_of(inputs, e), inputs.weights[inputs.events.rows[e], RELATIVE_WEIGHT]
    is_stale = are_stale(inputs, e, model.seen[0])
    dispersion = dispersion_after(model.spread, model.fresh[_FIRST_ROW_FILTER] if is_stale else p, y, inputs.binary)
    model.seen[0] += 1
    if is_stale or not served[_IS_BLIND]:  # blank signals, which no later row will have, would mislead
        for i in range(_FILTERS):
            size = _RELUS if i < _FIRST_ROW_FILTER else used
            train_filter(model.filters, i, size, model.fresh[i], y, dispersion, weight)
    if served[_IS_BLIND]:
        return
    _share_trust(model.trust, served[:EXPERTS], p, y, dispersion / weight)
    if served[_OTHERS] > 0:
        train_stack(model.stack, served[_OTHERS], served[:_STACKED], served[_MIX], y, weight)
    elif inputs.events.others[e] == 0:
        train_prior(model.stack, served, y)


@inline
def _eased_in(forecast: float, inputs: Inputs, t: int, seen: float) -> float:
    """The first forecasts stay near the base model's, or in regression near the mean, since the span is wide."""
    start = inputs.base[t]
    if math.isnan(start):
        start = forecast if inputs.binary else 2 * inputs.known[t, RUNNING_MEAN] - 1
    return start + (seen / _APPRENTICE_ROWS) ** 2 * (forecast - start)


@inline
def _evaluate(model: Mixture, used: int) -> None:
    """Bring `fresh` up to date. A row that is learned just after it was predicted finds that done."""
    if are_equal(model.features[:used], model.fresh_features):
        return
    for i in range(_FILTERS):
        model.fresh[i] = predict_filter(model.filters, i, model.features[: _RELUS if i < _FIRST_ROW_FILTER else used])
    copy_into(model.fresh_features[:used], model.features)


@stage_kernel
def run_mixture(model: Mixture, inputs: Inputs, network_scores: Floats, experts: Floats, proposals: Floats) -> None:
    """Filters learn from the inputs that a row had, and experts are trusted by the forecasts that they served."""
    events, features = inputs.events, inputs.features
    for e in range(len(events.rows)):
        t = events.rows[e]
        _take_network_score(inputs, e, network_scores[e, 0], model.seen[0])
        _read_row(model.features, model.projection, inputs, e)
        used = min((_SELECTED + features.selected[e, FOR_FILTERS] + 7) & ~7, _SIZE)  # in whole vectors
        _evaluate(model, used)
        if events.serves[e]:
            experts[t, _MIX] = _serve(model, inputs, t, events.others[e], experts[t])
            proposals[t] = 2 * experts[t, _MIX] - 1
            if model.seen[0] < _APPRENTICE_ROWS:
                proposals[t] = _eased_in(proposals[t], inputs, t, model.seen[0])
        if not math.isnan(outcome_of(inputs, e)):
            _train(model, inputs, e, used, experts[t])
            model.fresh_features[0] = math.nan
        if features.vacated[e, FOR_FILTERS] >= 0:
            forget_feature(model.filters, _SELECTED + features.vacated[e, FOR_FILTERS], model.priors)


def mixture_stage(has_base: bool) -> Stage:
    """It writes the ensemble's forecasts to `proposals`."""
    return Stage("mixture", run_mixture, new_mixture(has_base), {"experts": Field(_RECORDED)})
