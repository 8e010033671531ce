"""What the stages of the base forecaster hand on, for a batch of rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.features.frames import Framed
from defboost.features.hashing import Terms
from defboost.kernels.compiler import Floats, Integers, Keys, inline
from defboost.kernels.events import Events
from defboost.kernels.weights import RELATIVE

SLOTS, SEATS, PROBES = 512, 88, 4
# The signals of a row: three summaries of past outcomes, then the scores of the wide model, the two forests and
# the neighbours.
PAST = 3
WIDE, SHORT, LONG, NEAR, SIGNALS = range(PAST, PAST + 5)
ADVICE_KEY = np.uint64(1)
_LEAST_WEIGHT = 1e-9


class Inputs(NamedTuple):
    terms: Terms
    known: Floats  # [row, average]: of the outcomes known when it was served
    advice: Floats  # [row]: the user's signed forecast, or NaN
    weights: Floats
    signals: Floats  # [row, signal], as served
    binary: bool
    past_outcomes: bool
    events: Events
    places: Integers  # [event, column, (slot, seat)], or −1
    given_out: Integers  # [event]: how many slots are in use
    vacated: Integers  # [event, (slot, seat)]: what changes hands after it, or −1


def inputs_for(terms: Terms, rows: Framed, weights: Floats, signals: Floats, binary: bool, past: bool) -> Inputs:
    count = len(rows.events.rows)
    by_event = (np.empty(shape, np.int64) for shape in ((count, terms.keys.shape[1], 2), count, (count, 2)))
    return Inputs(terms, rows.known, rows.advice, weights, signals, binary, past, rows.events, *by_event)


@inline
def outcome_of(inputs: Inputs, e: int) -> float:
    """From 0 to 1, or NaN if the event teaches nothing."""
    has_weight = inputs.weights[inputs.events.rows[e], RELATIVE] > _LEAST_WEIGHT
    return (1 + inputs.events.labels[e]) / 2 if has_weight else math.nan


@inline
def is_number(terms: Terms, t: int, c: int) -> bool:
    return not math.isnan(terms.numbers[t, c])


@inline
def term_value(terms: Terms, t: int, c: int) -> float:
    """A number in standard deviations, or 1 for a category."""
    return 5 * terms.values[t, c] if is_number(terms, t, c) else 1.0


@inline
def probe(keys: Keys, key: int, attempt: int) -> Any:
    """Where a table of keys, whose size is a power of two, may keep this one."""
    return (np.int64(key) + attempt) & (len(keys) - 1)


@inline
def find(keys: Keys, key: int) -> int:
    """The key's entry, or −1."""
    for attempt in range(PROBES):
        if keys[probe(keys, key, attempt)] == key:
            return probe(keys, key, attempt)
    return -1
