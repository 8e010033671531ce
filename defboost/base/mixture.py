"""Kalman filters over the signals and the row, mixed with the earlier stages' own forecasts by fixed share."""

import math
from typing import NamedTuple

import numpy as np

from defboost.base.inputs import PAST, SIGNALS, Inputs, term_value
from defboost.base.kalman import Filters, filters, predict_filter, train_filter
from defboost.base.link import cross_entropy, dispersion_after, sigmoid, spread
from defboost.base.stacking import Stack, stack, stacked, train_prior, train_stack
from defboost.features.recent import KNOWN, MEAN
from defboost.kernels.arithmetic import clip, dot, exp, fill, total
from defboost.kernels.compiler import Floats, Scratch, inline, kernel

# A filter's features, in order: a bias, the signals, random ReLUs of the row, then the row's first slots.
_RELUS, _SLOTS, _SIZE = 1 + SIGNALS, 40, 128
_SCORES = SIGNALS - PAST
_SHARE, _LEARNING_RATE = 1e-3, 0.5

# Each filter's prior variances, then its process noise, for: bias, past outcomes, scores, ReLUs, slots.
_SIGNAL_FILTERS = [
    ((4, 1, 0.25, 0, 0), (1e-6, 1e-6, 1e-6, 0, 0)),
    ((4, 1, 0.25, 0, 0), (1e-3, 1e-3, 3e-4, 0, 0)),
]
_ROW_FILTERS = [
    ((4, 1, 0.25, 0.1, 0.3), (1e-6, 1e-6, 1e-6, 1e-6, 1e-6)),
    ((4, 1, 0.25, 0.1, 0.3), (1e-3, 1e-3, 1e-3, 1e-3, 1e-3)),
    ((4, 1, 0, 0, 1), (1e-3, 1e-4, 0, 0, 1e-3)),
    ((4, 1, 0, 0, 1), (3e-2, 1e-3, 0, 0, 3e-2)),
]
_FIRST_ROW_FILTER = len(_SIGNAL_FILTERS)
_FILTERS = _FIRST_ROW_FILTER + len(_ROW_FILTERS)
# What a served row keeps: the experts' forecasts, fixed share's mix of them, the known averages, and how many
# other rows were pending.
_EXPERTS = _SHARED = _FILTERS + _SCORES
_STACKED = _OTHERS = _SHARED + 1 + KNOWN
_IS_BLIND = _OTHERS + 1  # it was served before any outcome was known, and was not the first
SERVED = _IS_BLIND + 1


class Mixture(NamedTuple):
    filters: Filters
    projection: Floats  # [slot, ReLU], with the offsets last
    trust: Floats
    spread: Floats
    stack: Stack
    seen: Floats  # outcomes
    fresh: Scratch  # each filter's forecast as it is now
    features: Scratch


def mixture() -> Mixture:
    blocks = np.diff([0, 1, 1 + PAST, _RELUS, _SLOTS, _SIZE])
    settings = np.repeat(np.array(_SIGNAL_FILTERS + _ROW_FILTERS, np.float64), blocks, axis=2)
    bank, experts = filters(settings[:, 0].copy(), settings[:, 1].copy()), _FILTERS + _SCORES
    # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
    projection = np.random.RandomState(0).normal(size=(_SIZE - _SLOTS + 1, _SLOTS - _RELUS))
    return Mixture(
        bank,
        projection,
        np.full(experts, 1 / experts),
        spread(),
        stack(_STACKED, steady=_FILTERS, quick=_SHARED),
        np.zeros(1),
        np.zeros(_FILTERS),
        np.zeros(_SIZE),
    )


@inline
def _read_row(features: Floats, projection: Floats, inputs: Inputs, e: int) -> None:
    t = inputs.events.rows[e]
    fill(features, 0.0)
    features[0] = 1.0
    for i in range(SIGNALS):
        features[1 + i] = clip(inputs.signals[t, i], -12.0, 12.0)
    relus, count = features[_RELUS:_SLOTS], 0
    for c in range(inputs.slots.shape[1] - 1):
        slot = inputs.slots[e, c]
        if 0 <= slot < _SIZE - _SLOTS:
            value = features[_SLOTS + slot] = term_value(inputs.terms, t, c)
            count += 1
            for k in range(len(relus)):
                relus[k] += value * projection[slot, k]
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
def _serve(model: Mixture, inputs: Inputs, t: int, others: float, past_outcomes: bool, served: Floats) -> float:
    for i in range(_FILTERS):
        served[i] = model.fresh[i]
    for i in range(_SCORES):
        served[_FILTERS + i] = sigmoid(inputs.signals[t, PAST + i])
    served[_SHARED] = clip(dot(model.trust, served[:_EXPERTS]), 1e-12, 1 - 1e-12)
    served[_OTHERS], served[_IS_BLIND] = others, others > 0 and model.seen[0] == 0
    if others == 0:
        return served[_SHARED]
    for i in range(KNOWN):
        served[_SHARED + 1 + i] = inputs.known[t, i if past_outcomes else MEAN]
    return clip(stacked(model.stack, others, served[:_STACKED]), 1e-12, 1 - 1e-12)


@kernel
def run_mixture(
    model: Mixture, inputs: Inputs, binary: bool, past_outcomes: bool, served: Floats, forecasts: Floats
) -> None:
    """Filters learn from the inputs that a row had, and experts are trusted by the forecasts that they served."""
    events = inputs.events
    for e in range(len(events.rows)):
        t = events.rows[e]
        _read_row(model.features, model.projection, inputs, e)
        used = min((_SLOTS + inputs.slots[e, -1] + 7) & ~7, _SIZE)  # in whole vectors
        for i in range(_FILTERS):
            size = _RELUS if i < _FIRST_ROW_FILTER else used
            model.fresh[i] = predict_filter(model.filters, i, model.features[:size])
        if events.serves[e]:
            forecasts[t] = 2 * _serve(model, inputs, t, events.others[e], past_outcomes, served[t]) - 1
        if math.isnan(events.labels[e]):
            continue
        p, y = served[t, _SHARED], (1 + events.labels[e]) / 2
        dispersion = dispersion_after(model.spread, p, y, binary)
        model.seen[0] += 1
        if served[t, _IS_BLIND]:  # its signals were blank, as no later row's will be, so it would mislead
            continue
        for i in range(_FILTERS):
            size = _RELUS if i < _FIRST_ROW_FILTER else used
            train_filter(model.filters, i, size, model.fresh[i], y, dispersion)
        _share_trust(model.trust, served[t, :_EXPERTS], p, y, dispersion)
        if served[t, _OTHERS] > 0:
            train_stack(model.stack, served[t, _OTHERS], served[t, :_STACKED], (1 + forecasts[t]) / 2, y)
        elif events.others[e] == 0:
            train_prior(model.stack, served[t], y)
