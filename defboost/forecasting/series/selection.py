"""For each series, a choice between the shared forecast and simple ones of its own, by Bayesian model averaging.

So a series that is unlike the others is still forecast about as well as by the best exponential smoothing of it.
"""

import math

from defboost.forecasting.series.history import (
    EXPECTED,
    FAST,
    FAST_EXPECTED,
    MEDIUM,
    MEDIUM_EXPECTED,
    NONE,
    OUTCOME,
    PROFILE,
    SLOW,
    Series,
    at,
    of_season,
    seasons_back,
)
from defboost.forecasting.series.steps import SEASONS, seasons_of, step_of
from defboost.kernels.arithmetic import exp
from defboost.kernels.compiler import Floats, inline, separate

SHARED = 0
# Four levels. Then for each season: its last outcome, and its mean, plain and moved by three levels of the anomaly.
PERSISTENCE, _FAST, LEVEL, _SLOW, LAST_SEASON, SEASONAL_MEAN, _MOVED = range(1, 8)
_WITHOUT_SEASON = (PERSISTENCE, LEVEL, PERSISTENCE, _FAST, LEVEL)
OF_A_SEASON = len(_WITHOUT_SEASON)
CHOICES = LAST_SEASON + SEASONS * OF_A_SEASON
_COUNT, TRACK = CHOICES, CHOICES + 1  # a track record has each one's recent squared error, and then how many
LEAD_GROUPS = 4  # of leads: 1 step, 2 to 3, 4 to 7, and more
_MEMORY = 100.0  # outcomes
_TEMPER = 0.25  # half of Bayes's rate, since no model is true
_FIRST_ODDS, _SUREST = -2.0, 200.0  # in logarithm, against the shared forecast
_WILD = 25.0  # usual squared errors


@inline
def group_of(steps: int) -> int:
    return min(int(math.log2(steps)), LEAD_GROUPS - 1)


@inline
def leads_in(group: int, furthest: int) -> int:
    """How many of its leads are learned, if all up to the `furthest` are."""
    first = 2**group - 1
    return max(1, (furthest if group == LEAD_GROUPS - 1 else min(furthest, 2 * first)) - first + 1)


@separate
def simple_forecasts(series: Series, origin: int, time: float, choices: Floats) -> None:
    now = series.cells[at(series, origin)]
    for i, level in enumerate((OUTCOME, FAST, MEDIUM, SLOW)):
        choices[PERSISTENCE + i] = now[level]
    for k, season in enumerate(seasons_of(step_of(series.tally))):
        own, (earlier, _) = choices[k * OF_A_SEASON :], seasons_back(series, time, season, origin)
        if earlier == NONE:  # the shorter season stands in, or the levels
            for i in range(LAST_SEASON, LAST_SEASON + OF_A_SEASON):
                own[i] = choices[i if k else _WITHOUT_SEASON[i - LAST_SEASON]]
            continue
        then = series.cells[at(series, earlier)]
        own[LAST_SEASON], own[SEASONAL_MEAN] = then[OUTCOME], then[of_season(k, PROFILE)]
        for i, expected in enumerate((EXPECTED, FAST_EXPECTED, MEDIUM_EXPECTED)):
            own[_MOVED + i] = own[SEASONAL_MEAN] + choices[PERSISTENCE + i] - now[of_season(k, expected)]


@separate
def chosen(track: Floats, choices: Floats, steps: int) -> float:
    """Each weighs as the likelihood of its errors, with their variance unknown. Errors at a long lead overlap."""
    evidence, shared = _TEMPER * min(track[_COUNT], _MEMORY) / math.sqrt(steps), track[SHARED]
    if shared == 0:
        return choices[SHARED]
    moved, mass = 0.0, 1.0
    for i in range(PERSISTENCE, CHOICES):
        odds = exp(min(_FIRST_ODDS + evidence * math.log(shared / (track[i] + 1e-9 * shared)), _SUREST))
        moved, mass = moved + odds * (choices[i] - choices[SHARED]), mass + odds
    return choices[SHARED] + moved / mass


@separate
def judge(track: Floats, errors: Floats, share: float) -> None:
    """The leads of a group `share` each outcome. One on which all are far off counts as an ordinary large error."""
    track[_COUNT] += share
    least_now = least = math.inf
    for i in range(CHOICES):
        least_now, least = min(least_now, errors[i] ** 2), min(least, track[i])
    weight = min(1.0, _WILD * least / least_now) if least > 0 and least_now > 0 else 1.0
    rate = share * max(1 / _MEMORY, 3 / (track[_COUNT] + 2 * share))
    for i in range(CHOICES):
        track[i] += rate * (weight * errors[i] ** 2 - track[i])
