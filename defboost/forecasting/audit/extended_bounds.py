"""The guarantees under delay, and those of `defended`. `docs/guarantees.md` derives them."""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.boosting.wealth import ALLOWANCE, BASE_PRIOR, WEAK_PRIOR
from defboost.forecasting.features.budget import MARGIN
from defboost.forecasting.features.intervals import LAST_RESORT, gain_at
from defboost.paper.bounds import SCALAR_REGRET, Bound, Guarantee, most_log_wealth, oracle_regret


class Delays(NamedTuple):
    """How long the labels have been delayed."""

    total: int = 0  # D: over all rows, how many others were served while each was pending
    copies: int = 1  # m: the most rows that were pending at once, with the one being served

    def charged(self, guarantee: Guarantee) -> Guarantee:
        """Under delay the learners' bounds hold at S + 8·D, and √(S + 8·D) ≤ √S + √(8·D)."""
        return Guarantee(*(Bound(bound.a, bound.b + bound.a * math.sqrt(8 * self.total)) for bound in guarantee))


ON_TIME = Delays()


def delayed_oracle_regret(weak_class: str, dimension: int, delays: Delays, rounds: int) -> Bound:
    """Exponential weights also pay for the fall in their rate while a row waits."""
    oracle = oracle_regret(weak_class, dimension)
    if weak_class == "ball" or not delays.total:
        return oracle
    drift = (delays.copies - 1) * (1 + math.log(2 * dimension)) * math.log(1 + rounds + 2 * delays.total)
    return Bound(1.5 * oracle.a, oracle.b + drift)


def defended(oracle: Bound, rounds: int, delays: Delays = ON_TIME) -> Guarantee:
    """The booster with three auditors, on every prefix up to `rounds`."""
    log_wealth = most_log_wealth(2, rounds, ALLOWANCE)
    gain = Bound(2 + log_wealth, 4 * math.log(1 / WEAK_PRIOR) + 6 * log_wealth)
    gain = Bound(gain.a * math.sqrt(1 + math.log(delays.copies)), gain.b * delays.copies)
    return delays.charged(Guarantee(oracle.plus(gain), SCALAR_REGRET.plus(gain)))


def excess_over_base(rounds: int, delays: Delays = ON_TIME, is_refined: bool = False) -> float:
    """The most by which the defended forecasts' total Brier loss can exceed their base's."""
    defence = 4 * (most_log_wealth(2, rounds, ALLOWANCE) - math.log(1 - 2 * WEAK_PRIOR))
    return delays.copies * (defence + (math.log(1 / BASE_PRIOR) / 2 if is_refined else 0.0))


def most_loss(base_loss: Any, largest_move: Any, delays: Delays = ON_TIME) -> Any:
    """With no range: the most total squared error, for forecasts that have been within `largest_move` of the base's."""
    pending = delays.copies if delays.total else 0
    return (np.sqrt((1 + MARGIN) * base_loss) + math.sqrt(pending) * largest_move) ** 2


def excess_misses(delays: Delays = ON_TIME, is_one_series: bool = False) -> float:
    """The most by which an interval's misses on one side exceed their share, apart from errors that set records."""
    if is_one_series:
        return LAST_RESORT / gain_at(0) + 3 * delays.copies
    return LAST_RESORT / gain_at(delays.copies - 1) + 2 * delays.copies
