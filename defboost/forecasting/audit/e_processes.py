"""E-processes: bets that a forecaster is too low, or too high, in a group of rows.

If its forecasts are true, no bet's wealth can be expected to grow, so the chance that any ever reaches its threshold
is at most FALSE_ALARMS, however often one looks. A bet that has lost its stake starts again with a smaller one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.staging.structs import Many, Struct
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Scratch, inline

FALSE_ALARMS = 0.01
BETS, _BOLD_BETS = 6, 4  # the last two are for a bias that is small and steady
_PRIORS = (0.23, 0.23, 0.23, 0.23, 0.04, 0.04)  # each one's share of the stakes
_ODDS = (1.5, 4.0, 1 / 1.5, 1 / 4.0, 1.15, 1 / 1.15)  # the true odds over the forecast ones, for a binary outcome
# In regression: stakes on the error in units of its recent size, which is cut off, less a margin for that cut.
_STAKES, _LARGEST_ERROR, _MARGIN = (0.08, 0.19, -0.08, -0.19, 0.03, -0.03), 5.0, 0.06
_SIZE_RATE, _FEWEST_ERRORS = 0.02, 8
_WORST_LOSS = 0.95  # the largest share of its wealth that a bet can lose in one row
_MOST_ZEROS = 100.0  # for each other outcome, that are allowed for
_EARLY_ROWS, _EARLY_GROUPS = 50, 100  # the first so many get half of all the stakes
# Wealth is capped at a multiple of the threshold, so that a finding lapses once the bias has gone. A small bet loses
# its wealth slowly, so its cap is lower.
_MOST_SURPLUS, _SMALL_SURPLUS, _WHILE_A_BOLD_BET_WINS = 1e3, 10.0, 0.01


class BetRun(Struct):
    """A bet since it last started, with sums over its rows."""

    wealth: float
    since: float  # the row
    weight: float
    forecasts: float
    outcomes: float


class GroupErrors(Struct):
    """Of a forecaster in a group. Rows that were pending together form a wave."""

    rows: float
    square: float  # the recent squared error
    wave: float  # 1 + the outcomes that were known when it began
    load: float  # what its rows have counted for
    wave_rows: float
    wave_sum: float  # of their errors
    products: float  # of each error with the mean of its wave's earlier ones
    squares: float


class EProcesses(NamedTuple):
    binary: bool
    runs: Many[BetRun]  # [group's rank, forecaster, bet]
    errors: Many[GroupErrors]  # [group's rank, forecaster]
    factors: Scratch  # [forecaster, bet], for the row at hand
    growths: Scratch  # [bet], for the group at hand
    zeros: Floats  # how many outcomes were zero, and how many were not


def new_bets(binary: bool) -> EProcesses:
    runs, errors = BetRun.zeros(1, 2, BETS), GroupErrors.zeros(1, 2)
    return EProcesses(binary, runs, errors, np.zeros((2, BETS)), np.zeros(BETS), np.zeros(2))


@inline
def _share(count: float, early: int) -> float:
    """These add up to 1 over the counts from 0."""
    return early / ((count + early) * (count + early + 1))


@inline
def threshold(rank: Any) -> Any:
    return 1 / FALSE_ALARMS / _share(rank - 1, _EARLY_GROUPS)


@inline
def set_odds(bets: EProcesses, forecaster: int, p: float, y: float) -> None:
    """Likelihood ratios, which serve every group of a binary outcome."""
    for bet in range(BETS):
        bets.factors[forecaster, bet] = (1 - y + y * _ODDS[bet]) / (1 - p + p * _ODDS[bet])


@inline
def count_outcome(bets: EProcesses, y: float) -> None:
    bets.zeros[0 if y == 0 else 1] += 1


@inline
def _set_stakes(factors: Floats, errors: GroupErrors, zeros: Floats, p: float, y: float) -> None:
    """Where outcomes are mostly zero, a long run of small errors says little of the next one's size.

    With n zeros for each other outcome, a true mean p has a variance of at least n·p². That is doubled, since the other
    outcomes vary too. The recent size also remembers n + 1 times as many rows.
    """
    sparsity = min(zeros[0] / (zeros[1] + 1), _MOST_ZEROS)
    square, error = max(errors.square, min(2 * sparsity, _MOST_ZEROS) * p * p * (sparsity >= 1)), y - p
    size = error / math.sqrt(square) if errors.rows >= _FEWEST_ERRORS and square > 0 else 0.0
    for bet in range(BETS):
        stake, is_never_cut = abs(_STAKES[bet]), sparsity >= 1 and _STAKES[bet] * p > 0  # its only losses are on zeros
        margin = _MARGIN / (1 + sparsity) if is_never_cut else _MARGIN
        factors[bet] = 1 + clip(_STAKES[bet] * size, -_WORST_LOSS, stake * _LARGEST_ERROR) - stake * margin
    rate = max(_SIZE_RATE / (1 + sparsity), 1 / (errors.rows + 1))
    errors.square += rate * (error * error - errors.square)


@inline
def _say(errors: GroupErrors, error: float, known_then: float, known_now: float) -> float:
    """How much a row counts. Rows that were pending together form a wave, whose errors may be correlated.

    With a correlation ρ between their errors, each counts 1 − 2ρ·(what the wave's earlier rows counted), which keeps
    the variance of the wave's bets at that of independent ones. Until there is evidence, ρ is taken as 1.
    """
    if errors.wave <= known_then:  # the wave began before this row was served
        errors.wave, errors.load, errors.wave_rows, errors.wave_sum = known_now + 1, 1.0, 1.0, error
        return 1.0
    correlation = clip(errors.products / errors.squares, 0.0, 1.0) if errors.squares > 0 else 1.0
    say = max(0.0, 1 - 2 * correlation * errors.load)
    errors.products += error * errors.wave_sum / errors.wave_rows
    errors.squares += error * error
    errors.load += say
    errors.wave_rows += 1
    errors.wave_sum += error
    return say


@inline
def _most_surplus(runs: Many[BetRun], bet: int, level: float) -> float:
    if bet < _BOLD_BETS:
        return _MOST_SURPLUS
    next_bolder = 2 * (bet - _BOLD_BETS)
    return _WHILE_A_BOLD_BET_WINS if runs[next_bolder].wealth > _MOST_SURPLUS / 10 * level else _SMALL_SURPLUS


class Wager(NamedTuple):
    """One row's outcome."""

    outcome: float
    weight: float
    row: float
    known_then: float  # how many outcomes had come when it was served
    known_now: float


@inline
def settle_bets(bets: EProcesses, rank: int, forecaster: int, p: float, wager: Wager) -> None:
    errors, factors, y = bets.errors[rank, forecaster], bets.factors[forecaster], wager.outcome
    if not bets.binary:
        _set_stakes(factors, errors, bets.zeros, p, y)
    say, share = _say(errors, y - p, wager.known_then, wager.known_now), _share(errors.rows, _EARLY_ROWS)
    runs, level = bets.runs[rank, forecaster], threshold(rank)
    errors.rows += 1
    for bet in range(BETS):
        bets.growths[bet] = 1 + wager.weight * (factors[bet] - 1)
    for bet in range(BETS if say != 1 else 0):  # in a loop of its own, or the compiler takes the power for every row
        bets.growths[bet] **= say
    for bet in range(BETS):
        run, stake, most = runs[bet], _PRIORS[bet] * share, _most_surplus(runs, bet, level) * level
        is_kept = run.wealth >= stake
        run.wealth = min(max(run.wealth, stake) * bets.growths[bet], most)
        run.since = run.since if is_kept else wager.row
        run.weight = is_kept * run.weight + wager.weight
        run.forecasts = is_kept * run.forecasts + wager.weight * p
        run.outcomes = is_kept * run.outcomes + wager.weight * y
