"""The Defensive Booster with a third auditor, which bets that a base forecast g is better than ours.

The auditors' stakes on the residual r are h, θ·μ and (g − μ)/2. Each has a wealth that grows by the factor
1 + ρ·gain/2, and the root rule keeps their total from growing. `docs/guarantees.md` turns that into bounds.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import exp, log1p
from defboost.kernels.bank import Bank
from defboost.kernels.booster import root
from defboost.kernels.compiler import Floats, Link, inline, kernel
from defboost.kernels.contexts import Contexts, Problem, row
from defboost.kernels.oracles import oracles
from defboost.kernels.scalar import scalars
from defboost.kernels.single import predict_single, update_single

WEAK_PRIOR = 0.01  # for each of the paper's auditors, so that a good base is left almost untouched
_WEAK, _SELF, _BASE = range(3)


class Defender(NamedTuple):
    oracle: Bank
    self_auditor: Bank
    log_wealth: Floats
    energy: Floats  # stays 0 for the base's auditor, whose rate is fixed

    def prepare(
        self, link: Link, contexts: Contexts, advice: Floats, labels: Floats, forecasts: Floats
    ) -> Callable[[], None]:
        """The call that plays these rounds. `advice` holds g for each, or NaN where the base has no forecast."""
        return link(_rounds, self, contexts, advice, labels, forecasts)


def defender(problem: Problem) -> Defender:
    return Defender(oracles(problem, 1), scalars(1), np.log([WEAK_PRIOR, WEAK_PRIOR, 1 - 2 * WEAK_PRIOR]), np.zeros(3))


@inline
def _rate(defender: Defender, auditor: int) -> float:
    return min(0.5, 1 / math.sqrt(1 + defender.energy[auditor]))


@inline
def _weight(defender: Defender, auditor: int, shift: float) -> float:
    return _rate(defender, auditor) * exp(defender.log_wealth[auditor] - shift)


@inline
def _settle(defender: Defender, auditor: int, gain: float) -> None:
    rate = _rate(defender, auditor)
    if auditor != _BASE:
        defender.energy[auditor] += (gain / 2) ** 2
    defender.log_wealth[auditor] = (
        _rate(defender, auditor) / rate * (defender.log_wealth[auditor] + log1p(rate * gain / 2))
    )


@kernel
def _rounds(defender: Defender, contexts: Contexts, advice: Floats, labels: Floats, forecasts: Floats) -> None:
    for t in range(len(labels)):
        x, advised = row(contexts, t), not math.isnan(advice[t])
        h, theta = predict_single(defender.oracle, x), predict_single(defender.self_auditor, x)
        g, base_wealth = (advice[t], defender.log_wealth[_BASE]) if advised else (0.0, -math.inf)
        shift = max(defender.log_wealth[_WEAK], defender.log_wealth[_SELF], base_wealth)
        q_weak, q_self = _weight(defender, _WEAK, shift), _weight(defender, _SELF, shift)
        q_base = _weight(defender, _BASE, shift) if advised else 0.0
        mu = forecasts[t] = root(q_weak * h + q_base * g / 2, q_self * theta - q_base / 2)
        if math.isnan(labels[t]):
            continue
        r = labels[t] - mu
        update_single(defender.oracle, x, r)
        update_single(defender.self_auditor, x, mu * r)
        _settle(defender, _WEAK, h * r)
        _settle(defender, _SELF, theta * mu * r)
        if advised:
            _settle(defender, _BASE, (g - mu) * r / 2)
