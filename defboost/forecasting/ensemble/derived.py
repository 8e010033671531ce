"""Derived terms, by target encoding of each column of many categories and by detrending of each slow number."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.ensemble.inputs import (
    BASE_KEY,
    TERM_GROWTH,
    WORDS,
    Evidence,
    Features,
    Inputs,
    copy_term,
    is_number,
    logit,
    outcome_of,
    put_words,
    room_for_features,
)
from defboost.forecasting.ensemble.key_table import (
    NO_ENTRY,
    PROBES,
    KeyTable,
    admit,
    find,
    new_key_table,
    probe,
    with_entries,
)
from defboost.forecasting.features.averages import RUNNING_MEAN
from defboost.forecasting.features.encoder import DEVIATIONS, Terms
from defboost.forecasting.staging.events import takes_in
from defboost.forecasting.staging.stages import Field, Growth, Sizes, Stage
from defboost.forecasting.staging.structs import Many, Struct
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Keys, Scratch, inline, stage_kernel

_FEWEST_LEVELS = 12  # with fewer, trees part them as well one by one
_MEMORY = 100.0  # outcomes
_BINARY_DOUBT, _REAL_DOUBT = 8.0, 1.0  # how many outcomes the overall mean counts for
_NUMBERS = 2**10
_LEVEL_RATE = 0.03
_LEAST_SPREAD = 0.01  # added to a number's spread about its level, which is almost 0 in a steady trend
_SETTLED_ROWS, _SLOW = 50, 0.75  # after so many rows, a number is slow if `near` is under this share of `far`
_CLEAR_EVIDENCE = 5.0  # a z-score
_SUREST = 1e-4  # a forecast of 0 or 1 has no logit


class TargetEncoding(NamedTuple):
    """Each category's running mean outcome, so that one split of a tree can part many categories.

    A column has an entry too, which counts its categories.
    """

    table: KeyTable
    counts: Floats  # [entry]
    means: Floats
    is_kept: Scratch  # all false: any entry may be replaced


@inline
def _admit(model: TargetEncoding, key: int) -> int:
    entry = admit(model.table, key, model.counts, model.is_kept)
    model.counts[entry] = model.means[entry] = 0.0
    return entry


@inline
def _target_encoded(model: TargetEncoding, column_key: int, key: int, overall: float, binary: bool) -> float:
    """How far the category's mean lies from the `overall` one, in logits. NaN in a column of few categories."""
    column, entry = find(model.table, column_key), find(model.table, key)
    if column == NO_ENTRY or model.counts[column] < _FEWEST_LEVELS:
        return math.nan
    if entry == NO_ENTRY:
        return 0.0
    count, doubt = model.counts[entry], _BINARY_DOUBT if binary else _REAL_DOUBT
    return logit((count * model.means[entry] + doubt * overall) / (count + doubt)) - logit(overall)


@inline
def _train_category(model: TargetEncoding, column_key: int, key: int, y: float, weight: float) -> None:
    entry = find(model.table, key)
    if entry == NO_ENTRY:
        column = find(model.table, column_key)
        model.counts[_admit(model, column_key) if column == NO_ENTRY else column] += 1
        entry = _admit(model, key)
    count = model.counts[entry] + weight
    model.means[entry] += weight / count * (y - model.means[entry])
    model.counts[entry] = min(count, _MEMORY)


class Trend(Struct):
    """Of one number."""

    rows: float
    level: float  # its recent one
    near: float  # the mean distance from that
    far: float  # the mean distance from the overall mean
    is_slow: float


class Detrending(NamedTuple):
    """For each number that moves slowly, how far it now lies from its recent level."""

    keys: Keys
    columns: Many[Trend]
    evidence: Many[Evidence]  # that the level says something of the next value: Σ level·value and Σ level²


@inline
def _observe(column: Trend, evidence: Evidence, value: float) -> None:
    """A number that is mostly zero stays near its level by chance, so that alone does not make it slow."""
    evidence.products += column.level * value
    evidence.squares += column.level**2
    is_clear = DEVIATIONS * evidence.products > _CLEAR_EVIDENCE * math.sqrt(evidence.squares)
    column.rows += 1
    rate = max(_LEVEL_RATE, 1 / column.rows)
    column.near += rate * (abs(value - column.level) - column.near)
    column.far += rate * (abs(value) - column.far)
    column.level += rate * (value - column.level)
    if column.rows >= _SETTLED_ROWS and column.near < _SLOW * column.far and is_clear:
        column.is_slow = 1


