"""The strongly adaptive wrapper: one copy of a learner per dyadic length, mixed by Adapt-ML-Prod.

The wrapper is itself a bank of one, so the booster runs on it unchanged.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip, dot, exp, fill, largest, log1p, total
from defboost.kernels.bank import Bank, predict, restart, slow_down, update
from defboost.kernels.compiler import Floats, Integers, Scratch, implements, inline
from defboost.kernels.contexts import Row


class Dyadic(NamedTuple):
    copies: Bank  # copy i lives for 2ⁱ rounds
    log_intervals: float  # ln K
    log_weight: Floats
    energy: Floats
    rate: Floats
    rounds: Integers
    outputs: Scratch
    work: Scratch
    mean: Scratch


def scale_count(horizon: int) -> int:
    """How many of the lengths 1, 2, 4, … it takes to cover the horizon."""
    return (horizon - 1).bit_length() + 1


def dyadic(copies: Bank, count: int) -> Dyadic:
    log_intervals = math.log(2**count - 1)
    return Dyadic(
        copies,
        log_intervals,
        log_weight=np.full(count, -log_intervals),
        energy=np.zeros(count),
        rate=np.full(count, 0.5),  # √(ln K) exceeds ½ for every K > 1
        rounds=np.zeros(1, np.int64),
        outputs=np.zeros(count),
        work=np.zeros(count),
        mean=np.zeros(1),
    )


@implements(predict, Dyadic)
def _predict(wrapper: Dyadic, x: Row, prediction: Floats) -> None:
    predict(wrapper.copies, x, wrapper.outputs)
    weights, shift = wrapper.work, largest(wrapper.log_weight)
    for i in range(len(weights)):
        weights[i] = wrapper.rate[i] * exp(wrapper.log_weight[i] - shift)
    wrapper.mean[0] = prediction[0] = clip(dot(weights, wrapper.outputs) / total(weights))


@inline
def _reweigh(wrapper: Dyadic, c: float) -> None:
    mean = wrapper.mean[0]
    for i in range(len(wrapper.rate)):
        excess, old_rate = c * (wrapper.outputs[i] - mean) / 4, wrapper.rate[i]
        wrapper.energy[i] += excess * excess
        rate = clip(math.sqrt(wrapper.log_intervals / (1 + wrapper.energy[i])), 0.0, 0.5)
        wrapper.log_weight[i] = rate / old_rate * (wrapper.log_weight[i] + log1p(old_rate * excess))
        wrapper.rate[i] = rate


@implements(update, Dyadic)
def _update(wrapper: Dyadic, x: Row, coefficient: Floats) -> None:
    _reweigh(wrapper, coefficient[0])
    fill(wrapper.work, coefficient[0])
    update(wrapper.copies, x, wrapper.work)
    wrapper.rounds[0] += 1
    for i in range(len(wrapper.rate)):
        if wrapper.rounds[0] & ((1 << i) - 1):
            break
        restart(wrapper.copies, i)
        wrapper.log_weight[i], wrapper.energy[i], wrapper.rate[i] = -wrapper.log_intervals, 0.0, 0.5


@implements(slow_down, Dyadic)
def _slow_down(wrapper: Dyadic, energy: float) -> None:
    slow_down(wrapper.copies, energy)
