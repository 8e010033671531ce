"""Scalar adaptive online gradient ascent on [−1, 1] (the paper's Definition 2.4). It ignores the context."""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip
from defboost.kernels.bank import predict, restart, slow_down, update
from defboost.kernels.compiler import Floats, implements
from defboost.kernels.contexts import Row


class Scalars(NamedTuple):
    value: Floats
    energy: Floats  # V = 4 + Σ g²


def scalars(count: int) -> Scalars:
    return Scalars(np.zeros(count), np.full(count, 4.0))


@implements(predict, Scalars)
def _predict(bank: Scalars, x: Row, predictions: Floats) -> None:
    for i in range(len(predictions)):
        predictions[i] = bank.value[i]


@implements(update, Scalars)
def _update(bank: Scalars, x: Row, g: Floats) -> None:
    for i in range(len(g)):
        bank.value[i] = clip(bank.value[i] + g[i] / math.sqrt(bank.energy[i]))
        bank.energy[i] += g[i] * g[i]


@implements(restart, Scalars)
def _restart(bank: Scalars, i: int) -> None:
    bank.value[i], bank.energy[i] = 0.0, 4.0


@implements(slow_down, Scalars)
def _slow_down(bank: Scalars, energy: float) -> None:
    for i in range(len(bank.energy)):
        bank.energy[i] += energy
