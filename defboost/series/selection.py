"""For each series, a choice between the shared forecast and simple ones of its own, by Bayesian model averaging.

So a series that is unlike the others is still forecast about as well as by the best exponential smoothing of it.
"""

import math

from defboost.kernels.arithmetic import exp
from defboost.kernels.compiler import Floats, inline, separate
from defboost.series.history import (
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
from defboost.series.steps import seasons_of, step_of

SHARED = 0
# Four levels, the last season's outcome, and the seasonal mean: plain, and moved by three levels of the anomaly.
PERSISTENCE, _FAST, LEVEL, _SLOW, LAST_SEASON, SEASONAL_MEAN, _MOVED, CHOICES = (*range(1, 8), 10)
_COUNT, TRACK = CHOICES, CHOICES + 1  # a track record has each one's recent squared error, and then how many
GROUPS = 4  # of leads: 1 step, 2 to 3, 4 to 7, and more
_MEMORY = 100.0  # outcomes
_TEMPER = 0.25  # half of Bayes's rate, since no model is true
_FIRST_ODDS, _SUREST = -2.0, 200.0  # in logarithm, against the shared forecast
_WILD = 25.0  # usual squared errors


@inline
def group_of(steps: int) -> int:
    return min(int(math.log2(steps)), GROUPS - 1)


@inline
def leads_in(group: int, furthest: int) -> int:
    """How many of its leads are learned, if all up to the `furthest` are."""
    first = 2**group - 1
    return max(1, (furthest if group == GROUPS - 1 else min(furthest, 2 * first)) - first + 1)


@separate
def simple_forecasts(series: Series, origin: int, time: float, choices: Floats) -> None:
    now = series.cells[at(series, origin)]
    for i, level in enumerate((OUTCOME, FAST, MEDIUM, SLOW)):
        choices[PERSISTENCE + i] = now[level]
    earlier, _ = seasons_back(series, time, seasons_of(step_of(series.tally))[0], origin)
    then = series.cells[at(series, origin if earlier == NONE else earlier)]
    choices[LAST_SEASON], choices[SEASONAL_MEAN] = (
        then[OUTCOME],
        then[MEDIUM if earlier == NONE else of_season(0, PROFILE)],
    )
    for i, expected in enumerate((EXPECTED, FAST_EXPECTED, MEDIUM_EXPECTED)):
        season = 0.0 if earlier == NONE else choices[SEASONAL_MEAN] - now[of_season(0, expected)]
        choices[_MOVED + i] = choices[PERSISTENCE + i] + season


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
