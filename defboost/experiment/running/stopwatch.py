"""Time what is a model's own: the stages that forecast and learn, without the fixed cost of calling them.

Reading, encoding, scoring and the monitor are the same for every method, and would hide the differences.
"""

import time
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.staging.events import at_once
from defboost.forecasting.staging.stages import Stage

_EMPTY_CALLS = 5


class Stopwatch:
    """It takes the place of these stages' kernels in the engine."""

    def __init__(self, engine: Engine, stages: list[Stage]) -> None:
        self.engine, self.calls = engine, {stage.name: list[float]() for stage in stages}
        for stage in stages:
            stage.kernel = self._clocked(stage)

    def _clocked(self, stage: Stage) -> Callable[..., None]:
        kernel, own_clock = stage.kernel, stage.settings.get("seconds")  # a baseline's, without its guards
        clock = time.perf_counter if own_clock is None else lambda: own_clock[0]

        @wraps(kernel)
        def call(*arguments: Any) -> None:
            start = clock()
            kernel(*arguments)
            self.calls[stage.name].append(clock() - start)

        return call

    def stop(self) -> float:
        """The seconds so far. A call's fixed cost is that of the quickest of a few with no rows."""
        seconds = 0.0
        for stage, arguments in self.engine.calls(at_once(np.zeros(0)), np.zeros(0)):
            if stage.name in self.calls:
                calls = self.calls[stage.name]
                for _ in range(_EMPTY_CALLS):
                    stage.kernel(*arguments)
                fixed = min(calls[-_EMPTY_CALLS:])
                seconds += sum(max(taken - fixed, 0) for taken in calls[:-_EMPTY_CALLS])
        return seconds
