"""Softmax regression on the selected terms and on all words, trained by AdaGrad."""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.ensemble.inputs import FOR_TREES, TREE_FEATURES, Features, term_value
from defboost.forecasting.ensemble.multiclass_trees import with_classes
from defboost.forecasting.staging.stages import Sizes, with_length
from defboost.forecasting.tables.limits import MOST_CLASSES
from defboost.kernels.arithmetic import copy_into, fill
from defboost.kernels.compiler import Floats, inline

_BIAS = TREE_FEATURES
_STEP, _MEMORY = 0.4, 2000.0  # the steps stop shrinking after about this many rows, so that it follows drift
_WORD_PLACES = 2**18  # a word's weights, one for each class, start at the place that its key hashes to


class Linear(NamedTuple):
    weights: Floats  # [index, class], with the bias last
    energy: Floats
    word_weights: Floats  # [place]; empty until there are words
    word_energy: Floats


def new_linear() -> Linear:
    return Linear(np.zeros((TREE_FEATURES + 1, 1)), np.zeros((TREE_FEATURES + 1, 1)), np.zeros(0), np.zeros(0))


def linear_with_room(model: Linear, sizes: Sizes) -> Linear:
    places = _WORD_PLACES + MOST_CLASSES if sizes.words else 0
    of_words = {name: with_length(getattr(model, name), places) for name in ("word_weights", "word_energy")}
    return with_classes(model, sizes, "weights", "energy")._replace(**of_words)


@inline
def _of_term(model: Linear, features: Features, e: int, c: int) -> tuple[Any, Any]:
    """Its weights and their energy, by class. They are empty if it has none."""
    key, index = features.terms.keys[e, c], features.indices[e, c, FOR_TREES]
    if c >= features.first_word and key != 0:
        place = np.int64(key) & (_WORD_PLACES - 1)
        return model.word_weights[place:], model.word_energy[place:]
    return (
        (model.weights[index], model.energy[index]) if index >= 0 else (model.word_weights[:0], model.word_energy[:0])
    )


@inline
def score_linear(model: Linear, features: Features, e: int, scores: Floats) -> None:
    copy_into(scores, model.weights[_BIAS])
    for c in range(features.indices.shape[1]):
        weights, value = _of_term(model, features, e, c)[0], term_value(features.terms, e, c)
        for k in range(min(len(scores), len(weights))):
            scores[k] += value * weights[k]


@inline
def _step(weights: Floats, energy: Floats, value: float, errors: Floats) -> None:
    for k in range(min(len(errors), len(weights))):
        energy[k] += (value * errors[k]) ** 2 - energy[k] * (1 / _MEMORY)
        weights[k] += _STEP * value * errors[k] / math.sqrt(1 + energy[k])


@inline
def train_linear(model: Linear, features: Features, e: int, errors: Floats) -> None:
    _step(model.weights[_BIAS], model.energy[_BIAS], 1.0, errors)
    for c in range(features.indices.shape[1]):
        weights, energy = _of_term(model, features, e, c)
        _step(weights, energy, term_value(features.terms, e, c), errors)
    index = features.vacated[e, FOR_TREES]
    if index >= 0:
        fill(model.weights[index], 0.0)
        fill(model.energy[index], 0.0)
