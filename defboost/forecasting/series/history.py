"""Each series' latest outcomes in order of time, each with the exponential smoothing of the series up to it.

So a forecast can be made from any recent origin. The series share one pool of bounded size: the more there are, the
fewer outcomes each keeps. An outcome's position is the number of those before it in its series.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from defboost.forecasting.series.steps import (
    REPEATS,
    SEASONS,
    STEP_TALLY,
    WEEK,
    a_year_before,
    count_gap,
    is_daily,
    seasons_of,
    step_of,
)
from defboost.forecasting.staging.stages import Sizes, with_length
from defboost.kernels.arithmetic import clip, copy_into, fill
from defboost.kernels.compiler import Floats, Integers, inline, separate

DEEPEST, _MOST_CELLS = 2**10, 2**21
_MOST_HALVINGS = 8
NONE = -1  # a position
_LATEST_INSERTION = 64  # an outcome that belongs further back is left out
_MOST_SEASONS_BACK = 3  # that are tried where outcomes are missing
_FAST_RATE, _MEDIUM_RATE, _SLOW_RATE, _SCALE_RATE, _PROFILE_RATE = 0.4, 0.1, 0.02, 0.015, 0.25
_ANOMALY_RATE, _DATE_RATE = 0.02, 0.15
_ORDINARY, _FESTIVE = 2.0, 25.0  # in usual anomalies; and in ordinary ones, the most that a date is remembered for
# A cell: a time, its outcome as given and as filtered, three levels, and the mean size of a change.
TIME, GIVEN, OUTCOME, FAST, MEDIUM, SLOW, SCALE = range(7)
# An anomaly is what the level and the first season leave unexplained: its mean size, the part of this one that is
# beyond the ordinary, and its mean on this date of the year.
_USUAL_ANOMALY, EXCESS, OF_THE_DATE, _BY_SEASON = range(7, 11)
# Then, for each season: the mean outcome at this point of it, before and after this one, and two levels of the former.
EXPECTED, PROFILE, FAST_EXPECTED, MEDIUM_EXPECTED, _OF_A_SEASON = range(5)
_CELL = _BY_SEASON + SEASONS * _OF_A_SEASON
# Of a series: its outcomes so far, how many of them are kept, and its first time.
LENGTH, _KEPT, _FIRST_TIME, _FACTS = range(4)


class History(NamedTuple):
    cells: Floats  # each series has a ring of them
    series: Floats  # [series, fact]
    halvings: Annotated[Integers, range(_MOST_HALVINGS + 1)]  # of the rings' length
    tally: Floats  # of the gaps

    def check(self) -> None:
        """Kernels check no bounds."""
        depth, count = DEEPEST >> self.halvings[0], np.flatnonzero(self.series[:, LENGTH]).max(initial=-1) + 1
        kept = self.series[:, _KEPT]
        if count * depth > len(self.cells) or not ((kept >= 0) & (kept <= depth)).all():
            raise ValueError("its series' history is out of range")

    def times_of(self, number: int) -> Floats:
        own = series_of(self, number)
        return own.cells[np.arange(oldest_of(own), latest_of(own) + 1) % len(own.cells), TIME]


class Series(NamedTuple):
    """A view of one series' history."""

    cells: Floats
    facts: Floats
    tally: Floats


def new_history() -> History:
    return History(np.zeros((0, _CELL)), np.zeros((1, _FACTS)), np.zeros(1, np.int64), np.zeros(STEP_TALLY))


def history_with_room(history: History, sizes: Sizes) -> History:
    cells = min(sizes.series * DEEPEST, _MOST_CELLS) * sizes.has_times
    return history._replace(cells=with_length(history.cells, cells), series=with_length(history.series, sizes.series))


@inline
def series_of(history: History, number: int) -> Series:
    depth = DEEPEST >> history.halvings[0]
    return Series(history.cells[number * depth : (number + 1) * depth], history.series[number], history.tally)


@inline
def of_season(season: int, field: int) -> int:
    return _BY_SEASON + season * _OF_A_SEASON + field


@inline
def at(series: Series, position: int) -> int:
    """The cell of a position."""
    return position & (len(series.cells) - 1)


@inline
def latest_of(series: Series) -> int:
    return int(series.facts[LENGTH]) - 1


@inline
def oldest_of(series: Series) -> int:
    return int(series.facts[LENGTH] - series.facts[_KEPT])


