"""The wealth of three auditors: the paper's two, and one that bets that a base forecast is better than ours.

Each wealth grows by the factor 1 + ρ·gain/2, as in Adapt-ML-Prod. Wealth that is staked on a pending row cannot be
staked again, so delayed feedback is met with parallel copies (Joulani, György and Szepesvári's BOLD): each copy has its
own three wealths, and serves one row at a time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.staging.events import Events
from defboost.forecasting.staging.stages import Sizes
from defboost.kernels.arithmetic import clip, exp, log1p
from defboost.kernels.compiler import Floats, Scratch, inline

WEAK_PRIOR = 0.01  # for each of the paper's auditors, so that a good base is left almost untouched
BASE_PRIOR = 0.01  # of a base model against the built-in ensemble, which itself starts as the base
ALLOWANCE = 0.05  # over n: the wealth that the auditors may gain on a copy's nth row, from our staying near the base
MOST_PULL, LEAST_PULL = 0.5, 1e-15  # the base's share in a forecast
_FIRST_RATE = 0.5
_FIRST_ALARM, _FULL_ALARM = 8.0, 32.0  # factors on a wealth. Luck reaches a factor of k at most once in k streams
WEAK_AUDITOR, SELF_AUDITOR, BASE_AUDITOR, _AUDITORS = range(4)


class Copies(NamedTuple):
    log_wealth: Floats  # [copy, auditor]
    energy: Floats  # stays 0 for the base's auditor, whose rate is fixed
    rows: Floats  # [copy], that it has settled
    log_odds: Floats  # [copy], on the base model against the built-in ensemble
    busy: Scratch  # [copy]; the pending rows' records say the same
    lowest: Scratch  # no copy below this one is free

    def mark_busy(self, taken: Floats) -> None:
        """With the copies that a loaded state's pending rows have. Kernels check no bounds, so these are checked."""
        if len(taken) >= len(self.busy) or not np.isin(taken, np.arange(len(self.busy))).all():
            raise ValueError("its parallel copies are out of range")
        self.busy[taken.astype(np.int64)] = True


def new_copies(count: int) -> Copies:
    log_wealth = np.tile(np.log([WEAK_PRIOR, WEAK_PRIOR, 1 - 2 * WEAK_PRIOR]), (count, 1))
    log_odds = np.full(count, math.log(BASE_PRIOR / (1 - BASE_PRIOR)))
    busy, lowest = np.zeros(count, np.bool_), np.zeros(1, np.int64)
    return Copies(log_wealth, np.zeros((count, _AUDITORS)), np.zeros(count), log_odds, busy, lowest)


def with_copies(state: Any, sizes: Sizes) -> Any:
    """The `with_room` of any state that has `copies`."""
    own = state.copies
    if sizes.copies <= len(own.busy):
        return state
    joined = Copies._make(map(np.concatenate, zip(own, new_copies(sizes.copies - len(own.busy)), strict=True)))
    return state._replace(copies=joined._replace(lowest=own.lowest))


@inline
def copy_for(copies: Copies, events: Events, e: int, recorded: float) -> int:
    """The lowest free copy for a row that is being served, and otherwise the one that it `recorded`."""
    while events.serves[e] and copies.busy[copies.lowest[0]]:
        copies.lowest[0] += 1
    copy = copies.lowest[0] if events.serves[e] else int(recorded)
    copies.busy[copy], copies.lowest[0] = events.holds[e], min(copy, copies.lowest[0])
    return copy


@inline
def _rate(copies: Copies, copy: int, auditor: int) -> float:
    return min(_FIRST_RATE, 1 / math.sqrt(1 + copies.energy[copy, auditor]))


@inline
def _shift(log_wealth: Floats, has_base: bool) -> float:
    return max(log_wealth[WEAK_AUDITOR], log_wealth[SELF_AUDITOR], log_wealth[BASE_AUDITOR] if has_base else -math.inf)


@inline
def stakes_of(copies: Copies, copy: int, has_base: bool) -> tuple[float, float, float, float]:
    """The three auditors' stakes, and the most that their weighted gain may be, all on one scale."""
    log_wealth = copies.log_wealth[copy]
    shift = _shift(log_wealth, has_base)
    return (
        _rate(copies, copy, WEAK_AUDITOR) * exp(log_wealth[WEAK_AUDITOR] - shift),
        _rate(copies, copy, SELF_AUDITOR) * exp(log_wealth[SELF_AUDITOR] - shift),
        _rate(copies, copy, BASE_AUDITOR) * exp(log_wealth[BASE_AUDITOR] - shift) if has_base else 0.0,
        2 * ALLOWANCE / (1 + copies.rows[copy]) * exp(-shift),
    )


@inline
def spare_gain(copies: Copies, copy: int, has_base: bool) -> float:
    """On the scale of `stakes_of`, the gain that would bring their wealth up to all that has been allowed so far."""
    log_wealth = copies.log_wealth[copy]
    wealth = exp(log_wealth[WEAK_AUDITOR]) + exp(log_wealth[SELF_AUDITOR]) + exp(log_wealth[BASE_AUDITOR])
    allowed = 1 + ALLOWANCE * (1 + math.log(1 + copies.rows[copy]))
    return 2 * (allowed - wealth) * exp(-_shift(log_wealth, has_base))


@inline
def alarm(copies: Copies, copy: int) -> float:
    """From 0 to 1, as the bets of one of the paper's auditors multiply its wealth beyond what luck would."""
    growth = -math.inf
    for auditor in (WEAK_AUDITOR, SELF_AUDITOR):
        unearned = _rate(copies, copy, auditor) / _FIRST_RATE * math.log(WEAK_PRIOR)  # falling rates raise it
        growth = max(growth, copies.log_wealth[copy, auditor] - unearned)
    return clip((growth - math.log(_FIRST_ALARM)) / math.log(_FULL_ALARM / _FIRST_ALARM), 0.0, 1.0)


@inline
def settle(copies: Copies, copy: int, auditor: int, gain: float) -> None:
    rate = _rate(copies, copy, auditor)
    if auditor != BASE_AUDITOR:
        copies.energy[copy, auditor] += (gain / 2) ** 2
    grown = copies.log_wealth[copy, auditor] + log1p(rate * gain / 2)
    copies.log_wealth[copy, auditor] = _rate(copies, copy, auditor) / rate * grown
