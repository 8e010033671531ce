"""The rows of the window that lie nearest to a row. Features count by how much use the trees make of them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.base.inputs import PAST, Inputs
from defboost.base.roster import SLOT
from defboost.base.window import ABSENT, FEATURES, WINDOW
from defboost.kernels.arithmetic import fill
from defboost.kernels.compiler import Floats, Scratch, fused, inline

_VOTERS = 10
_FURTHEST = np.float32(6.0)  # in variances: what a gap, another category or a wild value costs
_FEW_FEATURES = 32  # beyond this, those that the trees hardly use are left out
_MEMORY = 4096  # rows
_COUNT, _MEAN, _VARIANCE = range(3)


class Neighbours(NamedTuple):
    moments: Floats  # [feature]
    distances: Scratch  # by place in the window
    voters: Scratch  # their places, the nearest first
    votes: Scratch  # their shares


def neighbours() -> Neighbours:
    return Neighbours(
        np.zeros((FEATURES, 3)), np.zeros(WINDOW, np.float32), np.zeros(_VOTERS, np.int64), np.zeros(_VOTERS)
    )


@inline
def observe(model: Neighbours, x: NDArray[np.float32], inputs: Inputs, e: int) -> None:
    for feature in range(PAST, PAST + inputs.given_out[e]):
        if x[feature] > np.float32(ABSENT):
            moments = model.moments[feature]
            moments[_COUNT] += 1
            rate, deviation = 1 / min(moments[_COUNT], _MEMORY), x[feature] - moments[_MEAN]
            moments[_MEAN] += rate * deviation
            moments[_VARIANCE] = (1 - rate) * (moments[_VARIANCE] + rate * deviation * deviation)
    if inputs.vacated[e, SLOT] >= 0:
        fill(model.moments[PAST + inputs.vacated[e, SLOT]], 0.0)


@fused
def _add_distances(distances: Any, values: Any, value: np.float32, precision: np.float32, weight: np.float32) -> None:
    for n in range(len(distances)):
        gap = (value - values[n]) * precision
        distances[n] += weight * min(gap * gap, _FURTHEST)


@inline
def _measure(model: Neighbours, window: Any, x: Any, merit: Floats, start: int, stop: int) -> None:
    distances, features, mass = model.distances[start:stop], len(merit) - PAST, 1e-9
    for feature in range(PAST, len(merit)):
        mass += merit[feature]
    fill(distances, 1e-9)
    for feature in range(PAST, len(merit) if start < stop else 0):
        if features <= _FEW_FEATURES or merit[feature] >= mass / (8 * _FEW_FEATURES):
            weight = np.float32(0.1 + math.sqrt(features * merit[feature] / mass))
            precision = np.float32(1 / math.sqrt(model.moments[feature, _VARIANCE] + 1e-60))
            _add_distances(distances, window[feature, start:stop], x[feature], precision, weight)


@inline
def consult(
    model: Neighbours, window: NDArray[np.float32], x: NDArray[np.float32], merit: Floats, seen: int, rows: int
) -> int:
    """Search the latest `rows` of those `seen`, and return how many voters there are."""
    distances, voters, stop, count, furthest = (
        model.distances,
        model.voters,
        seen & (WINDOW - 1),
        0,
        np.float32(math.inf),
    )
    for start, end in ((max(stop - rows, 0), stop), (WINDOW + min(stop - rows, 0), WINDOW)):
        _measure(model, window, x, merit, start, end)
        for n in range(end - 1, start - 1, -1):  # the latest first, so that they win ties
            if distances[np.uint64(n)] < furthest:
                count = min(count + 1, _VOTERS)
                place = count - 1
                while place > 0 and distances[voters[place - 1]] > distances[n]:
                    voters[place], place = voters[place - 1], place - 1
                voters[place] = n
                furthest = distances[voters[-1]] if count == _VOTERS else furthest
    mass = 0.0
    for voter in range(count):
        model.votes[voter] = 1 / (distances[voters[voter]] + 0.05 * distances[voters[count - 1]])
        mass += model.votes[voter]
    for voter in range(count):
        model.votes[voter] /= mass
    return count
