"""Each category's running mean outcome, so that one split of a tree can part many categories."""

import math
from typing import NamedTuple

import numpy as np

from defboost.base.inputs import PROBES, find, probe
from defboost.base.link import logit
from defboost.kernels.compiler import Floats, Keys, inline

_SIZE = 2**16
_FEWEST_LEVELS = 12  # with fewer, trees part them as well one by one
_MEMORY = 100.0  # outcomes
_BINARY_DOUBT, _REAL_DOUBT = 8.0, 1.0  # how many outcomes the overall mean counts for
_COUNT, _MEAN = range(2)


class Categories(NamedTuple):
    """A column has an entry too, which counts its categories."""

    keys: Keys
    entries: Floats


def categories() -> Categories:
    return Categories(np.zeros(_SIZE, np.uint64), np.zeros((_SIZE, 2)))


@inline
def _admit(model: Categories, key: int) -> int:
    """In place of the rarest entry near it."""
    entry = probe(model.keys, key, 0)
    for attempt in range(1, PROBES):
        other = probe(model.keys, key, attempt)
        entry = other if model.entries[other, _COUNT] < model.entries[entry, _COUNT] else entry
    model.keys[entry], model.entries[entry, _COUNT], model.entries[entry, _MEAN] = key, 0.0, 0.0
    return entry


@inline
def lift(model: Categories, column_key: int, key: int, overall: float, binary: bool) -> float:
    """How far the category's mean lies from the `overall` one, in logits. NaN in a column of few categories."""
    column, entry = find(model.keys, column_key), find(model.keys, key)
    if column < 0 or model.entries[column, _COUNT] < _FEWEST_LEVELS:
        return math.nan
    if entry < 0:
        return 0.0
    count, doubt = model.entries[entry, _COUNT], _BINARY_DOUBT if binary else _REAL_DOUBT
    return logit((count * model.entries[entry, _MEAN] + doubt * overall) / (count + doubt)) - logit(overall)


@inline
def train_category(model: Categories, column_key: int, key: int, y: float, weight: float) -> None:
    entry = find(model.keys, key)
    if entry < 0:
        column = find(model.keys, column_key)
        model.entries[column if column >= 0 else _admit(model, column_key), _COUNT] += 1
        entry = _admit(model, key)
    count = model.entries[entry, _COUNT] + weight
    model.entries[entry, _MEAN] += weight / count * (y - model.entries[entry, _MEAN])
    model.entries[entry, _COUNT] = min(count, _MEMORY)
