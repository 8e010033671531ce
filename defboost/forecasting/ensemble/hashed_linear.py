"""A hashed linear model: logistic regression with a weight for every column, category and word.

Each weight has a variance of its own, as in a diagonal Kalman filter. The table's entries are also those of the feature
selection.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.ensemble.inputs import (
    BASE_KEY,
    FOR_FILTERS,
    FOR_TREES,
    LINEAR_SCORE,
    PAST,
    SELECTED_TERMS,
    SIGNALS,
    TERM_GROWTH,
    WORDS,
    Features,
    Inputs,
    Spread,
    copy_term,
    dispersion_after,
    is_number,
    logit,
    moderated,
    new_spread,
    newton_step,
    outcome_of,
    put_words,
    room_for_features,
    sigmoid,
    teaches,
    term_value,
)
from defboost.forecasting.ensemble.key_table import (
    BUCKETS,
    NO_ENTRY,
    KeyTable,
    admit,
    find,
    new_key_table,
    probe,
    with_entries,
)
from defboost.forecasting.ensemble.selection import Selection, add_evidence, challenge, enrol, new_selection
from defboost.forecasting.features.averages import OWN_MEAN, RUNNING_MEAN
from defboost.forecasting.features.encoder import Terms
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Field, Growth, Sizes, Stage
from defboost.forecasting.staging.structs import Many, One, fill_struct
from defboost.kernels.arithmetic import copy_into, fill
from defboost.kernels.compiler import Floats, Integers, Keys, inline, stage_kernel

_BIAS = NO_ENTRY
_SIGHTINGS = 4  # before a category is selected, so that unique ids never are
_WIDE = 48  # terms in a row, apart from its words
_CHALLENGE_EVERY = 8  # sightings
_NUMBER_PRIOR, _CATEGORY_PRIOR, _NOISE = 0.1, 0.5, 1e-6


class HashedLinear(NamedTuple):
    table: KeyTable
    counts: Integers  # [entry], like the next two. The bias's is the number of rows
    means: Floats
    variances: Floats
    spread: One[Spread]
    selection: Selection


def _with_terms(model: HashedLinear, terms: int) -> HashedLinear:
    return with_entries(model, terms, "counts", "means", "variances")._replace(
        table=with_entries(model.table, terms, "keys"),
        selection=with_entries(model.selection, terms, "places", "is_selected", "evidence"),
    )


def _new_model(has_base: bool) -> HashedLinear:
    """With a base model, it starts out as that model."""
    by_entry = np.zeros(1, np.int64), np.zeros(1), np.zeros(1)
    model = _with_terms(HashedLinear(new_key_table(), *by_entry, new_spread(), new_selection()), 1)
    model.variances[_BIAS] = _NUMBER_PRIOR if has_base else 4.0
    if has_base:
        entry = model.table.entries[probe(int(BASE_KEY), 0, BUCKETS)] = model.table.used[0] = 1
        model.table.keys[entry], model.means[entry], model.variances[entry] = BASE_KEY, 1.0, _NUMBER_PRIOR
    return model


@inline
def _admit(model: HashedLinear, key: int, prior: float) -> int:
    """A term that has been selected keeps its entry."""
    entry = admit(model.table, key, model.counts, model.selection.is_selected)
    if entry != NO_ENTRY:
        model.counts[entry], model.means[entry], model.variances[entry] = 0, 0.0, prior
        fill_struct(model.selection.evidence, entry, 0.0)
    return entry


@inline
def _move(model: HashedLinear, entry: int, value: float, step: float, shrink: float, dispersion: float) -> None:
    reach = model.variances[entry] * value
    model.means[entry] += reach * step
    model.variances[entry] = max(model.variances[entry] - reach * reach * shrink, 0.0) + _NOISE * dispersion
    model.counts[entry] += 1


@inline
def _is_wide(features: Features, e: int) -> bool:
    count = 0
    for c in range(features.first_word):
        count += features.terms.keys[e, c] != 0
    return count > _WIDE


@inline
def _prior(terms: Terms, e: int, c: int) -> float:
    return _NUMBER_PRIOR if is_number(terms, e, c) else _CATEGORY_PRIOR


@inline
def _enrol(model: HashedLinear, terms: Terms, e: int, c: int, entry: int, is_wide: bool) -> None:
    """Give it any free index. In a wide row a number must have varied first, and the filters' go by evidence only."""
    has_varied, is_common = terms.values[e, c] != 0, model.counts[entry] >= _SIGHTINGS
    if (has_varied or not is_wide) if is_number(terms, e, c) else is_common:
        enrol(model.selection, FOR_TREES, entry)
    if not is_wide or terms.keys[e, c] == BASE_KEY:
        enrol(model.selection, FOR_FILTERS, entry)


