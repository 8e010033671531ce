"""What the stages of the base forecaster hand on, for a batch of rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.features.hashing import Terms
from defboost.kernels.compiler import Floats, Integers, Keys, inline
from defboost.kernels.events import Events

SLOTS, PROBES = 512, 4
# The signals of a row: three summaries of past outcomes, then the scores of the wide model and the two forests.
PAST, WIDE, SHORT, LONG, SIGNALS = 3, 3, 4, 5, 6


class Inputs(NamedTuple):
    terms: Terms
    events: Events
    known: Floats  # [row, average]: of the outcomes known when it was served
    slots: Integers  # [event, column]: each term's slot or −1, and in a last column how many slots are in use
    signals: Floats  # [row, signal], as served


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
