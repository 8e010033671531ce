"""Each series' latest outcomes in order of time, each with the exponential smoothing of the series up to it.

So a forecast can be made from any recent origin. The series share one pool of bounded size: the more there are, the
fewer outcomes each keeps. An outcome's position is the number of those before it in its series. Times are local.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from defboost.forecasting.schedule.times import CLOCKS_CHANGE_BEFORE, DAY
from defboost.forecasting.series.steps import (
    SEASONS,
    WEEK,
    Calendar,
    GapTally,
    a_year_before,
    count_gap,
    is_daily,
    seasons_under,
    skips_days,
    step_of,
)
from defboost.forecasting.staging.stages import Sizes, with_length
from defboost.forecasting.staging.structs import Many, One, Struct, fill_struct
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Integers, inline, separate

DEEPEST, _MOST_CELLS = 2**10, 2**21
_MOST_HALVINGS = 8
NONE = -1  # a position
_LATEST_INSERTION = 64  # an outcome that belongs further back is left out
_MOST_SEASONS_BACK = 3  # that are tried where outcomes are missing
_FAST_RATE, _MEDIUM_RATE, _SLOW_RATE, _SCALE_RATE, _PROFILE_RATE = 0.4, 0.1, 0.02, 0.015, 0.25
_ANOMALY_RATE, _DATE_RATE = 0.02, 0.15
_DRIFT_RATE, _DAMPING = 0.01, 0.98
_JUMP = 4.0  # usual movements: a larger change adds no more to the drift
_NO_CHANGE = 1e-100  # a smaller scale counts as none, or errors would overflow on it
_ORDINARY = 2.0  # usual anomalies. What lies beyond is the excess
_FESTIVE = 25.0  # times that: the largest anomaly that is remembered for a date


class SeasonalMeans(Struct):
    """The mean outcome at one point of a season."""

    expected: float  # before this outcome
    profile: float  # after it
    fast: float  # the level of `expected`, like the next
    medium: float


class Smoothed(Struct):
    """One outcome of a series, and the smoothing up to it. An anomaly is what the level and the first season leave."""

    time: float
    given: float
    outcome: float  # as filtered
    fast: float  # the level, at three rates
    medium: float
    slow: float
    scale: float  # the mean size of a change
    usual_anomaly: float  # its mean size
    excess: float  # the part of this anomaly that is beyond the ordinary
    of_the_date: float  # the mean anomaly on this date of the year
    seasons: Annotated[Many[SeasonalMeans], SEASONS]
    drift: float  # the mean change in a step. It is measured over a whole season, where there is one
    movement: float  # the mean size of that change


class SeriesFacts(Struct):
    length: float  # its outcomes so far
    kept: float
    first_time: float
    offset: float  # from UTC, of its latest time


class History(NamedTuple):
    cells: Many[Smoothed]  # each series has a ring of them
    series: Many[SeriesFacts]
    halvings: Annotated[Integers, range(_MOST_HALVINGS + 1)]  # of the rings' length
    tally: One[GapTally]

    def check(self) -> None:
        """Kernels check no bounds."""
        depth, count = DEEPEST >> self.halvings[0], np.flatnonzero(self.series["length"]).max(initial=-1) + 1
        kept = self.series["kept"]
        if count * depth > len(self.cells) or not ((kept >= 0) & (kept <= depth)).all():
            raise ValueError("its series' history is out of range")

    def cells_of(self, number: int) -> Many[Smoothed]:
        own = series_of(self, number, Calendar())
        return own.cells[np.arange(oldest_of(own), latest_of(own) + 1) % len(own.cells)]


class Series(NamedTuple):
    """A view of one series' history."""

    cells: Many[Smoothed]
    facts: One[SeriesFacts]
    tally: One[GapTally]
    calendar: Calendar


def new_history() -> History:
    return History(Smoothed.zeros(0), SeriesFacts.zeros(1), np.zeros(1, np.int64), GapTally.zeros())


def history_with_room(history: History, sizes: Sizes) -> History:
    cells = min(sizes.series * DEEPEST, _MOST_CELLS) * sizes.has_times
    return history._replace(cells=with_length(history.cells, cells), series=with_length(history.series, sizes.series))


