"""The Defensive Booster with a third auditor, which bets that a base forecast g is better than ours.

The auditors' stakes on the residual r are h, θ·μ and (g − μ)/2, and the root rule keeps their total wealth from
growing. `docs/guarantees.md` turns that into bounds.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from defboost.kernels.bank import Bank, slow_down
from defboost.kernels.booster import root
from defboost.kernels.compiler import Floats, Link, inline, kernel
from defboost.kernels.contexts import Contexts, Problem, Row, row
from defboost.kernels.events import Events
from defboost.kernels.hedge import hedged, odds_gained
from defboost.kernels.oracles import oracles
from defboost.kernels.scalar import scalars
from defboost.kernels.single import predict_single, update_late
from defboost.kernels.wealth import BASE, LEAST_PULL, MOST_PULL, SELF, WEAK, Lanes, lane_for, lanes, settle, stakes_of
from defboost.kernels.weights import BOUNDED

_H, _THETA, LANE, _G, STAKES = range(5)


class Advice(NamedTuple):
    """Signed forecasts for each row, or NaN where there is none."""

    given: Floats
    built_in: Floats
    skips_blind: bool  # the two learners learn nothing from a row that has neither


class Defender(NamedTuple):
    oracle: Bank
    self_auditor: Bank
    lanes: Lanes

    def prepare(
        self,
        link: Link,
        contexts: Contexts,
        advice: Advice,
        events: Events,
        weights: Floats,
        stakes: Floats,
        forecasts: Floats,
    ) -> Callable[[], None]:
        """The call that plays these events."""
        return link(_events, self, contexts, advice, events, weights, stakes, forecasts)


def defender(problem: Problem) -> Defender:
    return Defender(oracles(problem, 1), scalars(1), lanes(1))


@inline
def _forecast(lanes: Lanes, lane: int, h: float, theta: float, g: float) -> float:
    """The root rule among the forecasts that give g a share, which is as large as the auditors' gain allows."""
    q_weak, q_self, q_base, allowed = stakes_of(lanes, lane, not math.isnan(g))
    g = 0.0 if math.isnan(g) else g
    a, b, pull = q_weak * h + q_base * g / 2, q_self * theta - q_base / 2, MOST_PULL
    while True:
        mu = pull * g + (1 - pull) * root(a + b * pull * g, b * (1 - pull))
        stake = a + b * mu
        if abs(stake) - stake * mu <= allowed or pull < LEAST_PULL:
            return mu
        pull /= 4


@inline
def _update(bank: Bank, x: Row, c: float, others: float) -> None:
    """On a generous range c is tiny. The steps must shrink under delay all the same, or the errors would swing."""
    slow_down(bank, max(0.0, 1 - 4 * abs(c)) * others)
    update_late(bank, x, c, others)


@kernel
def _events(
    defender: Defender,
    contexts: Contexts,
    advice: Advice,
    events: Events,
    weights: Floats,
    stakes: Floats,
    forecasts: Floats,
) -> None:
    lanes = defender.lanes
    for e in range(len(events.rows)):
        t = events.rows[e]
        x, lane = row(contexts, t), lane_for(lanes, events, e, stakes[t, LANE])
        h, theta = predict_single(defender.oracle, x), predict_single(defender.self_auditor, x)
        if events.serves[e]:
            g = hedged(lanes.log_odds[lane], advice.given[t], advice.built_in[t])
            stakes[t, _H], stakes[t, _THETA], stakes[t, LANE], stakes[t, _G] = h, theta, lane, g
            forecasts[t] = _forecast(lanes, lane, h, theta, g)
        if math.isnan(events.labels[e]):
            continue
        h, theta, g, mu, weight = stakes[t, _H], stakes[t, _THETA], stakes[t, _G], forecasts[t], weights[t, BOUNDED]
        r = weight * (events.labels[e] - mu)
        if not (advice.skips_blind and math.isnan(g)):
            _update(defender.oracle, x, r, events.others[e])
            _update(defender.self_auditor, x, mu * r, events.others[e])
        settle(lanes, lane, WEAK, h * r)
        settle(lanes, lane, SELF, theta * mu * r)
        if not math.isnan(g):
            settle(lanes, lane, BASE, (g - mu) * r / 2)
        lanes.log_odds[lane] += weight * odds_gained(advice.given[t], advice.built_in[t], events.labels[e])
        lanes.rows[lane] += 1
