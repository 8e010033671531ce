"""Earlier outcomes of the same series, as far as they were known when a row was served."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from defboost.schedule.calendar import DAY, months_on
from defboost.tables.cells import Floats
from defboost.tables.durations import Duration

CLOCK_CHANGE = 3600  # seconds by which a time may go back
_MOST_SERIES = 2**18
_LEAST_PRUNED = 1024


def lag_name(lag: Duration) -> str:
    return f"target_lag_{lag.months}mo" if lag.months else f"target_lag_{lag.seconds // 60}m"


def longest_seconds(lag: Duration) -> int:
    return lag.seconds + 31 * DAY * lag.months


def _wanted(times: Floats, lag: Duration) -> list[list[float]]:
    """The earlier times to try in turn. A month's last day may stand for that day, or for the end of any month."""
    if not lag.months:
        return [(times - lag.seconds).tolist()]
    return [months_on(times, -lag.months, ends_stay).tolist() for ends_stay in (False, True)]


class History:
    """For each series, only the outcomes within the longest lag of its latest are kept."""

    def __init__(self) -> None:
        self.outcomes: dict[tuple[int, float], float] = {}  # by series and time
        self.latest: dict[int, float] = {}
        self.kept = _LEAST_PRUNED

    def add(self, series: int, time: float, outcome: float) -> None:
        self.outcomes[series, time] = outcome
        if not time < self.latest.get(series, -math.inf):
            self.latest[series] = time

    def prune(self, reach: float) -> None:
        if len(self.latest) > _MOST_SERIES:
            self.latest = dict(sorted(self.latest.items(), key=lambda pair: pair[1])[-_MOST_SERIES:])
        horizon = {series: time - reach for series, time in self.latest.items()}
        self.outcomes = {key: y for key, y in self.outcomes.items() if key[1] >= horizon.get(key[0], math.inf)}
        self.kept = max(len(self.outcomes), _LEAST_PRUNED)

    def columns(self, lags: Sequence[Duration], times: Floats, events: Any) -> dict[str, Floats]:
        """Each event is the place of the row that it serves or −1, then the row's series, time and known outcome."""
        reach = max(map(longest_seconds, lags)) + CLOCK_CHANGE
        found = [[math.nan] * len(times) for _ in lags]
        searches = [(column, wanted) for column, lag in zip(found, lags, strict=True) for wanted in _wanted(times, lag)]
        for place, series, time, outcome in events:
            if place >= 0:
                # What is beyond reach is ignored, pruned or not, so that no forecast depends on when that was done.
                horizon = self.latest.get(series, math.inf) - reach
                for column, wanted in searches:
                    if wanted[place] >= horizon and math.isnan(column[place]):
                        column[place] = self.outcomes.get((series, wanted[place]), math.nan)
            if not math.isnan(outcome + time):
                self.add(series, time, outcome)
                if len(self.outcomes) > 2 * self.kept:
                    self.prune(reach)
        return {lag_name(lag): np.array(column, np.float64) for lag, column in zip(lags, found, strict=True)}


def lags_at_once(lags: Sequence[Duration], times: Floats, outcomes: Floats) -> dict[str, Floats]:
    """For one series whose outcomes are known at once."""
    events = zip(range(len(times)), [0] * len(times), times.tolist(), outcomes.tolist(), strict=True)
    return History().columns(lags, times, events) if lags else {}
