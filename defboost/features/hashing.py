"""The encoder's kernel: cells become keyed terms, and terms a signed-hash context of unit length."""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.features.standardise import HUGE, observe, standardised
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Integers, Keys, inline, kernel
from defboost.kernels.contexts import Contexts
from defboost.kernels.events import Events, takes_in


class Terms(NamedTuple):
    """Arrays of [round, column]. `encode` completes `keys`, where 0 then means no term, and fills `values`."""

    numbers: Floats
    keys: Keys
    values: Floats


@inline
def _complete_terms(columns: Any, terms: Terms, t: int, learn: bool, guarded: bool) -> None:
    for c in range(len(columns)):
        column, number = columns[c], terms.numbers[t, c]
        present = terms.keys[t, c] != 0 or not math.isnan(number)
        terms.values[t, c] = 1.0
        if not math.isnan(number):
            number = clip(number, -HUGE, HUGE)
            terms.keys[t, c], terms.values[t, c] = column.number_key, standardised(column, number, guarded)
            if learn:
                observe(column, number, guarded)
        elif not present and column.seen:
            terms.keys[t, c] = column.gap_key
        if learn and present:
            column.seen = 1


@inline
def _add_term(contexts: Contexts, places: Integers, start: int, stop: int, key: Any, value: float) -> int:
    """Add a term to the row in start:stop, and return its new stop. `places` remembers where each slot went."""
    size = np.uint64(len(places))
    mask = size - np.uint64(1)
    slot = key & mask if size & mask == 0 else key % size  # a mask is much quicker than a division
    value = -value if key >> np.uint64(63) else value
    place = places[slot]
    if start <= place < stop and contexts.indices[place] == slot:
        contexts.values[place] += value
        return stop
    places[slot], contexts.indices[stop], contexts.values[stop] = stop, slot, value
    return stop + 1


@kernel
def encode(
    columns: Any, guarded: bool, bias_key: Keys, places: Integers, terms: Terms, events: Events, contexts: Contexts
) -> None:
    """A row that these events do not serve has its terms complete, as they were when it was served."""
    for e in range(len(events.rows)):
        if events.serves[e]:
            _complete_terms(columns, terms, events.rows[e], takes_in(events, e), guarded)
    contexts.starts[0] = 0
    for t in range(len(terms.keys)):
        start = contexts.starts[t]
        stop = _add_term(contexts, places, start, start, bias_key[0], 1.0)
        for c in range(len(columns)):
            if terms.keys[t, c] != 0:
                stop = _add_term(contexts, places, start, stop, terms.keys[t, c], terms.values[t, c])
        values, squares = contexts.values[start:stop], 0.0
        for k in range(len(values)):
            squares += values[k] * values[k]
        length = math.sqrt(squares) if squares > 0 else 1.0
        for k in range(len(values)):
            values[k] /= length
        contexts.starts[t + 1] = stop
