"""A logistic model with a weight for every column and category, each tracked on its own, in a table of fixed size.

The table's entries are also those of the roster, which says what the trees and the filters see.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.base.inputs import ADVICE_KEY, PAST, PROBES, WIDE, Inputs, find, is_number, outcome_of, probe, term_value
from defboost.base.link import dispersion_after, logit, moderated, newton_step, sigmoid, spread
from defboost.base.roster import ENTRIES, SEAT, SLOT, Roster, challenge, enrol, roster
from defboost.features.hashing import Terms
from defboost.features.recent import MEAN, OWN_MEAN
from defboost.kernels.compiler import Floats, Integers, Keys, inline, kernel
from defboost.kernels.weights import RELATIVE

_BIAS = ENTRIES
_SIGHTINGS = 4  # before a category gets a slot, so that unique ids get none
_CHALLENGE_EVERY = 16  # sightings
_NUMBER_PRIOR, _CATEGORY_PRIOR, _NOISE = 0.1, 0.5, 1e-6


class Wide(NamedTuple):
    keys: Keys
    counts: Integers  # the bias's is the number of rows
    means: Floats
    variances: Floats
    spread: Floats
    roster: Roster


def wide(is_advised: bool) -> Wide:
    """With a base of the user's, it starts out as that base."""
    size = ENTRIES + 1
    table = np.zeros(ENTRIES, np.uint64), np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
    model = Wide(*table, spread(), roster())
    model.variances[_BIAS] = _NUMBER_PRIOR if is_advised else 4.0
    if is_advised:
        entry = int(ADVICE_KEY)
        model.keys[entry], model.means[entry], model.variances[entry] = ADVICE_KEY, 1.0, _NUMBER_PRIOR
    return model


@inline
def _admit(model: Wide, key: int, prior: float) -> int:
    """A new entry in place of the rarest one without a slot; −1 if there is no room."""
    entry = -1
    for attempt in range(PROBES):
        other = probe(model.keys, key, attempt)
        if model.roster.slots[other] < 0 and (entry < 0 or model.counts[other] < model.counts[entry]):
            entry = other
    if entry >= 0:
        model.keys[entry], model.counts[entry], model.means[entry], model.variances[entry] = key, 0, 0.0, prior
        model.roster.evidence[entry, 0] = model.roster.evidence[entry, 1] = 0.0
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
def _score(model: Wide, terms: Terms, t: int, places: Integers) -> tuple[float, float]:
    """The score and its variance. Each term's places are noted on the way."""
    score, variance = model.means[_BIAS], model.variances[_BIAS]
    for c in range(terms.keys.shape[1]):
        places[c, SLOT] = places[c, SEAT] = -1
        if terms.keys[t, c] != 0:
            entry, value = find(model.keys, terms.keys[t, c]), term_value(terms, t, c)
            if entry >= 0:
                places[c, SLOT], places[c, SEAT] = model.roster.slots[entry], model.roster.seats[entry]
                score += model.means[entry] * value
            variance += (model.variances[entry] if entry >= 0 else _prior(terms, t, c)) * value * value
    return score, variance


@inline
def _train(model: Wide, inputs: Inputs, e: int, step: float, shrink: float, dispersion: float) -> None:
    terms, t = inputs.terms, inputs.events.rows[e]
    surprise = (outcome_of(inputs, e) - inputs.known[t, MEAN]) * inputs.weights[t, RELATIVE]
    _move(model, _BIAS, 1.0, step, shrink, dispersion)
    for c in range(terms.keys.shape[1]):
        if terms.keys[t, c] == 0:
            continue
        entry, value = find(model.keys, terms.keys[t, c]), term_value(terms, t, c)
        if entry < 0:
            entry = _admit(model, terms.keys[t, c], _prior(terms, t, c))
        if entry < 0:
            continue
        _move(model, entry, value, step, shrink, dispersion)
        model.roster.evidence[entry, 0] += value * surprise
        model.roster.evidence[entry, 1] += (value * surprise) ** 2
        if is_number(terms, t, c) or model.counts[entry] >= _SIGHTINGS:
            enrol(model.roster, entry)
        if (model.counts[entry] + entry) % _CHALLENGE_EVERY == 0:
            challenge(model.roster, entry, inputs.vacated[e])


@kernel
def run_wide(model: Wide, inputs: Inputs) -> None:
    """Fill in the places, the past outcomes and the wide score."""
    events = inputs.events
    for e in range(len(events.rows)):
        t, y = events.rows[e], outcome_of(inputs, e)
        score, variance = _score(model, inputs.terms, t, inputs.places[e])
        inputs.given_out[e], inputs.vacated[e, SLOT], inputs.vacated[e, SEAT] = model.roster.given_out[0], -1, -1
        if events.serves[e]:
            inputs.signals[t, WIDE], past = moderated(score, variance), inputs.known[t]
            for i in range(PAST):
                level = 2 * past[i] - 1 if inputs.binary else logit(0.98 * past[i] + 0.02 * past[OWN_MEAN])
                inputs.signals[t, i] = level if inputs.past_outcomes else 0.0
        if math.isnan(y):
            continue
        p, weight = sigmoid(moderated(score, variance)), inputs.weights[t, RELATIVE]
        dispersion = dispersion_after(model.spread, p, y, inputs.binary)
        step, shrink = newton_step(p, y, variance, dispersion / weight)
        _train(model, inputs, e, step, shrink, dispersion)
