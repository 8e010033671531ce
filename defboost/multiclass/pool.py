"""Pool what the parts say of each class: a softmax of their weighted sum, with the same few weights for every class.

So a new class is forecast well from its first row. An extended Kalman filter tracks the weights.
"""

from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import dot, fill
from defboost.kernels.compiler import Floats, Scratch, inline
from defboost.multiclass.softmax import soften

VOTE, NEAREST, NEAREST_LATELY, LINEAR, TREES, OVERALL, IS_LATEST, FOLLOWS, LATELY, OPINIONS = range(10)
_FIRST_WEIGHTS = {VOTE: 0.2, NEAREST: 0.5, LINEAR: 0.3, TREES: 0.3}
_PRIOR, _NOISE = 0.1, 1e-5


class Pool(NamedTuple):
    weights: Floats
    covariance: Floats
    gradient: Scratch
    reach: Scratch


def pool() -> Pool:
    weights = np.array([_FIRST_WEIGHTS.get(opinion, 0.0) for opinion in range(OPINIONS)])
    return Pool(weights, _PRIOR * np.eye(OPINIONS), np.zeros(OPINIONS), np.zeros(OPINIONS))


@inline
def pooled(model: Pool, opinions: Floats, counts: Floats, chances: Floats) -> None:
    """`opinions` has each class's, one class after another."""
    for k in range(len(chances)):
        chances[k] = dot(model.weights, opinions[k * OPINIONS : (k + 1) * OPINIONS])
    soften(chances, counts)


@inline
def train_pool(model: Pool, opinions: Floats, chances: Floats, label: int, weight: float) -> None:
    """The gradient's own square stands in for the curvature."""
    gradient, reach = model.gradient, model.reach
    fill(gradient, 0.0)
    for k in range(len(chances)):
        for i in range(OPINIONS):
            gradient[i] += ((k == label) - chances[k]) * opinions[k * OPINIONS + i]
    for i in range(OPINIONS):
        reach[i] = dot(model.covariance[i], gradient)
    shrink = weight / (1 + weight * dot(gradient, reach))
    for i in range(OPINIONS):
        model.weights[i] += shrink * reach[i]
        for j in range(OPINIONS):
            model.covariance[i, j] -= shrink * (reach[i] * reach[j])
        model.covariance[i, i] += _NOISE * (model.covariance[i, i] < _PRIOR)
