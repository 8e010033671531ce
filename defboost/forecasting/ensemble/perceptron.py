"""A multilayer perceptron with two hidden layers of ReLUs, trained by AdamW, and the moving average of its weights.

No sum is reordered and no multiplication fused, so every processor learns the same weights.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.ensemble.inputs import FILTER_FEATURES
from defboost.forecasting.tables.limits import MOST_CLASSES
from defboost.kernels.compiler import Integers, Scratch, inline, separate

UNITS, BATCH = 32, 16
MOST_INPUTS = 1 + FILTER_FEATURES  # the first is always 1, like each hidden layer's first unit
# The rows of the weights: from each unit of the first hidden layer, to each output, and from each input.
_BETWEEN, _OUTPUTS, FIRST_INPUT = 0, UNITS, UNITS + MOST_CLASSES
TRAINED, AVERAGED, _MOMENTUM, _ENERGY, _KINDS = range(5)
_FIRST, _SECOND = range(2)
_INPUT_SPREAD, _BIAS_SPREAD = 0.15, 0.5  # of the first weights
_STEP, _MOMENTUM_RATE, _ENERGY_RATE, _AVERAGING_RATE = 0.01, 0.1, 0.01, 0.03
_EPSILON = np.float32(1e-6)
_TRICKLE = np.float32(1e-12)  # added to each gradient, or idle weights would fade into slow, subnormal numbers


class Perceptron(NamedTuple):
    weights: NDArray[np.float32]  # [kind, row, unit]
    steps: Integers
    inputs: Scratch  # [example, input]
    outputs: Scratch  # [example, output], and then the loss's slopes there
    hidden: Scratch  # [layer, example, unit]
    slopes: Scratch  # of the loss, at the hidden units
    gradients: Scratch  # [row, unit]


def new_perceptron() -> Perceptron:
    weights = np.zeros((_KINDS, FIRST_INPUT + MOST_INPUTS, UNITS), np.float32)
    # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
    normal = np.random.RandomState(1).normal
    weights[:_MOMENTUM, :_OUTPUTS] = normal(0, UNITS**-0.5, (UNITS, UNITS))
    weights[:_MOMENTUM, FIRST_INPUT:] = normal(0, _INPUT_SPREAD, (MOST_INPUTS, UNITS))
    weights[:_MOMENTUM, FIRST_INPUT] *= _BIAS_SPREAD / _INPUT_SPREAD
    shapes = (BATCH, MOST_INPUTS), (BATCH, MOST_CLASSES), (2, BATCH, UNITS), (2, BATCH, UNITS), weights.shape[1:]
    return Perceptron(weights, np.zeros(1, np.int64), *(np.zeros(shape, np.float32) for shape in shapes))


@separate
def _multiply(product: Any, left: Any, right: Any) -> None:
    """product = left·right, four rows of `right` at a time. `left` may have more rows and columns than are needed."""
    whole = len(right) & ~3
    for i in range(len(product)):
        row = product[i]
        for j in range(len(row)):
            row[j] = 0
        for k in range(0, whole, 4):
            a, b, c, d = left[i, k], left[i, k + 1], left[i, k + 2], left[i, k + 3]
            of_a, of_b, of_c, of_d = right[k], right[k + 1], right[k + 2], right[k + 3]
            for j in range(len(row)):
                row[j] += (a * of_a[j] + b * of_b[j]) + (c * of_c[j] + d * of_d[j])
        for k in range(whole, len(right)):
            a, of_a = left[i, k], right[k]
            for j in range(len(row)):
                row[j] += a * of_a[j]


@inline
def _rectify(hidden: Any) -> None:
    for i in range(len(hidden)):
        row = hidden[i]
        for j in range(len(row)):
            row[j] = max(row[j], np.float32(0))
        row[0] = 1


@inline
def _pass_back(slopes: Any, hidden: Any) -> None:
    """Through `_rectify`."""
    for i in range(len(slopes)):
        row, units = slopes[i], hidden[i]
        for j in range(len(row)):
            row[j] *= np.float32(units[j] > 0)
        row[0] = 0


@separate
def forward(model: Perceptron, kind: int, examples: int, inputs: int, outputs: int) -> None:
    """From `model.inputs` to `model.outputs`, by the weights of this kind."""
    weights, first, second = model.weights[kind], model.hidden[_FIRST][:examples], model.hidden[_SECOND][:examples]
    _multiply(first, model.inputs, weights[FIRST_INPUT : FIRST_INPUT + inputs])
    _rectify(first)
    _multiply(second, first, weights[_BETWEEN:_OUTPUTS])
    _rectify(second)
    for i in range(examples):
        for k in range(outputs):
            output = np.float32(0)
            for j in range(second.shape[1]):
                output += second[i, j] * weights[_OUTPUTS + k, j]
            model.outputs[i, k] = output


@separate
def _descend(model: Perceptron, start: int, stop: int, step: np.float32, kept: np.float32, rate: np.float32) -> None:
    for row in range(start, stop):
        weights, averaged = model.weights[TRAINED, row], model.weights[AVERAGED, row]
        momentum, energy, gradients = model.weights[_MOMENTUM, row], model.weights[_ENERGY, row], model.gradients[row]
        for j in range(len(weights)):
            gradient = gradients[j] + _TRICKLE
            momentum[j] += np.float32(_MOMENTUM_RATE) * (gradient - momentum[j])
            energy[j] += np.float32(_ENERGY_RATE) * (gradient * gradient - energy[j])
        for j in range(len(weights)):
            weights[j] = kept * weights[j] - step * momentum[j] / (np.sqrt(energy[j]) + _EPSILON)
            averaged[j] += rate * (weights[j] - averaged[j])


@separate
def backward(model: Perceptron, inputs: int, outputs: int, decay: float) -> None:
    """One step of learning. It follows `forward` on a whole batch, whose outputs the caller has made into slopes."""
    weights, gradients = model.weights[TRAINED], model.gradients
    first, second, at_first, at_second = model.hidden[0], model.hidden[1], model.slopes[0], model.slopes[1]
    _multiply(at_second, model.outputs, weights[_OUTPUTS : _OUTPUTS + outputs])
    _pass_back(at_second, second)
    transposed = gradients[_BETWEEN:_OUTPUTS]  # until their own gradients are due
    for i in range(UNITS):
        for j in range(UNITS):
            transposed[i, j] = weights[_BETWEEN + j, i]
    _multiply(at_first, at_second, transposed)
    _pass_back(at_first, first)
    _multiply(gradients[_OUTPUTS : _OUTPUTS + outputs], model.outputs.T, second)
    _multiply(gradients[_BETWEEN:_OUTPUTS], first.T, at_second)
    _multiply(gradients[FIRST_INPUT : FIRST_INPUT + inputs], model.inputs.T, at_first)

    model.steps[0] += 1
    steps = float(model.steps[0])
    step = np.float32(_STEP * math.sqrt(1 - (1 - _ENERGY_RATE) ** steps) / (1 - (1 - _MOMENTUM_RATE) ** steps))
    kept, rate = np.float32(1 - _STEP * decay), np.float32(max(_AVERAGING_RATE, 5 / (steps + 5)))
    _descend(model, _BETWEEN, _OUTPUTS + outputs, step, kept, rate)
    _descend(model, FIRST_INPUT, FIRST_INPUT + inputs, step, kept, rate)


@inline
def forget_input(model: Perceptron, place: int) -> None:
    for kind in range(_KINDS):
        for j in range(UNITS):
            model.weights[kind, FIRST_INPUT + place, j] = 0
