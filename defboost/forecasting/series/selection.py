"""For each series, a choice between the shared forecast and simple ones of its own, by Bayesian model averaging.

So a series that is unlike the others is still forecast about as well as by the best exponential smoothing of it.
"""

import math
from typing import Annotated

from defboost.forecasting.features.spikes import patient_rate
from defboost.forecasting.series.history import (
    NONE,
    Series,
    at,
    damped_trend,
    seasons_back,
    seasons_in,
    step_in,
    steps_between,
)
from defboost.forecasting.series.leads import mean_error
from defboost.forecasting.series.steps import SEASONS
from defboost.forecasting.staging.structs import Struct
from defboost.kernels.arithmetic import clip, exp
from defboost.kernels.compiler import Floats, inline, separate

SHARED = 0
# Four levels. Then for each season: its last outcome, and its mean, plain and moved by three levels of the anomaly.
PERSISTENCE, _FAST, LEVEL, _SLOW, LAST_SEASON, SEASONAL_MEAN, _MOVED = range(1, 8)
_WITHOUT_SEASON = (PERSISTENCE, LEVEL, PERSISTENCE, _FAST, LEVEL)
OF_A_SEASON = len(_WITHOUT_SEASON)
CHOICES = LAST_SEASON + SEASONS * OF_A_SEASON
LEAD_GROUPS = 4  # of leads: 1 step, 2 to 3, 4 to 7, and more
_MEMORY = 100.0  # outcomes
_TEMPER = 0.25  # half of Bayes's rate, since no model is true
_FIRST_ODDS, _SUREST = -2.0, 200.0  # in logarithm, against the shared forecast
_FOR_SPIKES = 4.0  # the slow level's first odds grow as this power of the patience
_WALK_POWER, _POWER_SLOPE, _MOST_POWER = 0.5, 0.3, 0.9
_WILD = 25.0  # usual squared errors


class Track(Struct):
    """A series' record at a group of leads."""

    errors: Annotated[Floats, CHOICES]  # each choice's recent squared one
    count: float
    size: float  # the mean absolute error of the forecast that was chosen


@inline
def group_of(steps: int) -> int:
    return min(int(math.log2(steps)), LEAD_GROUPS - 1)


@inline
def leads_in(group: int, furthest: int) -> int:
    """How many of its leads are learned, if all up to the `furthest` are."""
    first = 2**group - 1
    return max(1, (furthest if group == LEAD_GROUPS - 1 else min(furthest, 2 * first)) - first + 1)


@inline
def middle_lead(furthest: int) -> int:
    """Of those that are learned in the last group."""
    return (2 ** group_of(furthest + 1) - 1 + furthest) // 2


@separate
def simple_forecasts(series: Series, origin: int, time: float, choices: Floats) -> None:
    """Those that repeat an outcome add the trend since. A moved mean has that of the latest season already."""
    now = at(series, origin)
    levels = now.outcome, now.fast, now.medium, now.slow
    for i, level in enumerate(levels):
        choices[PERSISTENCE + i] = level
    choices[PERSISTENCE] += damped_trend(now, steps_between(series, now.time, time))
    for k, season in enumerate(seasons_in(series)):
        own, (earlier, back) = choices[k * OF_A_SEASON :], seasons_back(series, time, season, origin)
        if earlier == NONE:  # the shorter season stands in, or the levels
            for i in range(LAST_SEASON, LAST_SEASON + OF_A_SEASON):
                own[i] = choices[i if k else _WITHOUT_SEASON[i - LAST_SEASON]]
            continue
        then = at(series, earlier)
        own[LAST_SEASON] = then.outcome + damped_trend(now, back / step_in(series))
        own[SEASONAL_MEAN], beyond = then.seasons[k].profile, damped_trend(now, (back - season) / step_in(series))
        for i, expected in enumerate((now.seasons[k].expected, now.seasons[k].fast, now.seasons[k].medium)):
            own[_MOVED + i] = own[SEASONAL_MEAN] + levels[i] - expected + beyond


@separate
def chosen(track: Track, choices: Floats, steps: int, patience: float) -> float:
    """Each weighs as the likelihood of its errors, with their variance unknown. Errors at a long lead overlap.

    Rare spikes show little else than their mean, so they favour the slow level, as in Croston's method.
    """
    evidence, shared = _TEMPER * min(track.count / patience, _MEMORY) / math.sqrt(steps), track.errors[SHARED]
    if shared == 0 and patience == 1:
        return choices[SHARED]
    moved, mass = 0.0, 1.0
    for i in range(PERSISTENCE, CHOICES):
        first_odds = _FIRST_ODDS + (_FOR_SPIKES * math.log(patience) if i == _SLOW else 0.0)
        lead = math.log(shared / (track.errors[i] + 1e-9 * shared)) if shared else 0.0
        odds = exp(min(first_odds + evidence * lead, _SUREST))
        moved, mass = moved + odds * (choices[i] - choices[SHARED]), mass + odds
    return choices[SHARED] + moved / mass


@inline
def growth_power(track: Track) -> float:
    """The power of the lead by which errors should grow, from the record at one step.

    It is 0 for noise, where the latest outcome has twice a level's squared error, and more the further levels lag.
    """
    errors = track.errors
    of_latest, of_level = min(errors[PERSISTENCE], errors[_MOVED]), min(errors[LEVEL], errors[_MOVED + 2])
    if min(of_latest, of_level) == 0:
        return _WALK_POWER
    return clip(_POWER_SLOPE * math.log(2 * of_level / of_latest), 0.0, _MOST_POWER)


@separate
def judge(track: Track, error: float, errors: Floats, share: float, patience: float) -> None:
    """Each lead of a group adds its `share` of an outcome. One on which every choice is far off is scaled down.

    The `error` is the chosen forecast's.
    """
    track.count += share
    least_now = least = math.inf
    for i in range(CHOICES):
        least_now, least = min(least_now, errors[i] ** 2), min(least, track.errors[i])
    weight = min(1.0, _WILD * patience**2 * least / least_now) if least > 0 and least_now > 0 else 1.0
    rate = share * patient_rate(max(1 / _MEMORY, 3 / (track.count + 2 * share)), track.count, patience)
    track.size = mean_error(track.size, error, rate if track.size else 1.0)
    for i in range(CHOICES):
        track.errors[i] += rate * (weight * errors[i] ** 2 - track.errors[i])