@inline
def _score(model: HashedLinear, features: Features, e: int) -> tuple[float, float]:
    """The score and its variance. Each term's feature indices are noted on the way."""
    terms, indices, selection = features.terms, features.indices[e], model.selection
    copy_into(features.selected[e], selection.selected)
    fill(features.vacated[e], -1)
    score, variance = model.means[_BIAS], model.variances[_BIAS]
    for c in range(terms.keys.shape[1]):
        indices[c, FOR_TREES] = indices[c, FOR_FILTERS] = -1
        if terms.keys[e, c] == 0:
            continue
        entry, value = find(model.table, terms.keys[e, c]), term_value(terms, e, c)
        if entry == NO_ENTRY:
            variance += _prior(terms, e, c) * value * value
            continue
        for kind in range(2):
            indices[c, kind] = selection.places[entry, kind] - 1
        score, variance = score + model.means[entry] * value, variance + model.variances[entry] * value * value
    return score, variance


class _Lesson(NamedTuple):
    outcome: float
    mean: float  # of the outcomes known when the row was served
    weight: float
    binary: bool
    patience: float


@inline
def _train(model: HashedLinear, features: Features, e: int, score: float, variance: float, lesson: _Lesson) -> None:
    terms, y, p = features.terms, lesson.outcome, sigmoid(moderated(score, variance))
    dispersion = dispersion_after(model.spread[0], p, y, lesson.binary, lesson.patience)
    step, shrink = newton_step(p, y, variance, dispersion / lesson.weight)
    surprise, is_wide = (y - lesson.mean) * lesson.weight, _is_wide(features, e)
    _move(model, _BIAS, 1.0, step, shrink, dispersion)
    for c in range(terms.keys.shape[1]):
        if terms.keys[e, c] == 0:
            continue
        entry, value = find(model.table, terms.keys[e, c]), term_value(terms, e, c)
        if entry == NO_ENTRY:
            entry = _admit(model, terms.keys[e, c], _prior(terms, e, c))
        if entry == NO_ENTRY:
            continue
        _move(model, entry, value, step, shrink, dispersion)
        add_evidence(model.selection, entry, value * surprise)
        if c < features.first_word:
            _enrol(model, terms, e, c, entry, is_wide)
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
        t, y = events.rows[e], outcome_of(inputs, e)
        score, variance = _score(model, inputs.features, e)
        if events.serves[e]:
            _serve(inputs, t, moderated(score, variance))
        if not math.isnan(y):
            lesson = _Lesson(
                y, inputs.known[t, RUNNING_MEAN], inputs.weights[t].relative, inputs.binary, inputs.patience[e]
            )
            _train(model, inputs.features, e, score, variance, lesson)


def _with_room(model: HashedLinear, sizes: Sizes) -> HashedLinear:
    return _with_terms(model, max(sizes.terms, 1))


def _in_use(model: HashedLinear) -> dict[Growth, Any]:
    return {TERM_GROWTH: model.table.used, SELECTED_TERMS: model.selection.selected}


def _check(model: HashedLinear, records: Mapping[str, Any], total_delay: int) -> None:
    model.table.check()
    model.selection.check()


def hashed_linear_stage(has_base: bool) -> Stage:
    model, records = _new_model(has_base), {"signals": Field(SIGNALS)}
    return Stage(
        "hashed_linear", run_hashed_linear, model, records, with_room=_with_room, in_use=_in_use, resume=_check
    )


@stage_kernel
def run_class_selection(
    model: HashedLinear, events: Events, terms: Terms, words: Keys, weights: Many[Weight], features: Features
) -> None:
    for e in range(len(events.rows)):
        t = events.rows[e]
        for c in range(terms.keys.shape[1]):
            copy_term(terms, t, c, features.terms, e, c)
        put_words(features, e, words[t])
        score, variance = _score(model, features, e)
        if teaches(events, e, weights):
            lesson = _Lesson(events.labels[e] % 2, 0.5, weights[t].relative, True, 1.0)
            _train(model, features, e, score, variance, lesson)


def _room(events: int, sizes: Sizes) -> Features:
    return room_for_features(events, sizes.columns, sizes.words)


def class_selection_stage() -> Stage:
    """In multiclass the model is there only to select features. It learns whether a class's number is odd."""
    return replace(
        hashed_linear_stage(has_base=False), kernel=run_class_selection, records=WORDS, passes={"features": _room}
    )
