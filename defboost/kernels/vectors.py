"""N vectors in the unit ball, projected lazily so that a step costs only the context's non-zeros."""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import fill
from defboost.kernels.compiler import Floats, Scratch, aligned_zeros, fused, inline
from defboost.kernels.contexts import Row

SMALLEST_SCALE = 1e-20


class Vectors(NamedTuple):
    """Vector i is scale[i]·raw[:, i]. Feature-major, so that the loops over learners vectorise."""

    raw: Floats
    scale: Floats
    squared_norm: Floats
    margin: Scratch  # ⟨w, x⟩ for the current x


def vectors(dimension: int, count: int) -> Vectors:
    return Vectors(aligned_zeros(dimension, count), np.ones(count), np.zeros(count), np.zeros(count))


@fused
def squared_length(x: Row) -> float:
    result = 0.0
    for k in range(len(x.values)):
        result += x.values[k] * x.values[k]
    return result


@fused
def measure_margins(w: Vectors, x: Row) -> None:
    if len(w.margin) == 1:  # a lone sum stays in a register
        margin = 0.0
        for k in range(len(x.values)):
            margin += x.values[k] * w.raw[x.indices[k], 0]
        w.margin[0] = margin * w.scale[0]
        return
    fill(w.margin, 0.0)
    whole = len(x.values) - len(x.values) % 4
    for k in range(0, whole, 4):  # four features to each pass over the margins, in the same order
        a, b, c, d = w.raw[x.indices[k]], w.raw[x.indices[k + 1]], w.raw[x.indices[k + 2]], w.raw[x.indices[k + 3]]
        p, q, r, s = x.values[k], x.values[k + 1], x.values[k + 2], x.values[k + 3]
        for i in range(len(w.margin)):
            w.margin[i] = w.margin[i] + p * a[i] + q * b[i] + r * c[i] + s * d[i]
    for k in range(whole, len(x.values)):
        value, feature = x.values[k], w.raw[x.indices[k]]
        for i in range(len(feature)):
            w.margin[i] += value * feature[i]
    for i in range(len(w.margin)):
        w.margin[i] *= w.scale[i]


@fused
def _add(raw: Floats, x: Row, steps: Floats) -> None:
    if len(steps) == 1:
        step = steps[0]
        for k in range(len(x.values)):
            raw[x.indices[k], 0] += x.values[k] * step
        return
    for k in range(len(x.values) - 1, -1, -1):  # those that were measured last are still in the nearest cache
        value, feature = x.values[k], raw[x.indices[k]]
        for i in range(len(steps)):
            feature[i] += value * steps[i]


@inline
def _fold_scale(w: Vectors, i: int) -> None:
    """Multiply the scale back in before it underflows, and renew the running norm."""
    squared_norm = 0.0
    for j in range(len(w.raw)):
        w.raw[j, i] *= w.scale[i]
        squared_norm += w.raw[j, i] * w.raw[j, i]
    w.scale[i], w.squared_norm[i] = 1.0, squared_norm


@inline
def projected(scale: float, squared_norm: float, step: float, margin: float, length: float) -> tuple[float, float]:
    """The scale and the squared norm of Π(w + step·g), where `margin` is ⟨w, g⟩ and `length` is ‖g‖²."""
    grown = squared_norm + step * (2 * margin + step * length)
    return scale / math.sqrt(grown if grown > 1 else 1.0), grown if grown < 1 else 1.0


@inline
def step_and_project(w: Vectors, x: Row, length: float, steps: Floats) -> None:
    """wᵢ ← Π(wᵢ + stepᵢ·x), where `length` is ‖x‖². Follows `measure_margins`, and overwrites `steps`."""
    shrunken = 0
    for i in range(len(steps)):
        scale, w.squared_norm[i] = projected(w.scale[i], w.squared_norm[i], steps[i], w.margin[i], length)
        steps[i] /= w.scale[i]
        w.scale[i] = scale
        shrunken += int(w.scale[i] < SMALLEST_SCALE)
    _add(w.raw, x, steps)
    if shrunken:
        for i in range(len(steps)):
            if w.scale[i] < SMALLEST_SCALE:
                _fold_scale(w, i)


@inline
def set_to_zero(w: Vectors, i: int) -> None:
    for j in range(len(w.raw)):
        w.raw[j, i] = 0.0
    w.scale[i], w.squared_norm[i] = 1.0, 0.0