@separate
def make_room(history: History, number: int) -> None:
    """While the pool has no ring for this number, every series gives up the older half of its own."""
    while (number + 1) * (DEEPEST >> history.halvings[0]) > _MOST_CELLS:
        half = DEEPEST >> (history.halvings[0] + 1)
        for other in range(_MOST_CELLS // (2 * half)):
            series = series_of(history, other)
            series.facts[_KEPT] = min(series.facts[_KEPT], half)
            for position in range(oldest_of(series), latest_of(series) + 1):
                copy_into(history.cells[other * half + position % half], series.cells[at(series, position)])
        history.halvings[0] += 1


@separate
def position_at(series: Series, time: float, origin: int) -> int:
    """Of the outcome within half a step of this time, among those up to `origin`; or `NONE`."""
    step, low, high = step_of(series.tally), oldest_of(series), origin
    position = int(clip(origin - (series.cells[at(series, origin), TIME] - time) / step + 0.5, low, high))
    while low <= high:  # that guess is right unless steps are missing
        distance = series.cells[at(series, position), TIME] - time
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
    unknown = time - series.cells[at(series, origin), TIME] - step_of(series.tally) / 2
    fewest = max(1, math.ceil(unknown / season))
    for count in range(fewest, fewest + _MOST_SEASONS_BACK):
        position = position_at(series, time - count * season, origin)
        if position != NONE:
            return position, count * season
    return NONE, 0.0


@separate
def same_date(series: Series, time: float, origin: int) -> int:
    """In a daily series, the position of this date a year ago."""
    return position_at(series, a_year_before(time), origin) if is_daily(step_of(series.tally)) else NONE


@inline
def _towards(mean: float, value: float, rate: float, count: float) -> float:
    """It is the plain mean until that would move more slowly."""
    return mean + max(rate, 1 / count) * (value - mean)


@inline
def _cycles(series: Series, time: float, season: float) -> float:
    """How often the series has been at this point of the season."""
    return 1 + np.floor((time - series.facts[_FIRST_TIME] + step_of(series.tally) / 2) / season)


@inline
def _note_anomaly(series: Series, position: int, expected: float) -> None:
    cell, before = series.cells[at(series, position)], series.cells[at(series, position - 1)]
    anomaly = cell[OUTCOME] - expected - (before[MEDIUM] - before[of_season(0, MEDIUM_EXPECTED)])
    most = _ORDINARY * before[_USUAL_ANOMALY] or math.inf
    cell[EXCESS] = anomaly - clip(anomaly, -most, most)
    cell[_USUAL_ANOMALY] = _towards(
        before[_USUAL_ANOMALY], min(abs(anomaly), 4 * most), _ANOMALY_RATE, 1 + position / 4
    )
    cell[OF_THE_DATE] = anomaly = clip(anomaly, -_FESTIVE * most, _FESTIVE * most)
    last_year = same_date(series, cell[TIME], position - 1)
    if last_year != NONE:
        years = _cycles(series, cell[TIME], 52 * WEEK)
        cell[OF_THE_DATE] = _towards(series.cells[at(series, last_year), OF_THE_DATE], anomaly, _DATE_RATE, years)


@separate
def _smooth(series: Series, position: int) -> None:
    """Fill in a cell from its outcome and the cells before it. A season takes in only half of an excess."""
    cell, count = series.cells[at(series, position)], position + 1.0
    before, y = series.cells[at(series, max(position - 1, 0))], cell[OUTCOME]
    fill(cell[FAST:], 0.0)
    for level, rate in ((FAST, _FAST_RATE), (MEDIUM, _MEDIUM_RATE), (SLOW, _SLOW_RATE)):
        cell[level] = _towards(before[level], y, rate, count)
    cell[SCALE] = _towards(before[SCALE], abs(y - before[OUTCOME]), _SCALE_RATE, max(count - 1, 1.0))
    for k, season in enumerate(seasons_of(step_of(series.tally))):
        earlier, _ = seasons_back(series, cell[TIME], season, position - 1)
        expected = profile = y
        if earlier != NONE:
            expected = series.cells[at(series, earlier), of_season(k, PROFILE)]
            if k == 0:
                _note_anomaly(series, position, expected)
            cycles = max(_cycles(series, cell[TIME], season), 2.0)
            profile = _towards(expected, y - cell[EXCESS] / 2, _PROFILE_RATE, cycles)
        cell[of_season(k, EXPECTED)], cell[of_season(k, PROFILE)] = expected, profile
        for level, rate in ((of_season(k, FAST_EXPECTED), _FAST_RATE), (of_season(k, MEDIUM_EXPECTED), _MEDIUM_RATE)):
            cell[level] = _towards(before[level], expected, rate, count)


@separate
def add_outcome(series: Series, time: float, given: float, filtered: float) -> int:
    """Put it in its place by time, and return that position, or `NONE`."""
    cells, facts, latest = series.cells, series.facts, latest_of(series)
    position = latest + 1
    while position > 0 and cells[at(series, position - 1), TIME] > time:
        position -= 1
        if latest - position >= min(_LATEST_INSERTION, len(cells) - 2) or 0 < position <= oldest_of(series):
            return NONE
    if position == 0:
        facts[_FIRST_TIME] = time
    else:
        series.tally[REPEATS] += cells[at(series, position - 1), TIME] == time
    if 0 <= latest < position:
        count_gap(series.tally, time - cells[at(series, latest), TIME])
    facts[LENGTH], facts[_KEPT] = facts[LENGTH] + 1, min(facts[_KEPT] + 1, len(cells))
    for later in range(latest, position - 1, -1):
        copy_into(cells[at(series, later + 1)], cells[at(series, later)])
    cell = cells[at(series, position)]
    cell[TIME], cell[GIVEN], cell[OUTCOME] = time, given, filtered
    for later in range(position, latest + 2):
        _smooth(series, later)
    return position
