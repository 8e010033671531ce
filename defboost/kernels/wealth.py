"""The wealth of three auditors: the paper's two, and one that bets that a base forecast is better than ours.

Each wealth grows by the factor 1 + ρ·gain/2. Wealth that is staked on a pending row cannot be staked again, so there
are lanes: each has its own three wealths, and serves one row at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import exp, log1p
from defboost.kernels.compiler import Floats, Scratch, inline
from defboost.kernels.events import Events
from defboost.kernels.hedge import FIRST_ODDS

WEAK_PRIOR = 0.01  # for each of the paper's auditors, so that a good base is left almost untouched
ALLOWANCE = 0.05  # over n: the wealth that the auditors may gain on a lane's nth row, from our staying near the base
MOST_PULL, LEAST_PULL = 0.5, 1e-15  # the base's share in a forecast
WEAK, SELF, BASE = range(3)


class Lanes(NamedTuple):
    log_wealth: Floats  # [lane, auditor]
    energy: Floats  # stays 0 for the base's auditor, whose rate is fixed
    rows: Floats  # [lane], that it has settled
    log_odds: Floats  # [lane], on the user's base against the built-in model
    busy: Scratch  # [lane]; the pending rows' stakes say the same
    lowest: Scratch  # no lane below this one is free

    def at_least(self, count: int) -> "Lanes":
        """These lanes if there are that many, or else more that go on from them."""
        if count <= len(self.busy):
            return self
        more = lanes(count - len(self.busy))
        return Lanes._make(np.concatenate(pair) for pair in zip(self, more, strict=True))._replace(lowest=self.lowest)


def lanes(count: int) -> Lanes:
    log_wealth = np.tile(np.log([WEAK_PRIOR, WEAK_PRIOR, 1 - 2 * WEAK_PRIOR]), (count, 1))
    busy, lowest = np.zeros(count, np.bool_), np.zeros(1, np.int64)
    return Lanes(log_wealth, np.zeros((count, 3)), np.zeros(count), np.full(count, FIRST_ODDS), busy, lowest)


@inline
def lane_for(lanes: Lanes, events: Events, e: int, kept: float) -> int:
    """The lowest free lane for a row that is being served, and otherwise the one that it `kept`."""
    while events.serves[e] and lanes.busy[lanes.lowest[0]]:
        lanes.lowest[0] += 1
    lane = lanes.lowest[0] if events.serves[e] else int(kept)
    lanes.busy[lane], lanes.lowest[0] = events.holds[e], min(lane, lanes.lowest[0])
    return lane


@inline
def _rate(lanes: Lanes, lane: int, auditor: int) -> float:
    return min(0.5, 1 / math.sqrt(1 + lanes.energy[lane, auditor]))


@inline
def stakes_of(lanes: Lanes, lane: int, is_advised: bool) -> tuple[float, float, float, float]:
    """The three auditors' stakes, and the most that their weighted gain may be, all on one scale."""
    log_wealth = lanes.log_wealth[lane]
    shift = max(log_wealth[WEAK], log_wealth[SELF], log_wealth[BASE] if is_advised else -math.inf)
    return (
        _rate(lanes, lane, WEAK) * exp(log_wealth[WEAK] - shift),
        _rate(lanes, lane, SELF) * exp(log_wealth[SELF] - shift),
        _rate(lanes, lane, BASE) * exp(log_wealth[BASE] - shift) if is_advised else 0.0,
        2 * ALLOWANCE / (1 + lanes.rows[lane]) * exp(-shift),
    )


@inline
def settle(lanes: Lanes, lane: int, auditor: int, gain: float) -> None:
    rate = _rate(lanes, lane, auditor)
    if auditor != BASE:
        lanes.energy[lane, auditor] += (gain / 2) ** 2
    grown = lanes.log_wealth[lane, auditor] + log1p(rate * gain / 2)
    lanes.log_wealth[lane, auditor] = _rate(lanes, lane, auditor) / rate * grown
