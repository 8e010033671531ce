"""For each row of a time series, the latest known outcomes at the same point of each season. The peers get these."""

from collections import defaultdict, deque

import numpy as np

from defboost.experiment.running.replay import Replay
from defboost.forecasting.series.steps import YEAR, calendar_of, seasons_under
from defboost.forecasting.tables.cells import Floats

_DEPTH = 2  # outcomes of each season


def _step(times: Floats) -> float:
    """The median gap between distinct times."""
    gaps = np.diff(np.unique(times[~np.isnan(times)]))
    return float(np.median(gaps)) if len(gaps) else 0.0


def _phases(times: Floats, step: float, season: float) -> Floats:
    """NaN for a row with no time. Months differ in length, so theirs come from the calendar."""
    if season != YEAR:
        return np.floor(times % season / step)
    months = np.nan_to_num(times).astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12
    return np.where(np.isnan(times), np.nan, months)


def _latest_alike(replay: Replay, phases: Floats) -> Floats:
    """[row, how many back] of the known outcomes with the row's series and phase, or NaN."""
    served, events = replay.served, replay.events
    series = np.zeros(served.rows) if served.series is None else served.series
    keys = list(zip(series.tolist(), phases.tolist(), strict=True))
    known: dict[tuple[float, float], deque[float]] = defaultdict(lambda: deque([np.nan] * _DEPTH, _DEPTH))
    lags, outcomes = np.full((served.rows, _DEPTH), np.nan), replay.to_unit(events.labels)
    for row, serves, outcome in zip(events.rows.tolist(), events.serves.tolist(), outcomes.tolist(), strict=True):
        if serves:
            lags[row] = known[keys[row]]
        if not np.isnan(outcome):
            known[keys[row]].appendleft(outcome)
    return lags


def lag_name(season: int, back: int) -> str:
    """Both count from 1, and the shorter season is the first."""
    return f"season_{season}_back_{back}"


def seasonal_lags(replay: Replay) -> dict[str, Floats]:
    """There are none without times, for classes, or where past outcomes are forbidden."""
    if replay.served.times is None or replay.classes or not replay.past_outcomes:
        return {}
    times, lags = replay.served.local_times(), dict[str, Floats]()
    step, calendar = _step(times), calendar_of(replay.served.schema or replay.schema)
    for number, season in enumerate(filter(None, seasons_under(calendar, step, has_days_off=False)), 1):
        latest = _latest_alike(replay, _phases(times, step, season))
        lags |= {lag_name(number, back + 1): latest[:, back].copy() for back in range(_DEPTH)}
    return lags