@inline
def _entry_of(model: Detrending, key: int, vacant: bool) -> int:
    """Its own entry, or else a `vacant` one near it. −1 if there is none."""
    for attempt in range(PROBES):
        entry = probe(key, attempt, _NUMBERS)
        if model.keys[entry] == key or (vacant and model.keys[entry] == 0):
            return entry
    return -1


@inline
def _detrended(model: Detrending, key: int, value: float, observes: bool) -> float:
    """NaN for a number that is not slow."""
    entry, distance = _entry_of(model, key, False), math.nan
    if entry >= 0 and model.columns[entry].is_slow:
        column = model.columns[entry]
        distance = math.asinh((value - column.level) / (column.near + _LEAST_SPREAD))
    if observes:
        entry = _entry_of(model, key, True)
        if entry >= 0:
            model.keys[entry] = key
            _observe(model.columns[entry], model.evidence[entry], value)
    return distance


class Derived(NamedTuple):
    detrending: Detrending
    target_encoding: TargetEncoding


@inline
def _put(terms: Terms, e: int, place: int, key: Any, number: float, most: float) -> None:
    terms.keys[e, place] = np.uint64(0) if math.isnan(number) else key
    terms.numbers[e, place], terms.values[e, place] = number, clip(number / DEVIATIONS, -most, most)


@stage_kernel
def run_derived(model: Derived, inputs: Inputs, columns: Any, terms: Terms, words: Keys, derived: Floats) -> None:
    """The base model's forecast comes first, so that it is sure to be selected."""
    events, extended, width = inputs.events, inputs.features.terms, terms.keys.shape[1]
    for e in range(len(events.rows)):
        t, y = events.rows[e], outcome_of(inputs, e)
        base, overall = (1 + inputs.base[t]) / 2, clip(inputs.known[t, RUNNING_MEAN], 0.01, 0.99)
        _put(extended, e, 0, BASE_KEY, base if math.isnan(base) else logit(clip(base, _SUREST, 1 - _SUREST)), 2.0)
        put_words(inputs.features, e, words[t])
        for c in range(width):
            copy_term(terms, t, c, extended, e, 1 + c)
            key = terms.keys[t, c]
            is_category = key != 0 and not is_number(terms, t, c)
            derived_key = ~columns[c].missing_key if is_category else ~key
            if events.serves[e]:
                derived[t, c] = math.nan
                if is_category:
                    derived[t, c] = _target_encoded(model.target_encoding, derived_key, key, overall, inputs.binary)
                elif key != 0 and inputs.past_outcomes:
                    derived[t, c] = _detrended(model.detrending, key, terms.values[t, c], takes_in(events, e))
            _put(extended, e, 1 + width + c, derived_key, derived[t, c], 1.0)
            if is_category and not math.isnan(y):
                _train_category(model.target_encoding, derived_key, key, y, inputs.weights[t].relative)


def _room(events: int, sizes: Sizes) -> Features:
    return room_for_features(events, 1 + 2 * sizes.columns, sizes.words)


def _with_room(model: Derived, sizes: Sizes) -> Derived:
    encoding = with_entries(model.target_encoding, sizes.terms, "counts", "means", "is_kept")
    return model._replace(target_encoding=encoding._replace(table=with_entries(encoding.table, sizes.terms, "keys")))


def _in_use(model: Derived) -> dict[Growth, Any]:
    return {TERM_GROWTH: model.target_encoding.table.used}


def _check(model: Derived, records: Mapping[str, Any], total_delay: int) -> None:
    model.target_encoding.table.check()


def derived_stage() -> Stage:
    detrending = Detrending(np.zeros(_NUMBERS, np.uint64), Trend.zeros(_NUMBERS), Evidence.zeros(_NUMBERS))
    encoding = TargetEncoding(new_key_table(), np.zeros(1), np.zeros(1), np.zeros(1, np.bool_))
    return Stage(
        "derived",
        run_derived,
        Derived(detrending, encoding),
        records={"derived": Field(1, "columns", blank=math.nan)} | WORDS,
        passes={"features": _room},
        with_room=_with_room,
        in_use=_in_use,
        resume=_check,
    )
