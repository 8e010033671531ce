"""Our intervals against River's conformal regressor, around our own forecasts so that only the intervals differ."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from river import base, conf

from benchmarks.measuring import STREAMS, Row, replay_of_table
from defboost import DefendedForecaster
from defboost.experiment.running.replay import Replay
from defboost.kernels.compiler import Floats
from defboost.scoring import interval_score

_LEVEL, _WARM_UP, _WINDOWS = 0.9, 100, (100, 1000, None)


class _Recorded(base.Regressor):
    def predict_one(self, x: Any) -> float:
        return x["forecast"]

    def learn_one(self, x: Any, y: Any) -> None:
        pass


def _rivers(replay: Replay, forecasts: Floats, outcomes: Floats, window: int | None) -> Floats:
    model, bounds = conf.RegressionJackknife(_Recorded(), _LEVEL, window), np.zeros((len(forecasts), 2))
    for row, serves, arrived in zip(replay.events.rows, replay.events.serves, replay.events.labels, strict=True):
        if serves:
            interval = model.predict_one({"forecast": forecasts[row]}, with_interval=True)
            bounds[row] = interval.lower, interval.upper
        if not np.isnan(arrived):
            model.learn_one({"forecast": forecasts[row]}, outcomes[row])
    return np.clip(bounds, replay.scale.low, replay.scale.high)


def _scores(bounds: Floats, outcomes: Floats) -> tuple[float, float]:
    lower, upper = bounds.T
    return interval_score(lower, upper, outcomes, _LEVEL).mean(), np.mean((lower <= outcomes) & (outcomes <= upper))


def measure() -> Iterator[Row]:
    for name, delay in (
        ("diamonds", None),
        *((name, delay) for name in ("pollution", "txhousing", "hotel_rates") for delay in (None, 100)),
    ):
        replay = replay_of_table(name, delay=delay)
        played = DefendedForecaster(outcome_range=replay.scale.setting, interval=_LEVEL, schema=replay.schema).play(
            replay.given
        )
        scored = ~np.isnan(played.outcomes) & (replay.arrivals[1] >= _WARM_UP)
        every = [np.asarray(played.bounds), *(_rivers(replay, played.forecasts, played.outcomes, w) for w in _WINDOWS)]
        ours, *others = (_scores(bounds[scored], played.outcomes[scored]) for bounds in every)
        what = STREAMS[name]["title"] + (f", {delay} rows late" if delay else "")
        yield Row(
            what,
            f"coverage {ours[1]:.3f} against {min(others)[1]:.3f}",
            f"score {ours[0] / min(others)[0]:.2f} of River's",
        )
