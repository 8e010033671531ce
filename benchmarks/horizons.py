"""Forecasts of the coming steps, from rolling origins, against persistence and the seasonal naive forecast."""

import pkgutil
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.measuring import STREAMS, Row
from defboost import DefendedForecaster, Schema

_LEVEL, _ORIGINS, _MOST_ROWS = 0.9, 60, 8000
# The horizon, and the length of a season, in steps.
_CASES = {
    "births": (14, 7),
    "water": (24, 24),
    "pizzas": (24, 168),
    "cities": (14, 365),
    "volume": (10, 5),
    "carbon_dioxide": (26, 52),
    "sea_temperature": (12, 12),
}


def _frame(name: str) -> pd.DataFrame:
    stream = STREAMS[name]
    frame = pkgutil.resolve_name(stream["function"])(**stream.get("arguments", {})).iloc[:_MOST_ROWS]
    series = frame[stream["series"]].astype(str) if "series" in stream else "all"
    columns = {"time": pd.to_datetime(frame[stream["time"]]), "series": series, "y": frame[stream["target"]]}
    return pd.DataFrame(columns).drop_duplicates(["time", "series"]).dropna()


def _coming_steps(frame: pd.DataFrame, horizon: int, season: int) -> pd.DataFrame:
    """From origins spread over the later half, each step's forecasts beside its outcome."""
    schema = Schema(target="y", time="time", series="series", horizon=horizon)
    model = DefendedForecaster(outcome_range="real", interval=_LEVEL, monitor=False, schema=schema)
    times, learned, found = np.unique(frame.time), 0, []
    for origin in times[np.linspace(len(times) // 2, len(times) - horizon - 1, _ORIGINS).astype(int)]:
        past = frame[frame.time <= origin]
        model.learn_many(past.iloc[learned:])
        learned = len(past)
        for series, steps in model.predict_ahead().groupby("series"):
            history = past.y[past.series == series].to_numpy()
            found.append(steps.assign(latest=history[-1], seasonal=np.resize(history[-season:], len(steps))))
    return pd.concat(found).merge(frame, on=["time", "series"])


def measure() -> Iterator[Row]:
    for name, (horizon, season) in _CASES.items():
        steps = _coming_steps(_frame(name), horizon, season)
        ours, *naive = (np.sqrt(np.mean((steps[each] - steps.y) ** 2)) for each in ("forecast", "latest", "seasonal"))
        coverage = steps.y.between(steps.lower, steps.upper).mean()
        what = f"{STREAMS[name]['title']}, 1 to {horizon} steps ahead"
        yield Row(what, f"coverage {coverage:.3f}", f"RMSE {ours / min(naive):.2f} of the better naive forecast's")
