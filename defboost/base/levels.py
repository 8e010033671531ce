"""For each number that moves slowly, one more term: how far it now lies from its recent level."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from defboost.base.inputs import PROBES, find, is_number, probe
from defboost.features.hashing import Terms
from defboost.kernels.compiler import Floats, Keys, Link, inline, kernel
from defboost.kernels.events import Events, takes_in

_SIZE = 2**10
_RATE = 0.03
_LEAST_SPREAD = 0.01  # a twentieth of a standard deviation: a steady trend has almost none of its own
_SETTLED_ROWS, _SLOW = 50, 0.75
_ROWS, _LEVEL, _NEAR, _FAR, _IS_SLOW = range(5)


class Levels(NamedTuple):
    keys: Keys
    columns: Floats  # rows seen; recent level; mean distance from it, and from the overall mean; whether slow

    def prepare(self, link: Link, terms: Terms, events: Events, distances: Floats) -> tuple[Terms, Callable[[], None]]:
        """Room for twice the terms, and the call that fills it. `distances` keeps the new ones as they were served."""
        shape = (len(terms.keys), 2 * terms.keys.shape[1])
        extended = Terms(np.empty(shape), np.empty(shape, np.uint64), np.empty(shape))
        return extended, link(_extend, self, terms, events, distances, extended)


def levels() -> Levels:
    return Levels(np.zeros(_SIZE, np.uint64), np.zeros((_SIZE, 5)))


@inline
def _observe(column: Floats, value: float) -> None:
    column[_ROWS] += 1
    rate = max(_RATE, 1 / column[_ROWS])
    column[_NEAR] += rate * (abs(value - column[_LEVEL]) - column[_NEAR])
    column[_FAR] += rate * (abs(value) - column[_FAR])
    column[_LEVEL] += rate * (value - column[_LEVEL])
    if column[_ROWS] >= _SETTLED_ROWS and column[_NEAR] < _SLOW * column[_FAR]:
        column[_IS_SLOW] = 1


@inline
def _distance(model: Levels, key: int, value: float, observes: bool) -> float:
    """NaN for a number that is not slow."""
    entry, distance = find(model.keys, key), math.nan
    if entry >= 0 and model.columns[entry, _IS_SLOW]:
        column = model.columns[entry]
        distance = math.asinh((value - column[_LEVEL]) / (column[_NEAR] + _LEAST_SPREAD))
    if observes:
        for attempt in range(PROBES):
            if entry < 0 and model.keys[probe(model.keys, key, attempt)] == 0:
                entry = probe(model.keys, key, attempt)
                model.keys[entry] = key
        if entry >= 0:
            _observe(model.columns[entry], value)
    return distance


@kernel
def _extend(model: Levels, terms: Terms, events: Events, distances: Floats, extended: Terms) -> None:
    width = terms.keys.shape[1]
    for e in range(len(events.rows)):
        t = events.rows[e]
        for c in range(width):
            key, value = terms.keys[t, c], terms.values[t, c]
            if events.serves[e]:
                distances[t, c] = (
                    _distance(model, key, value, takes_in(events, e)) if is_number(terms, t, c) else math.nan
                )
            distance = distances[t, c]
            extended.numbers[t, c], extended.keys[t, c], extended.values[t, c] = terms.numbers[t, c], key, value
            extended.keys[t, width + c] = 0
            if not math.isnan(distance):
                extended.numbers[t, width + c], extended.keys[t, width + c] = distance, ~key
                extended.values[t, width + c] = min(max(distance / 5, -1.0), 1.0)
