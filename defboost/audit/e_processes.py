"""E-processes: bets that a forecaster is too low, or too high, in a group of rows.

If its forecasts are true, no bet's wealth can be expected to grow, so the chance that any ever reaches its threshold
is at most FALSE_ALARMS, however often one looks. A bet that has lost its stake starts again with a smaller one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.audit.groups import GROUPS
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Scratch, inline

FALSE_ALARMS = 0.01
BETS = 4
_ODDS = (1.5, 4.0, 1 / 1.5, 1 / 4.0)  # the true odds over the forecast ones, for a binary outcome
# In regression: stakes on the error in units of its recent size, which is cut off, less a margin for that cut.
_STAKES, _LARGEST_ERROR, _MARGIN = (0.08, 0.19, -0.08, -0.19), 5.0, 0.06
_SIZE_RATE, _FEWEST_ERRORS = 0.02, 8
_EARLY_ROWS, _EARLY_GROUPS = 50, 100  # that get half of all the stakes
_MOST_SURPLUS = 1e3  # over the threshold, so that a finding lapses once the bias has gone
WEALTH, SINCE, WEIGHT, FORECASTS, OUTCOMES, _RUN = range(6)
_ROWS, _SQUARE, _WAVE, _LOAD, _WAVE_ROWS, _WAVE_SUM, _PRODUCTS, _SQUARES, _ERRORS = range(9)


class Bets(NamedTuple):
    binary: bool
    runs: Floats  # [group, forecaster, bet]: its wealth, and sums since it last started
    errors: Floats  # [group, forecaster]
    factors: Scratch  # [forecaster, bet], for the row at hand


def new_bets(binary: bool) -> Bets:
    return Bets(binary, np.zeros((GROUPS, 2, BETS, _RUN)), np.zeros((GROUPS, 2, _ERRORS)), np.zeros((2, BETS)))


@inline
def _share(count: float, early: int) -> float:
    """These add up to 1 over the counts from 0."""
    return early / ((count + early) * (count + early + 1))


@inline
def threshold(rank: Any) -> Any:
    return BETS / FALSE_ALARMS / _share(rank - 1, _EARLY_GROUPS)


@inline
def set_odds(bets: Bets, forecaster: int, p: float, y: float) -> None:
    """Likelihood ratios, which serve every group of a binary outcome."""
    for bet in range(BETS):
        bets.factors[forecaster, bet] = (1 - y + y * _ODDS[bet]) / (1 - p + p * _ODDS[bet])


@inline
def _set_stakes(factors: Floats, errors: Floats, error: float) -> None:
    is_ready = errors[_ROWS] >= _FEWEST_ERRORS and errors[_SQUARE] > 0
    size = clip(error / math.sqrt(errors[_SQUARE]), -_LARGEST_ERROR, _LARGEST_ERROR) if is_ready else 0.0
    for bet in range(BETS):
        factors[bet] = 1 + _STAKES[bet] * size - abs(_STAKES[bet]) * _MARGIN
    errors[_SQUARE] += max(_SIZE_RATE, 1 / (errors[_ROWS] + 1)) * (error * error - errors[_SQUARE])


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


class Wager(NamedTuple):
    """One row's outcome."""

    outcome: float
    weight: float
    row: float
    known_then: float  # how many outcomes had come when it was served
    known_now: float


@inline
def settle_bets(bets: Bets, group: int, rank: int, forecaster: int, p: float, wager: Wager) -> None:
    errors, factors, y = bets.errors[group, forecaster], bets.factors[forecaster], wager.outcome
    if not bets.binary:
        _set_stakes(factors, errors, y - p)
    say, stake = _say(errors, y - p, wager.known_then, wager.known_now), _share(errors[_ROWS], _EARLY_ROWS)
    most = _MOST_SURPLUS * threshold(rank)
    errors[_ROWS] += 1
    for bet in range(BETS):
        run, factor = bets.runs[group, forecaster, bet], 1 + wager.weight * (factors[bet] - 1)
        is_kept = run[WEALTH] >= stake
        run[WEALTH] = min(max(run[WEALTH], stake) * (factor if say == 1 else factor**say if say else 1.0), most)
        run[SINCE] = run[SINCE] if is_kept else wager.row
        run[WEIGHT] = is_kept * run[WEIGHT] + wager.weight
        run[FORECASTS] = is_kept * run[FORECASTS] + wager.weight * p
        run[OUTCOMES] = is_kept * run[OUTCOMES] + wager.weight * y
