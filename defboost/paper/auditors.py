"""Replay the booster's auditors from a recorded run, to check the root rule's inequality at every round.

The forecasts and labels fix all that the auditors were told. This is written apart from `defboost.kernels` on
purpose: a fault there must not be repeated here.
"""

import math
from collections.abc import Callable

import numpy as np

from defboost.kernels.arithmetic import clip, exp, fill, log1p
from defboost.kernels.compiler import Floats, inline, kernel, summing
from defboost.kernels.contexts import Contexts, Problem, row, scatter
from defboost.paper.weak_classes import AnyContexts, blocks_of

_FIRST_ENERGY = 4.0
_SMALLEST_SCALE = 1e-50


@kernel
def _scalar_outputs(c: Floats, life: int, outputs: Floats) -> None:
    for birth in range(0, len(c), life):
        value, energy = 0.0, _FIRST_ENERGY
        for t in range(birth, min(birth + life, len(c))):
            outputs[t] = value
            value = clip(value + c[t] / math.sqrt(energy))
            energy += c[t] * c[t]


@inline
def _multiply(values: Floats, factor: float) -> None:
    for j in range(len(values)):
        values[j] *= factor


@kernel
def _ball_outputs(
    contexts: Contexts, c: Floats, age: int, life: int, direction: Floats, kept: Floats, outputs: Floats
) -> None:
    """The oracle is `age` rounds into its life. Its vector is scale·direction, and its three numbers are `kept`."""
    scale, squared_norm, energy = kept[0], kept[1], kept[2]
    for t in range(len(c)):
        if age == 0:
            fill(direction, 0.0)
            scale, squared_norm, energy = 1.0, 0.0, _FIRST_ENERGY
        age = 0 if age + 1 == life else age + 1
        x, step = row(contexts, t), 0.5 * c[t] / math.sqrt(energy)
        margin, squared_length, unscaled_step = 0.0, 0.0, step / scale
        for k in range(len(x.values)):
            margin += direction[x.indices[k]] * x.values[k]
            direction[x.indices[k]] += unscaled_step * x.values[k]
            squared_length += x.values[k] * x.values[k]
        outputs[t] = clip(scale * margin)
        energy += c[t] * c[t] * squared_length
        squared_norm += step * (2 * scale * margin + step * squared_length)
        if squared_norm > 1:
            scale, squared_norm = scale / math.sqrt(squared_norm), 1.0
        if scale < _SMALLEST_SCALE:
            _multiply(direction, scale)
            scale = 1.0
    kept[0], kept[1], kept[2] = scale, squared_norm, energy


@summing
def _weighted_rule(gains: Floats, rate: float, peak: float, x: Floats) -> float:
    weighted, weight = 0.0, 0.0
    for j in range(len(x)):
        rule, negation = exp(rate * (gains[j] - peak)), exp(rate * (-gains[j] - peak))
        weighted += (rule - negation) * x[j]
        weight += rule + negation
    return weighted / weight


@kernel
def _finite_outputs(contexts: Contexts, c: Floats, life: int, gains: Floats, x: Floats, outputs: Floats) -> None:
    for birth in range(0, len(c), life):
        fill(gains, 0.0)
        peak, energy = 0.0, _FIRST_ENERGY
        for t in range(birth, min(birth + life, len(c))):
            scatter(row(contexts, t), x)
            outputs[t] = _weighted_rule(gains, min(0.25, math.sqrt(math.log(2 * len(x)) / energy)), peak, x)
            peak, energy = 0.0, energy + c[t] * c[t]
            for j in range(len(x)):
                gains[j] += c[t] * x[j]
                peak = max(peak, abs(gains[j]))


@kernel
def _mix(copies: Floats, c: Floats, work: Floats, outputs: Floats) -> None:
    """Adapt-ML-Prod over copies[i, t], where copy i lives for 2ⁱ rounds."""
    log_weight, energy, rate, z = work[0], work[1], work[2], work[3]
    log_size = math.log(2.0 ** len(copies) - 1)
    for t in range(len(c)):
        highest = -math.inf
        for i in range(len(copies)):
            if t & ((1 << i) - 1) == 0:
                log_weight[i], energy[i], rate[i] = -log_size, 0.0, 0.5
            z[i], highest = copies[i, t], max(highest, log_weight[i])
        mean = outputs[t] = clip(_weighted_mean(z, rate, log_weight, highest))
        for i in range(len(z)):
            excess = c[t] * (z[i] - mean) / 4
            energy[i] += excess * excess
            new_rate = clip(math.sqrt(log_size / (1 + energy[i])), 0.0, 0.5)
            log_weight[i] = new_rate / rate[i] * (log_weight[i] + log1p(rate[i] * excess))
            rate[i] = new_rate


@summing
def _weighted_mean(z: Floats, rate: Floats, log_weight: Floats, highest: float) -> float:
    weighted, total = 0.0, 0.0
    for i in range(len(z)):
        weight = rate[i] * exp(log_weight[i] - highest)
        weighted += weight * z[i]
        total += weight
    return weighted / total


def _outputs(learner: Callable[[Floats, int, Floats], None], c: Floats, horizon: int, adaptive: bool) -> Floats:
    """What a learner, or the wrapper around its copies, put out before each coefficient."""
    lives = [2**power for power in range(math.ceil(math.log2(horizon)) + 1)] if adaptive else [horizon]
    copies = np.empty((len(lives), len(c)))
    for life, copy in zip(lives, copies, strict=True):
        learner(c, life, copy)
    if len(lives) == 1:
        return copies[0]
    outputs = np.empty(len(c))
    _mix(copies, c, np.empty((4, len(lives))), outputs)
    return outputs


def largest_gain(contexts: AnyContexts, problem: Problem, adaptive: bool, mu: Floats, labels: Floats) -> float:
    """The most that F(μ)·(σ − μ) was, or would have been under another label, in any round."""

    def oracle(c: Floats, life: int, outputs: Floats) -> None:
        weights, kept = np.empty(problem.dimension), np.empty(3)
        for rounds, own in blocks_of(contexts, len(c)):
            if problem.weak_class == "ball":
                _ball_outputs(own, c[rounds], rounds.start % life, life, weights, kept, outputs[rounds])
            else:  # whose contexts are one block
                _finite_outputs(own, c, life, weights, np.empty(problem.dimension), outputs)

    r = labels - mu
    h = _outputs(oracle, r, problem.rounds, adaptive)
    theta = _outputs(_scalar_outputs, mu * r, problem.rounds, adaptive)
    balance = _outputs(_scalar_outputs, (h - theta * mu) * r / 2, problem.rounds, adaptive)
    stake = (1 + balance) / 2 * h + (1 - balance) / 2 * theta * mu
    return float(np.maximum(stake * (1 - mu), stake * (-1 - mu)).max())
