"""The oracle for the unit ball {x ↦ ⟨w, x⟩ : ‖w‖ ≤ 1}: projected gradient ascent with an adaptive step."""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip
from defboost.kernels.bank import predict, restart, slow_down, update
from defboost.kernels.compiler import Floats, Scratch, implements
from defboost.kernels.contexts import Row
from defboost.kernels.vectors import Vectors, measure_margins, set_to_zero, squared_length, step_and_project, vectors


class BallOracles(NamedTuple):
    w: Vectors
    energy: Floats  # V = 4 + Σ c²‖x‖²
    steps: Scratch


def ball_oracles(dimension: int, count: int) -> BallOracles:
    return BallOracles(vectors(dimension, count), np.full(count, 4.0), np.zeros(count))


@implements(predict, BallOracles)
def _predict(bank: BallOracles, x: Row, predictions: Floats) -> None:
    measure_margins(bank.w, x)
    for i in range(len(predictions)):
        predictions[i] = clip(bank.w.margin[i])


@implements(update, BallOracles)
def _update(bank: BallOracles, x: Row, c: Floats) -> None:
    length = squared_length(x)
    for i in range(len(c)):
        bank.steps[i] = 0.5 / math.sqrt(bank.energy[i]) * c[i]
        bank.energy[i] += c[i] * c[i] * length
    step_and_project(bank.w, x, length, bank.steps)


@implements(restart, BallOracles)
def _restart(bank: BallOracles, i: int) -> None:
    set_to_zero(bank.w, i)
    bank.energy[i] = 4.0


@implements(slow_down, BallOracles)
def _slow_down(bank: BallOracles, energy: float) -> None:
    for i in range(len(bank.energy)):
        bank.energy[i] += energy
