"""A hashed linear model: logistic regression with a weight for every column and category, in a table of fixed size.

Each weight has a variance of its own, as in a diagonal Kalman filter. The table's entries are also those of the feature
selection.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.ensemble.inputs import (
    BASE_KEY,
    FOR_FILTERS,
    FOR_TREES,
    LINEAR_SCORE,
    PAST,
    PROBES,
    SIGNALS,
    Features,
    Inputs,
    are_stale,
    copy_term,
    dispersion_after,
    find,
    is_number,
    logit,
    moderated,
    new_spread,
    newton_step,
    outcome_of,
    probe,
    room_for_features,
    sigmoid,
    teaches,
    term_value,
)
from defboost.ensemble.selection import ENTRIES, Selection, add_evidence, challenge, enrol, new_selection
from defboost.features.averages import MEAN, OWN_MEAN
from defboost.features.encoder import Terms
from defboost.kernels.arithmetic import copy_into, fill
from defboost.kernels.compiler import Floats, Integers, Keys, inline, stage_kernel
from defboost.kernels.events import RELATIVE_WEIGHT, Events
from defboost.kernels.stages import Field, Sizes, Stage

_BIAS = ENTRIES
_SIGHTINGS = 4  # before a category is selected, so that unique ids never are
_CHALLENGE_EVERY = 16  # sightings
_NUMBER_PRIOR, _CATEGORY_PRIOR, _NOISE = 0.1, 0.5, 1e-6


class HashedLinear(NamedTuple):
    keys: Keys
    counts: Integers  # the bias's is the number of rows
    means: Floats
    variances: Floats
    spread: Floats
    selection: Selection
    mean: Floats  # of the outcomes


def _new_model(has_base: bool) -> HashedLinear:
    """With a base model, it starts out as that model."""
    size = ENTRIES + 1
    table = np.zeros(ENTRIES, np.uint64), np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
    model = HashedLinear(*table, new_spread(), new_selection(), np.full(1, 0.5))
    model.variances[_BIAS] = _NUMBER_PRIOR if has_base else 4.0
    if has_base:
        entry = int(BASE_KEY)
        model.keys[entry], model.means[entry], model.variances[entry] = BASE_KEY, 1.0, _NUMBER_PRIOR
    return model


@inline
def _admit(model: HashedLinear, key: int, prior: float) -> int:
    """A new entry in place of the rarest one that has not been selected; −1 if there is no room."""
    entry = -1
    for attempt in range(PROBES):
        other = probe(model.keys, key, attempt)
        if model.selection.for_trees[other] < 0 and (entry < 0 or model.counts[other] < model.counts[entry]):
            entry = other
    if entry >= 0:
        model.keys[entry], model.counts[entry], model.means[entry], model.variances[entry] = key, 0, 0.0, prior
        fill(model.selection.evidence[entry], 0.0)
    return entry


@inline
def _move(model: HashedLinear, entry: int, value: float, step: float, shrink: float, dispersion: float) -> None:
    reach = model.variances[entry] * value
    model.means[entry] += reach * step
    model.variances[entry] = max(model.variances[entry] - reach * reach * shrink, 0.0) + _NOISE * dispersion
    model.counts[entry] += 1


@inline
def _prior(terms: Terms, t: int, c: int) -> float:
    return _NUMBER_PRIOR if is_number(terms, t, c) else _CATEGORY_PRIOR


@inline
def _score(model: HashedLinear, features: Features, e: int) -> tuple[float, float]:
    """The score and its variance. Each term's feature indices are noted on the way."""
    terms, indices, selection = features.terms, features.indices[e], model.selection
    features.selected[e] = selection.selected[0]
    fill(features.vacated[e], -1)
    score, variance = model.means[_BIAS], model.variances[_BIAS]
    for c in range(terms.keys.shape[1]):
        indices[c, FOR_TREES] = indices[c, FOR_FILTERS] = -1
        if terms.keys[e, c] != 0:
            entry, value = find(model.keys, terms.keys[e, c]), term_value(terms, e, c)
            if entry >= 0:
                indices[c, FOR_TREES], indices[c, FOR_FILTERS] = (
                    selection.for_trees[entry],
                    selection.for_filters[entry],
                )
                score += model.means[entry] * value
            variance += (model.variances[entry] if entry >= 0 else _prior(terms, e, c)) * value * value
    return score, variance


