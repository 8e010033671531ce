"""A logistic model with a weight for every column and category, each tracked on its own, in a table of fixed size.

The table also gives each column and each frequent category a slot in the vectors that filters and trees read.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from defboost.base.inputs import PAST, PROBES, SLOTS, WIDE, Inputs, find, is_number, probe, term_value
from defboost.base.link import dispersion_after, logit, moderated, newton_step, sigmoid, spread
from defboost.features.hashing import Terms
from defboost.features.recent import OWN_MEAN
from defboost.kernels.compiler import Floats, Integers, Keys, inline, kernel

_SIZE = 2**16
_BIAS = _SIZE
_SIGHTINGS = 4  # before a category gets a slot, so that unique ids get none
_NUMBER_PRIOR, _CATEGORY_PRIOR, _NOISE = 0.1, 0.5, 1e-6


class Wide(NamedTuple):
    keys: Keys
    counts: Integers  # the bias's is the number of rows
    slots: Annotated[Integers, range(-1, SLOTS)]  # the bias's is the last slot given out
    means: Floats
    variances: Floats
    spread: Floats


def wide() -> Wide:
    size = _SIZE + 1
    table = np.zeros(_SIZE, np.uint64), np.zeros(size, np.int64), np.full(size, -1), np.zeros(size), np.zeros(size)
    model = Wide(*table, spread())
    model.variances[_BIAS] = 4.0
    return model


@inline
def _admit(model: Wide, key: int, prior: float) -> int:
    """A new entry in place of the rarest one without a slot; −1 if there is no room."""
    entry = -1
    for attempt in range(PROBES):
        other = probe(model.keys, key, attempt)
        if model.slots[other] < 0 and (entry < 0 or model.counts[other] < model.counts[entry]):
            entry = other
    if entry >= 0:
        model.keys[entry], model.counts[entry], model.means[entry], model.variances[entry] = key, 0, 0.0, prior
    return entry


@inline
def _move(model: Wide, entry: int, value: float, step: float, shrink: float, dispersion: float) -> None:
    reach = model.variances[entry] * value
    model.means[entry] += reach * step
    model.variances[entry] = max(model.variances[entry] - reach * reach * shrink, 0.0) + _NOISE * dispersion
    model.counts[entry] += 1


@inline
def _prior(terms: Terms, t: int, c: int) -> float:
    return _NUMBER_PRIOR if is_number(terms, t, c) else _CATEGORY_PRIOR


@inline
def _score(model: Wide, terms: Terms, t: int, slots: Integers) -> tuple[float, float]:
    """The score and its variance. Each term's slot is noted on the way."""
    score, variance = model.means[_BIAS], model.variances[_BIAS]
    for c in range(terms.keys.shape[1]):
        slots[c] = -1
        if terms.keys[t, c] != 0:
            entry, value = find(model.keys, terms.keys[t, c]), term_value(terms, t, c)
            if entry >= 0:
                slots[c] = model.slots[entry]
                score += model.means[entry] * value
            variance += (model.variances[entry] if entry >= 0 else _prior(terms, t, c)) * value * value
    slots[-1] = model.slots[_BIAS] + 1
    return score, variance


@inline
def _train(model: Wide, terms: Terms, t: int, step: float, shrink: float, dispersion: float) -> None:
    _move(model, _BIAS, 1.0, step, shrink, dispersion)
    for c in range(terms.keys.shape[1]):
        if terms.keys[t, c] == 0:
            continue
        entry = find(model.keys, terms.keys[t, c])
        if entry < 0:
            entry = _admit(model, terms.keys[t, c], _prior(terms, t, c))
        if entry < 0:
            continue
        _move(model, entry, term_value(terms, t, c), step, shrink, dispersion)
        frequent = is_number(terms, t, c) or model.counts[entry] >= _SIGHTINGS
        if frequent and model.slots[entry] < 0 and model.slots[_BIAS] < SLOTS - 1:
            model.slots[_BIAS] += 1
            model.slots[entry] = model.slots[_BIAS]


@kernel
def run_wide(model: Wide, inputs: Inputs, binary: bool, past_outcomes: bool) -> None:
    """Fill in the slots, the past outcomes and the wide score."""
    events = inputs.events
    for e in range(len(events.rows)):
        t = events.rows[e]
        score, variance = _score(model, inputs.terms, t, inputs.slots[e])
        if events.serves[e]:
            inputs.signals[t, WIDE], past = moderated(score, variance), inputs.known[t]
            for i in range(PAST):
                level = 2 * past[i] - 1 if binary else logit(0.98 * past[i] + 0.02 * past[OWN_MEAN])
                inputs.signals[t, i] = level if past_outcomes else 0.0
        if math.isnan(events.labels[e]):
            continue
        p, y = sigmoid(moderated(score, variance)), (1 + events.labels[e]) / 2
        dispersion = dispersion_after(model.spread, p, y, binary)
        step, shrink = newton_step(p, y, variance, dispersion)
        _train(model, inputs.terms, t, step, shrink, dispersion)
