"""The sliding window of the latest rows, and a row's k nearest neighbours in it.

Row n of the stream is kept at n modulo WINDOW. In a distance, features count by their importance to the trees.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.ensemble.inputs import FOR_TREES, PAST, TREE_FEATURES, Features, is_number
from defboost.forecasting.features.moments import Moments, add_deviation
from defboost.forecasting.staging.stages import Sizes, with_length
from defboost.forecasting.staging.structs import Many, fill_struct
from defboost.kernels.arithmetic import clip, fill, total
from defboost.kernels.compiler import Floats, Scratch, fused, inline

WINDOW_FEATURES = PAST + TREE_FEATURES
WINDOW = 8192
ABSENT = -3e38  # below every value, so that one split can tell a missing value from the rest
_VOTERS = 10
_FURTHEST = np.float32(6.0)  # in variances: what a missing value, another category or a wild value costs
_FEW_FEATURES = 32  # beyond this, those that the trees hardly use are left out
_MEMORY = 4096  # rows


def empty_window() -> NDArray[np.float32]:
    """[feature, row]."""
    return np.full((PAST, WINDOW), ABSENT, np.float32)


def window_with_room(window: NDArray[np.float32], sizes: Sizes) -> NDArray[np.float32]:
    return with_length(window, PAST + sizes.features, blank=ABSENT)


@inline
def place_of(first_row: int, n: int) -> Any:
    return np.uint64((first_row + n) & (WINDOW - 1))


@inline
def stretches(first_row: int, rows: int) -> tuple[tuple[slice, int], tuple[slice, int]]:
    """The places of so many rows, before and after the window wraps round, each with how many rows come before it."""
    start = first_row & (WINDOW - 1)
    unwrapped = min(rows, WINDOW - start)
    return (slice(start, start + unwrapped), 0), (slice(0, rows - unwrapped), unwrapped)


@inline
def read_row(x: NDArray[np.float32], features: Features, e: int) -> None:
    """Raw values, which mean the same in every row of the window. The first, for past outcomes, are the caller's."""
    fill(x[PAST:], ABSENT)
    for c in range(features.indices.shape[1]):
        if features.indices[e, c, FOR_TREES] >= 0:
            value = clip(features.terms.numbers[e, c], -1e38, 1e38) if is_number(features.terms, e, c) else 1.0
            x[PAST + features.indices[e, c, FOR_TREES]] = value


@inline
def keep_row(window: NDArray[np.float32], place: int, x: NDArray[np.float32], features: Features, e: int) -> None:
    for feature in range(PAST + features.selected[e, FOR_TREES]):
        window[feature, place] = x[feature]
    if features.vacated[e, FOR_TREES] >= 0:
        fill(window[PAST + features.vacated[e, FOR_TREES]], ABSENT)


class Neighbours(NamedTuple):
    moments: Many[Moments]  # [feature]
    distances: Scratch  # by place in the window
    voters: Scratch  # their places, the nearest first


def new_neighbours() -> Neighbours:
    return Neighbours(Moments.zeros(WINDOW_FEATURES), np.zeros(WINDOW, np.float32), np.zeros(_VOTERS, np.int64))


@inline
def add_moments(model: Neighbours, x: NDArray[np.float32], features: Features, e: int) -> None:
    for feature in range(PAST, PAST + features.selected[e, FOR_TREES]):
        if x[feature] > np.float32(ABSENT):
            moments = model.moments[feature]
            add_deviation(moments, x[feature] - moments.mean, _MEMORY)
    if features.vacated[e, FOR_TREES] >= 0:
        fill_struct(model.moments, PAST + features.vacated[e, FOR_TREES], 0.0)


@fused
def _add_distances(distances: Any, values: Any, value: np.float32, precision: np.float32, weight: np.float32) -> None:
    for n in range(len(distances)):
        difference = (value - values[n]) * precision
        distances[n] += weight * min(difference * difference, _FURTHEST)


@inline
def measure_distances(model: Neighbours, window: Any, x: Any, importance: Floats, seen: int, rows: int) -> None:
    """From x to the latest `rows` of those `seen`."""
    features, mass = len(importance) - PAST, 1e-9 + total(importance[PAST:])
    for places, _ in stretches(seen - rows, rows):
        distances = model.distances[places]
        fill(distances, 1e-9)
        for feature in range(PAST, len(importance) if len(distances) else 0):
            if features <= _FEW_FEATURES or importance[feature] >= mass / (8 * _FEW_FEATURES):
                weight = np.float32(0.1 + math.sqrt(features * importance[feature] / mass))
                precision = np.float32(1 / math.sqrt(model.moments[feature].variance + 1e-60))
                _add_distances(distances, window[feature, places], x[feature], precision, weight)


@inline
def mean_of_nearest(model: Neighbours, labels: Floats, seen: int, rows: int) -> float:
    """Follows `measure_distances`. The nearer a voter is, the more its label counts."""
    distances, voters, count, furthest = model.distances, model.voters, 0, np.float32(math.inf)
    for age in range(rows):  # the latest first, so that they win ties
        n = place_of(seen - 1, -age)
        if distances[n] < furthest:
            count = min(count + 1, _VOTERS)
            rank = count - 1
            while rank > 0 and distances[voters[rank - 1]] > distances[n]:
                voters[rank], rank = voters[rank - 1], rank - 1
            voters[rank] = n
            furthest = distances[voters[-1]] if count == _VOTERS else furthest
    mean = mass = 0.0
    for voter in voters[:count]:
        say = 1 / (distances[voter] + 0.05 * distances[voters[count - 1]])
        mass += say
        mean += say / mass * (labels[voter] - mean)
    return mean
