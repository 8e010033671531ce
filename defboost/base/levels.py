"""For each number that moves slowly, how far it now lies from its recent level."""

import math
from typing import NamedTuple

import numpy as np

from defboost.base.inputs import PROBES, find, probe
from defboost.kernels.compiler import Floats, Keys, inline

_SIZE = 2**10
_RATE = 0.03
_LEAST_SPREAD = 0.01  # a twentieth of a standard deviation: a steady trend has almost none of its own
_SETTLED_ROWS, _SLOW = 50, 0.75
_ROWS, _LEVEL, _NEAR, _FAR, _IS_SLOW = range(5)


class Levels(NamedTuple):
    keys: Keys
    columns: Floats  # rows seen; recent level; mean distance from it, and from the overall mean; whether slow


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
def distance_from_level(model: Levels, key: int, value: float, observes: bool) -> float:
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
