"""A stream's step and seasons, worked out from the gaps between its times. All are in seconds."""

import math
from typing import NamedTuple

from defboost.forecasting.schedule.times import DAY
from defboost.forecasting.staging.structs import Struct
from defboost.forecasting.tables.durations import duration
from defboost.forecasting.tables.schema import Schema, has_dates
from defboost.kernels.compiler import inline

WEEK, YEAR = 7.0 * DAY, 365.2425 * DAY
MONTH = YEAR / 12
SEASONS = 2
_A_LEAP_DAY = 789  # in 1972
ALIKE = 0.11  # so that February is a month
_DOUBT, _MOST_VOTES, _ENOUGH_VOTES = 0.25, 32.0, 1.5  # a step needs over a fifth of the gaps
_FEW_GAPS = 8
_WORKING_DAYS = 5


class GapTally(Struct):
    step: float  # the gap that leads the vote
    votes: float  # by which it leads
    matches: float  # the gaps that were like it
    gaps: float
    repeats: float  # of a time within a series


class Horizon(NamedTuple):
    """At most one of the two is not zero."""

    steps: float
    seconds: float


class Calendar(NamedTuple):
    season: float = 0.0  # in steps, if the user states one. 1 is none
    has_dates: bool = True  # or else the times are plain steps


def calendar_of(schema: Schema) -> Calendar:
    return Calendar(float(schema.season or 0), has_dates(schema))


def horizon_of(schema: Schema) -> Horizon:
    given = duration("horizon", schema.horizon or 0)
    return Horizon(float(given.rows), given.seconds + given.months * MONTH)


@inline
def count_gap(tally: GapTally, gap: float) -> None:
    """A majority vote, after Boyer and Moore. The step is the mean of the gaps that are like it."""
    tally.gaps += 1
    if abs(gap - tally.step) <= ALIKE * tally.step:
        tally.matches += 1
        tally.step += (gap - tally.step) / tally.matches
        tally.votes = min(tally.votes + 1, _MOST_VOTES)
    elif tally.votes > 0:
        tally.votes -= _DOUBT
    else:
        tally.step, tally.votes, tally.matches = gap, _DOUBT, 1.0


@inline
def step_of(tally: GapTally) -> float:
    """0 if the times are irregular, or mostly repeat."""
    return tally.step if tally.votes >= _ENOUGH_VOTES else 0.0


@inline
def may_be_regular(tally: GapTally) -> bool:
    return step_of(tally) > 0 or tally.gaps < _FEW_GAPS


@inline
def seasons_of(step: float) -> tuple[float, float]:
    """The shorter first, and 0 for none. A year of days or weeks is 52 weeks, which keeps the day of the week."""
    if step == 0 or step > 0.6 * YEAR:
        return 0.0, 0.0
    if step < 0.6 * DAY:
        return float(DAY), WEEK
    if step < 0.6 * WEEK:
        return WEEK, 52 * WEEK
    return 52 * WEEK if step < 0.93 * MONTH else YEAR, 0.0


@inline
def seasons_under(calendar: Calendar, step: float, has_days_off: bool) -> tuple[float, float]:
    """A stated season takes the place of the dates' shorter one. Five days that are followed by a gap are a week."""
    shorter, longer = seasons_of(step) if calendar.has_dates and calendar.season != 1 else (0.0, 0.0)
    if calendar.season <= 1 or (calendar.has_dates and calendar.season == _WORKING_DAYS and has_days_off):
        return shorter, longer
    stated = calendar.season * step
    return stated, longer if longer > (1 + ALIKE) * stated else 0.0


@inline
def is_daily(step: float) -> bool:
    return abs(step - DAY) <= ALIKE * DAY


@inline
def skips_days(tally: GapTally) -> bool:
    return is_daily(step_of(tally)) and tally.matches < (1 - ALIKE) * tally.gaps


@inline
def a_year_before(time: float) -> float:
    """The same date, where every fourth year is a leap year."""
    return time - DAY * (366 if (time // DAY - _A_LEAP_DAY) % (4 * 365 + 1) <= 365 else 365)


@inline
def steps_in(horizon: Horizon, step: float) -> float:
    return horizon.steps if horizon.seconds == 0 or step == 0 else math.ceil(horizon.seconds / step - 0.25)
