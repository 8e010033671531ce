"""The rows of a real stream as the paper has them, with calendar columns and lagged targets where it has times."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data_loaders.tables import Table
from defboost.errors import InputError
from defboost.paper.runs import Config
from defboost.scoring import Floats

_MINUTE, _HOUR, _DAY = 60, 3600, 86_400  # in seconds
_THURSDAY = 3  # 1 January 1970, where Monday is 0
_DAYS_IN_A_YEAR = 365.25


def calendar(times: NDArray[np.int64]) -> dict[str, Floats]:
    dates: NDArray[Any] = (times // _DAY).astype("datetime64[D]")
    hours = times % _DAY // _HOUR + times % _HOUR // _MINUTE / 60
    weekdays = (times // _DAY + _THURSDAY) % 7
    days_of_year = (dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1
    angles = {
        "hour": 2 * np.pi * hours / 24,
        "weekday": 2 * np.pi * weekdays / 7,
        "year": 2 * np.pi * days_of_year / _DAYS_IN_A_YEAR,
    }
    columns = {"calendar_elapsed_days": (times - times[0]) / _DAY}
    for cycle, angle in angles.items():
        columns |= {f"calendar_{cycle}_sin": np.sin(angle), f"calendar_{cycle}_cos": np.cos(angle)}
    return columns


def lagged(times: NDArray[np.int64], targets: Floats, minutes: int) -> Floats:
    """The target of the latest earlier row at exactly so many minutes before, or NaN."""
    known, lags = dict[int, float](), []
    for time, target in zip(times.tolist(), targets.tolist(), strict=True):
        lags.append(known.get(time - minutes * _MINUTE, np.nan))
        known[time] = target
    return np.array(lags)


def rows_of(stream: Config, loaded: Table) -> tuple[pa.Table, Floats]:
    """The columns, and the outcomes in [0, 1]. A shuffled row keeps its calendar and its lags."""
    features, outcomes = loaded.features, loaded.outcomes / stream.get("outcome_scale", 1)
    if not ((outcomes >= 0) & (outcomes <= 1)).all():
        raise InputError(f"the outcomes of {stream['name']} do not all lie between 0 and stream.outcome_scale")
    if loaded.times is not None:
        lag_minutes = [] if stream.get("past_outcomes") is False else sorted(set(stream.get("lag_minutes", [])))
        lags = {f"target_lag_{minutes}m": lagged(loaded.times, loaded.outcomes, minutes) for minutes in lag_minutes}
        for name, numbers in (calendar(loaded.times) | lags).items():
            features = features.append_column(name, [numbers])
    if stream.get("order") == "random":
        # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
        order = np.random.RandomState(0).permutation(len(outcomes))
        features, outcomes = features.take(order), outcomes[order]
    return features[: stream["rounds"]], outcomes[: stream["rounds"]]
