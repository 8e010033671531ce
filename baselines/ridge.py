"""Online ridge regression, by recursive least squares, with its forecast clipped. One learner competes with the span.

It is exact while the stream has shown at most `size` features. A row costs the square of that number, so each
later feature keeps only its own variance, as in a decoupled Kalman filter.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip, fill
from defboost.kernels.compiler import Floats, Integers, Scratch, aligned_zeros, fused, inline, kernel
from defboost.kernels.contexts import Contexts, Problem, Row, play, row

_NO_PLACE = -1


class Ridge(NamedTuple):
    places: Integers  # of each feature among the first `size`, in order of appearance
    placed: Integers  # how many have one
    weights: Floats  # by place
    inverse: Floats  # P = (penalty·I + Σ x·xᵀ)⁻¹, by place
    later_weights: Floats  # by feature
    later_variances: Floats  # P's diagonal, by feature
    gain: Scratch  # P·x, by place

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return play(_rounds, self, contexts, labels)


def build(problem: Problem, penalty: float = 1.0, size: int = 320) -> Ridge:
    width, size = problem.dimension, min(size, problem.dimension)
    inverse = aligned_zeros(size, size)
    np.fill_diagonal(inverse, 1 / penalty)
    places, variances = np.full(width, _NO_PLACE), np.full(width, 1 / penalty)
    return Ridge(places, np.zeros(1, np.int64), np.zeros(size), inverse, np.zeros(width), variances, np.zeros(size))


@inline
def _is_place(ridge: Ridge, place: int) -> bool:
    return 0 <= place < len(ridge.weights)


@inline
def _score(ridge: Ridge, x: Row) -> float:
    score = 0.0
    for k in range(len(x.values)):
        place = ridge.places[x.indices[k]]
        score += x.values[k] * (ridge.weights[place] if _is_place(ridge, place) else ridge.later_weights[x.indices[k]])
    return score


@inline
def _give_places(ridge: Ridge, x: Row) -> None:
    for k in range(len(x.values)):
        if x.values[k] != 0 and ridge.places[x.indices[k]] == _NO_PLACE and _is_place(ridge, ridge.placed[0]):
            ridge.places[x.indices[k]] = ridge.placed[0]
            ridge.placed[0] += 1


@fused
def _add(values: Floats, times: float, addends: Floats) -> None:
    for j in range(len(addends)):
        values[j] += times * addends[j]


@inline
def _learn(ridge: Ridge, x: Row, residual: float) -> None:
    """With g = P·x and s = 1 + ⟨x, g⟩: w += g·residual/s, and P −= g·gᵀ/s."""
    gain, spread = ridge.gain[: ridge.placed[0]], 1.0
    fill(ridge.gain, 0.0)
    for k in range(len(x.values)):
        place = ridge.places[x.indices[k]]
        if _is_place(ridge, place):
            _add(gain, x.values[k], ridge.inverse[place, : len(gain)])
    for k in range(len(x.values)):
        place, own_gain = ridge.places[x.indices[k]], x.values[k] * ridge.later_variances[x.indices[k]]
        spread += x.values[k] * (ridge.gain[place] if _is_place(ridge, place) else own_gain)
    _add(ridge.weights, residual / spread, gain)
    for i in range(len(gain)):
        _add(ridge.inverse[i], -gain[i] / spread, gain)
    for k in range(len(x.values)):
        feature = x.indices[k]
        if not _is_place(ridge, ridge.places[feature]):
            own_gain = x.values[k] * ridge.later_variances[feature]
            ridge.later_weights[feature] += own_gain * residual / spread
            ridge.later_variances[feature] -= own_gain * own_gain / spread


@kernel
def _rounds(ridge: Ridge, contexts: Contexts, labels: Floats, forecasts: Floats) -> None:
    for t in range(len(labels)):
        x = row(contexts, t)
        score = _score(ridge, x)
        forecasts[t] = clip(score)
        if not math.isnan(labels[t]):
            _give_places(ridge, x)
            _learn(ridge, x, labels[t] - score)
