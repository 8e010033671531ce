"""The Defensive Booster with a third auditor, which bets that a base forecast g is better than ours.

The auditors' stakes on the residual r are h, θ·μ and (g − μ)/2. Each has a wealth that grows by the factor
1 + ρ·gain/2, and the root rule keeps their total from growing. Wealth that is staked on a pending row cannot be staked
again, so there are lanes: each has its own three wealths, and serves one row at a time. `docs/guarantees.md` turns that
into bounds.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import exp, log1p
from defboost.kernels.bank import Bank
from defboost.kernels.booster import root
from defboost.kernels.compiler import Floats, Link, Scratch, inline, kernel
from defboost.kernels.contexts import Contexts, Problem, row
from defboost.kernels.events import Events
from defboost.kernels.oracles import oracles
from defboost.kernels.scalar import scalars
from defboost.kernels.single import predict_single, update_late

WEAK_PRIOR = 0.01  # for each of the paper's auditors, so that a good base is left almost untouched
_WEAK, _SELF, _BASE = range(3)
STAKES = 3
_H, _THETA, LANE = range(STAKES)


class Defender(NamedTuple):
    oracle: Bank
    self_auditor: Bank
    log_wealth: Floats  # [lane, auditor]
    energy: Floats  # stays 0 for the base's auditor, whose rate is fixed
    busy: Scratch  # [lane]; the pending rows' stakes say the same
    lowest: Scratch  # no lane below this one is free

    def with_lanes(self, count: int) -> "Defender":
        """This defender if it has that many lanes, or else one that goes on from it."""
        more = count - len(self.busy)
        if more <= 0:
            return self
        return self._replace(
            log_wealth=np.vstack([self.log_wealth, np.tile(_first_wealth(), (more, 1))]),
            energy=np.pad(self.energy, ((0, more), (0, 0))),
            busy=np.pad(self.busy, (0, more)),
        )

    def prepare(
        self, link: Link, contexts: Contexts, advice: Floats, events: Events, stakes: Floats, forecasts: Floats
    ) -> Callable[[], None]:
        """The call that plays these events. `advice` holds g for each row, or NaN where the base has no forecast."""
        return link(_events, self, contexts, advice, events, stakes, forecasts)


def _first_wealth() -> Floats:
    return np.log([[WEAK_PRIOR, WEAK_PRIOR, 1 - 2 * WEAK_PRIOR]])


def defender(problem: Problem) -> Defender:
    lanes = _first_wealth(), np.zeros((1, 3)), np.zeros(1, np.bool_), np.zeros(1, np.int64)
    return Defender(oracles(problem, 1), scalars(1), *lanes)


@inline
def _rate(energy: Floats, auditor: int) -> float:
    return min(0.5, 1 / math.sqrt(1 + energy[auditor]))


@inline
def _forecast(log_wealth: Floats, energy: Floats, h: float, theta: float, g: float) -> float:
    advised = not math.isnan(g)
    shift = max(log_wealth[_WEAK], log_wealth[_SELF], log_wealth[_BASE] if advised else -math.inf)
    q_weak = _rate(energy, _WEAK) * exp(log_wealth[_WEAK] - shift)
    q_self = _rate(energy, _SELF) * exp(log_wealth[_SELF] - shift)
    q_base = _rate(energy, _BASE) * exp(log_wealth[_BASE] - shift) if advised else 0.0
    return root(q_weak * h + q_base * (g if advised else 0.0) / 2, q_self * theta - q_base / 2)


@inline
def _settle(log_wealth: Floats, energy: Floats, auditor: int, gain: float) -> None:
    rate = _rate(energy, auditor)
    if auditor != _BASE:
        energy[auditor] += (gain / 2) ** 2
    log_wealth[auditor] = _rate(energy, auditor) / rate * (log_wealth[auditor] + log1p(rate * gain / 2))


@inline
def _lowest_free_lane(defender: Defender) -> int:
    while defender.busy[defender.lowest[0]]:
        defender.lowest[0] += 1
    return defender.lowest[0]


@kernel
def _events(
    defender: Defender, contexts: Contexts, advice: Floats, events: Events, stakes: Floats, forecasts: Floats
) -> None:
    for e in range(len(events.rows)):
        t = events.rows[e]
        x, g = row(contexts, t), advice[t]
        h, theta = predict_single(defender.oracle, x), predict_single(defender.self_auditor, x)
        lane = _lowest_free_lane(defender) if events.serves[e] else int(stakes[t, LANE])
        log_wealth, energy = defender.log_wealth[lane], defender.energy[lane]
        defender.busy[lane], defender.lowest[0] = events.holds[e], min(lane, defender.lowest[0])
        if events.serves[e]:
            stakes[t, _H], stakes[t, _THETA], stakes[t, LANE] = h, theta, lane
            forecasts[t] = _forecast(log_wealth, energy, h, theta, g)
        if math.isnan(events.labels[e]):
            continue
        h, theta, mu = stakes[t, _H], stakes[t, _THETA], forecasts[t]
        r = events.labels[e] - mu
        update_late(defender.oracle, x, r, events.others[e])
        update_late(defender.self_auditor, x, mu * r, events.others[e])
        _settle(log_wealth, energy, _WEAK, h * r)
        _settle(log_wealth, energy, _SELF, theta * mu * r)
        if not math.isnan(g):
            _settle(log_wealth, energy, _BASE, (g - mu) * r / 2)
