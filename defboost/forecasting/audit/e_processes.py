"""E-processes: bets that a forecaster is too low, or too high, in a group of rows.

If its forecasts are true, no bet's wealth can be expected to grow, so the chance that any ever reaches its threshold
is at most FALSE_ALARMS, however often one looks. A bet that has lost its stake starts again with a smaller one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Scratch, inline

FALSE_ALARMS = 0.01
BETS, _BOLD_BETS = 6, 4  # the last two are for a bias that is small and steady
_PRIORS = (0.23, 0.23, 0.23, 0.23, 0.04, 0.04)  # each one's share of the stakes
_ODDS = (1.5, 4.0, 1 / 1.5, 1 / 4.0, 1.15, 1 / 1.15)  # the true odds over the forecast ones, for a binary outcome
# In regression: stakes on the error in units of its recent size, which is cut off, less a margin for that cut.
_STAKES, _LARGEST_ERROR, _MARGIN = (0.08, 0.19, -0.08, -0.19, 0.03, -0.03), 5.0, 0.06
_SIZE_RATE, _FEWEST_ERRORS = 0.02, 8
_WORST_LOSS = 0.95  # of a wealth, in one row. A small stake can thus lose by a larger error than it can win by
_MOST_ZEROS = 100.0  # for each other outcome, that are allowed for
_EARLY_ROWS, _EARLY_GROUPS = 50, 100  # that get half of all the stakes
# Wealth over the threshold is capped, so that a finding lapses once the bias has gone. A small bet loses it slowly.
_MOST_SURPLUS, _SMALL_SURPLUS, _WHILE_A_BOLD_BET_WINS = 1e3, 10.0, 0.01
WEALTH, SINCE, WEIGHT, FORECASTS, OUTCOMES, _RUN = range(6)
_ROWS, _SQUARE, _WAVE, _LOAD, _WAVE_ROWS, _WAVE_SUM, _PRODUCTS, _SQUARES, _ERRORS = range(9)


class EProcesses(NamedTuple):
    binary: bool
    runs: Floats  # [group's rank, forecaster, bet]: its wealth, and sums since it last started
    errors: Floats  # [group's rank, forecaster]
    factors: Scratch  # [forecaster, bet], for the row at hand
    growths: Scratch  # [bet], for the group at hand
    zeros: Floats  # how many outcomes were zero, and how many were not


def new_bets(binary: bool) -> EProcesses:
    runs, errors = np.zeros((1, 2, BETS, _RUN)), np.zeros((1, 2, _ERRORS))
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
def _set_stakes(factors: Floats, errors: Floats, zeros: Floats, p: float, y: float) -> None:
    """Where outcomes are mostly zero, a long run of small errors says little of the next one's size.

    With n zeros for each other outcome, a true mean p has a variance of at least n·p². That is doubled, since the other
    outcomes vary too. The recent size also remembers n + 1 times as many rows.
    """
    sparsity = min(zeros[0] / (zeros[1] + 1), _MOST_ZEROS)
    square, error = max(errors[_SQUARE], min(2 * sparsity, _MOST_ZEROS) * p * p * (sparsity >= 1)), y - p
    size = error / math.sqrt(square) if errors[_ROWS] >= _FEWEST_ERRORS and square > 0 else 0.0
    for bet in range(BETS):
        stake, is_never_cut = abs(_STAKES[bet]), sparsity >= 1 and _STAKES[bet] * p > 0  # it loses only by the zeros
        margin = _MARGIN / (1 + sparsity) if is_never_cut else _MARGIN
        factors[bet] = 1 + clip(_STAKES[bet] * size, -_WORST_LOSS, stake * _LARGEST_ERROR) - stake * margin
    rate = max(_SIZE_RATE / (1 + sparsity), 1 / (errors[_ROWS] + 1))
    errors[_SQUARE] += rate * (error * error - errors[_SQUARE])


@inline
def _say(errors: Floats, error: float, known_then: float, known_now: float) -> float:
    """How much a row counts. Rows that waited together form a wave, and may share their luck.

    With a correlation ρ between their errors, each counts 1 − 2ρ·(what the wave's earlier rows counted), which keeps
    the variance of the wave's bets at that of independent ones. Until there is evidence, ρ is taken as 1.
    """
    if errors[_WAVE] <= known_then:  # the wave began before this row was served
        errors[_WAVE], errors[_LOAD], errors[_WAVE_ROWS], errors[_WAVE_SUM] = known_now + 1, 1.0, 1.0, error
        return 1.0
    correlation = clip(errors[_PRODUCTS] / errors[_SQUARES], 0.0, 1.0) if errors[_SQUARES] > 0 else 1.0
    say = max(0.0, 1 - 2 * correlation * errors[_LOAD])
    errors[_PRODUCTS] += error * errors[_WAVE_SUM] / errors[_WAVE_ROWS]
    errors[_SQUARES] += error * error
    errors[_LOAD] += say
    errors[_WAVE_ROWS] += 1
    errors[_WAVE_SUM] += error
    return say


@inline
def _most_surplus(runs: Floats, bet: int, level: float) -> float:
    if bet < _BOLD_BETS:
        return _MOST_SURPLUS
    next_bolder = 2 * (bet - _BOLD_BETS)
    return _WHILE_A_BOLD_BET_WINS if runs[next_bolder, WEALTH] > _MOST_SURPLUS / 10 * level else _SMALL_SURPLUS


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
    say, share = _say(errors, y - p, wager.known_then, wager.known_now), _share(errors[_ROWS], _EARLY_ROWS)
    runs, level = bets.runs[rank, forecaster], threshold(rank)
    errors[_ROWS] += 1
    for bet in range(BETS):
        bets.growths[bet] = 1 + wager.weight * (factors[bet] - 1)
    for bet in range(BETS if say != 1 else 0):  # in a loop of its own, or the compiler takes the power for every row
        bets.growths[bet] **= say
    for bet in range(BETS):
        run, stake, most = runs[bet], _PRIORS[bet] * share, _most_surplus(runs, bet, level) * level
        is_kept = run[WEALTH] >= stake
        run[WEALTH] = min(max(run[WEALTH], stake) * bets.growths[bet], most)
        run[SINCE] = run[SINCE] if is_kept else wager.row
        run[WEIGHT] = is_kept * run[WEIGHT] + wager.weight
        run[FORECASTS] = is_kept * run[FORECASTS] + wager.weight * p
        run[OUTCOMES] = is_kept * run[OUTCOMES] + wager.weight * y
