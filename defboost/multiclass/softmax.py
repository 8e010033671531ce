"""From scores to chances, and a linear model of the scores that AdaGrad trains."""

import math
from typing import NamedTuple

import numpy as np

from defboost.base.inputs import SLOTS, Inputs, term_value
from defboost.base.roster import SLOT
from defboost.kernels.arithmetic import exp, fill, largest
from defboost.kernels.compiler import Floats, inline

_BIAS = SLOTS
_STEP, _MEMORY = 0.4, 2000.0  # the steps stop shrinking after about this many rows, so that it follows drift


@inline
def soften(scores: Floats, counts: Floats) -> None:
    """Scores become chances, in place. A class with no count gets none."""
    for k in range(len(scores)):
        scores[k] = scores[k] if counts[k] > 0 else -1e300
    top, mass = largest(scores), 0.0
    for k in range(len(scores)):
        scores[k] = exp(max(scores[k] - top, -25.0)) if counts[k] > 0 else 0.0
    for k in range(len(scores)):
        mass += scores[k]
    for k in range(len(scores)):
        scores[k] /= mass


class Linear(NamedTuple):
    weights: Floats  # [slot, class], with the bias last
    energy: Floats


def linear(classes: int) -> Linear:
    return Linear(np.zeros((SLOTS + 1, classes)), np.zeros((SLOTS + 1, classes)))


@inline
def score_linear(model: Linear, inputs: Inputs, e: int, scores: Floats) -> None:
    for k in range(len(scores)):
        scores[k] = model.weights[_BIAS, k]
    for c in range(inputs.places.shape[1]):
        slot = inputs.places[e, c, SLOT]
        if slot >= 0:
            value = term_value(inputs.terms, inputs.events.rows[e], c)
            for k in range(len(scores)):
                scores[k] += value * model.weights[slot, k]


@inline
def train_linear(model: Linear, inputs: Inputs, e: int, errors: Floats) -> None:
    for c in range(-1, inputs.places.shape[1]):
        slot = _BIAS if c < 0 else inputs.places[e, c, SLOT]
        if slot >= 0:
            value = 1.0 if c < 0 else term_value(inputs.terms, inputs.events.rows[e], c)
            weights, energy = model.weights[slot], model.energy[slot]
            for k in range(len(errors)):
                energy[k] += (value * errors[k]) ** 2 - energy[k] * (1 / _MEMORY)
                weights[k] += _STEP * value * errors[k] / math.sqrt(1 + energy[k])
    slot = inputs.vacated[e, SLOT]
    if slot >= 0:
        fill(model.weights[slot], 0.0)
        fill(model.energy[slot], 0.0)