@inline
def series_of(history: History, number: int, calendar: Calendar) -> Series:
    depth = DEEPEST >> history.halvings[0]
    cells = history.cells[number * depth : (number + 1) * depth]
    return Series(cells, history.series[number : number + 1], history.tally, calendar)


@inline
def step_in(series: Series) -> float:
    return step_of(series.tally[0])


@inline
def seasons_in(series: Series) -> tuple[float, float]:
    return seasons_under(series.calendar, step_in(series), skips_days(series.tally[0]))


@inline
def steps_between(series: Series, earlier: float, later: float) -> float:
    return (later - earlier) / step_in(series) if step_in(series) else 1.0


@inline
def _place(series: Series, position: int) -> int:
    return position & (len(series.cells) - 1)


@inline
def at(series: Series, position: int) -> Smoothed:
    return series.cells[_place(series, position)]


@inline
def latest_of(series: Series) -> int:
    return int(series.facts[0].length) - 1


@inline
def oldest_of(series: Series) -> int:
    return int(series.facts[0].length - series.facts[0].kept)


@separate
def make_room(history: History, number: int) -> None:
    """While the pool has no ring for this number, every series gives up the older half of its own."""
    while (number + 1) * (DEEPEST >> history.halvings[0]) > _MOST_CELLS:
        half = DEEPEST >> (history.halvings[0] + 1)
        for other in range(_MOST_CELLS // (2 * half)):
            series = series_of(history, other, Calendar(0.0, True))
            series.facts[0].kept = min(series.facts[0].kept, half)
            for position in range(oldest_of(series), latest_of(series) + 1):
                history.cells[other * half + position % half] = at(series, position)
        history.halvings[0] += 1


@separate
def position_at(series: Series, time: float, origin: int) -> int:
    """Of the outcome within half a step of this time, among those up to `origin`; or `NONE`."""
    step, low, high = step_in(series), oldest_of(series), origin
    position = int(clip(origin - (at(series, origin).time - time) / step + 0.5, low, high))
    while low <= high:  # that guess is right unless steps are missing
        distance = at(series, position).time - time
        if abs(distance) < step / 2:
            return position
        low, high = (position + 1, high) if distance < 0 else (low, position - 1)
        position = (low + high) // 2
    return NONE


@separate
def seasons_back(series: Series, time: float, season: float, origin: int) -> tuple[int, float]:
    """The latest position up to `origin` at the same point of the season as `time`, and how far back that is."""
    if season == 0 or origin < oldest_of(series):
        return NONE, 0.0
    unknown = time - at(series, origin).time - step_in(series) / 2
    fewest = max(1, math.ceil(unknown / season))
    for count in range(fewest, fewest + _MOST_SEASONS_BACK):
        position = position_at(series, time - count * season, origin)
        if position != NONE:
            return position, count * season
    return NONE, 0.0


@separate
def same_date(series: Series, time: float, origin: int) -> int:
    """In a daily series, the position of this date a year ago."""
    has_dates = series.calendar.has_dates and is_daily(step_in(series))
    return position_at(series, a_year_before(time), origin) if has_dates else NONE


@inline
def _towards(mean: float, value: float, rate: float, count: float) -> float:
    """It is the plain mean until that would move more slowly."""
    return mean + max(rate, 1 / count) * (value - mean)


@inline
def _cycles(series: Series, time: float, season: float) -> float:
    """How often the series has been at this point of the season."""
    return 1 + np.floor((time - series.facts[0].first_time + step_in(series) / 2) / season)


@inline
def _note_anomaly(series: Series, position: int, expected: float) -> None:
    cell, before = at(series, position), at(series, position - 1)
    anomaly = cell.outcome - expected - (before.medium - before.seasons[0].medium)
    most = _ORDINARY * before.usual_anomaly or math.inf
    cell.excess = anomaly - clip(anomaly, -most, most)
    cell.usual_anomaly = _towards(before.usual_anomaly, min(abs(anomaly), 4 * most), _ANOMALY_RATE, 1 + position / 4)
    cell.of_the_date = anomaly = clip(anomaly, -_FESTIVE * most, _FESTIVE * most)
    last_year = same_date(series, cell.time, position - 1)
    if last_year != NONE:
        years = _cycles(series, cell.time, 52 * WEEK)
        cell.of_the_date = _towards(at(series, last_year).of_the_date, anomaly, _DATE_RATE, years)


@inline
def _note_drift(series: Series, position: int) -> None:
    """There is none in the first season, which could not be told from a trend."""
    cell, before, earlier = at(series, position), at(series, position - 1), position - 1
    season = seasons_in(series)[0]
    if season:
        earlier, _ = seasons_back(series, cell.time, season, earlier)
    if earlier != NONE:
        most = _JUMP * before.movement or math.inf
        then = at(series, earlier)
        change = (cell.outcome - then.outcome) / max(1.0, steps_between(series, then.time, cell.time))
        cell.drift = _towards(before.drift, clip(change, -most, most), _DRIFT_RATE, position)
        cell.movement = _towards(before.movement, min(abs(change), _JUMP * most), _DRIFT_RATE, position)


@separate
def damped_trend(now: Smoothed, steps: float) -> float:
    """The change over so many steps. Trigg's tracking signal shrinks a drift whose changes went both ways."""
    if now.movement < _NO_CHANGE:
        return 0.0
    signal = abs(now.drift) / now.movement
    return math.sqrt(signal) * now.drift * (1 - _DAMPING ** max(steps, 0.0)) / (1 - _DAMPING)


@separate
def _smooth(series: Series, position: int, patience: float) -> None:
    """Fill in a cell from its outcome and the cells before it. The seasonal means take half of an excess."""
    cell, count = at(series, position), position + 1.0
    before, y = at(series, max(position - 1, 0)), cell.outcome
    time, given = cell.time, cell.given
    fill_struct(series.cells, _place(series, position), 0.0)
    cell.time, cell.given, cell.outcome = time, given, y
    cell.fast = _towards(before.fast, y, _FAST_RATE, count)
    cell.medium = _towards(before.medium, y, _MEDIUM_RATE, count)
    cell.slow = _towards(before.slow, y, _SLOW_RATE / patience, count)
    cell.scale = _towards(before.scale, abs(y - before.outcome), _SCALE_RATE / patience**2, max(count - 1, 1.0))
    cell.scale *= cell.scale > _NO_CHANGE
    _note_drift(series, position)
    for k, season in enumerate(seasons_in(series)):
        earlier, _ = seasons_back(series, cell.time, season, position - 1)
        expected = profile = y
        if earlier != NONE:
            expected = at(series, earlier).seasons[k].profile
            if k == 0:
                _note_anomaly(series, position, expected)
            cycles = max(_cycles(series, cell.time, season), 2.0)
            profile = _towards(expected, y - cell.excess / 2, _PROFILE_RATE, cycles)
        means = cell.seasons[k]
        means.expected, means.profile = expected, profile
        means.fast = _towards(before.seasons[k].fast, expected, _FAST_RATE, count)
        means.medium = _towards(before.seasons[k].medium, expected, _MEDIUM_RATE, count)


@inline
def _may_repeat(series: Series, time: float) -> bool:
    """An hour of the night does, when the clocks go back."""
    return 0 < step_in(series) < CLOCKS_CHANGE_BEFORE and time % DAY < CLOCKS_CHANGE_BEFORE


@separate
def add_outcome(series: Series, time: float, given: float, filtered: float, patience: float) -> int:
    """Put it in its place by time, and return that position, or `NONE`."""
    cells, facts, latest = series.cells, series.facts[0], latest_of(series)
    position = latest + 1
    while position > 0 and at(series, position - 1).time > time:
        position -= 1
        if latest - position >= min(_LATEST_INSERTION, len(cells) - 2) or 0 < position <= oldest_of(series):
            return NONE
    if position == 0:
        facts.first_time = time
    elif not _may_repeat(series, time):
        series.tally[0].repeats += at(series, position - 1).time == time
    if 0 <= latest < position:
        count_gap(series.tally[0], time - at(series, latest).time)
    facts.length, facts.kept = facts.length + 1, min(facts.kept + 1, len(cells))
    for later in range(latest, position - 1, -1):
        cells[_place(series, later + 1)] = at(series, later)
    cell = at(series, position)
    cell.time, cell.given, cell.outcome = time, given, filtered
    for later in range(position, latest + 2):
        _smooth(series, later, patience)
    return position