class _Lesson(NamedTuple):
    outcome: float
    mean: float  # of the outcomes known when the row was served
    weight: float
    binary: bool


@inline
def _train(model: HashedLinear, features: Features, e: int, score: float, variance: float, lesson: _Lesson) -> None:
    terms, y, p = features.terms, lesson.outcome, sigmoid(moderated(score, variance))
    dispersion = dispersion_after(model.spread, p, y, lesson.binary)
    step, shrink = newton_step(p, y, variance, dispersion / lesson.weight)
    surprise = (y - lesson.mean) * lesson.weight
    _move(model, _BIAS, 1.0, step, shrink, dispersion)
    for c in range(terms.keys.shape[1]):
        if terms.keys[e, c] == 0:
            continue
        entry, value = find(model.keys, terms.keys[e, c]), term_value(terms, e, c)
        if entry < 0:
            entry = _admit(model, terms.keys[e, c], _prior(terms, e, c))
        if entry < 0:
            continue
        _move(model, entry, value, step, shrink, dispersion)
        add_evidence(model.selection, entry, value * surprise)
        if is_number(terms, e, c) or model.counts[entry] >= _SIGHTINGS:
            enrol(model.selection, entry)
        if (model.counts[entry] + entry) % _CHALLENGE_EVERY == 0:
            challenge(model.selection, entry, features.vacated[e])


@inline
def _serve(inputs: Inputs, t: int, score: float) -> None:
    inputs.signals[t, LINEAR_SCORE], past = score, inputs.known[t]
    for i in range(PAST):
        level = 2 * past[i] - 1 if inputs.binary else logit(0.98 * past[i] + 0.02 * past[OWN_MEAN])
        inputs.signals[t, i] = level if inputs.past_outcomes else 0.0


@stage_kernel
def run_hashed_linear(model: HashedLinear, inputs: Inputs) -> None:
    """Fill in the feature indices, and the signals up to its own score."""
    events = inputs.events
    for e in range(len(events.rows)):
        t, y, signals = events.rows[e], outcome_of(inputs, e), inputs.features.signals[e]
        score, variance = _score(model, inputs.features, e)
        if events.serves[e]:
            _serve(inputs, t, moderated(score, variance))
        copy_into(signals[: LINEAR_SCORE + 1], inputs.signals[t])
        if are_stale(inputs, e, model.counts[_BIAS]):
            signals[LINEAR_SCORE] = moderated(score, variance)
            if inputs.past_outcomes and signals[0] == 0:  # none was known, so they are best put at the mean
                fill(signals[:PAST], logit(model.mean[0]))
        if not math.isnan(y):
            lesson = _Lesson(y, inputs.known[t, MEAN], inputs.weights[t, RELATIVE_WEIGHT], inputs.binary)
            _train(model, inputs.features, e, score, variance, lesson)
            model.mean[0] += (y - model.mean[0]) / model.counts[_BIAS]


def hashed_linear_stage(has_base: bool) -> Stage:
    return Stage("hashed_linear", run_hashed_linear, _new_model(has_base), {"signals": Field(SIGNALS)})


@stage_kernel
def run_class_selection(model: HashedLinear, events: Events, terms: Terms, weights: Floats, features: Features) -> None:
    for e in range(len(events.rows)):
        t = events.rows[e]
        for c in range(terms.keys.shape[1]):
            copy_term(terms, t, c, features.terms, e, c)
        score, variance = _score(model, features, e)
        if teaches(events, e, weights):
            lesson = _Lesson(events.labels[e] % 2, 0.5, weights[t, RELATIVE_WEIGHT], True)
            _train(model, features, e, score, variance, lesson)


def _room(events: int, sizes: Sizes) -> Features:
    return room_for_features(events, sizes.columns)


def class_selection_stage() -> Stage:
    """In multiclass the model is there only to select features. It learns whether a class's number is odd."""
    return Stage("hashed_linear", run_class_selection, _new_model(has_base=False), passes={"features": _room})
