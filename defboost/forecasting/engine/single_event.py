"""An engine's stages, made ready to run one event at a time."""

import math
import struct
from array import array
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.staging.events import Events
from defboost.forecasting.staging.stages import LEARNING, PREDICTING, SCORING, SERVING, Growth
from defboost.kernels.compiler import entry_point

_EVENT = np.dtype(
    [("rows", "i8"), ("labels", "f8"), ("outcomes", "f8"), ("others", "f8"), ("serves", "?"), ("holds", "?")],
    align=True,
)
_PACKED_EVENT = struct.Struct("qddd??")


class SingleEvent:
    """It holds for one `revision` of the engine. A new row is written to the workspace's first record, at `slot`.

    Finding a kernel's code by its arguments' types, and writing to an array, each cost Python more than most stages do.
    So the code is found once, and the arrays are written through memoryviews.
    """

    def __init__(self, engine: Engine) -> None:
        if engine.schema.series is not None:
            engine.resize(has_series=True)
        engine.make_room_to_grow()
        self._limits = [(_view(count), _most_in_use(engine, growth)) for growth, count in engine.counts_in_use()]
        self.revision, self.slot, arrays = engine.revision, engine.records.slots, engine.records.arrays
        engine.records.blank_workspace(1)

        event = np.zeros(1, _EVENT)
        self.set = partial(_PACKED_EVENT.pack_into, event.view(np.uint8).data, 0)  # takes the fields of `_EVENT`
        calls = engine.calls(Events._make(event[name] for name in Events._fields), event["outcomes"])
        steps = [(stage.role, entry_point(stage.kernel, arguments), arguments) for stage, arguments in calls]
        self.predict, self.serve, self.score, self.learn = (
            _in_turn([(code, arguments) for role, code, arguments in steps if role in roles])
            for roles in (PREDICTING, SERVING, SCORING, LEARNING)
        )

        self.series, self.base = _view(arrays["series"]), _view(arrays["base"])
        self.times, self.offsets = _view(arrays["times"]), _view(arrays["offsets"])
        self.weights, self.forecasts = _view(arrays["weights"]["given"]), arrays[engine.task.forecast_field]
        cells = ("numbers", "keys") if engine.reads_tables else ("entries", "coordinates")
        self.numbers, self.keys = (_view(arrays[name][self.slot]) for name in cells)
        self.words = arrays["words"][self.slot].data.cast("B") if engine.sizes.words else None
        monitor = engine.state("monitor")
        self.unnamed_groups = _view(np.zeros(1) if monitor is None else monitor.groups.counts["unnamed"])

    def lacks_room(self) -> bool:
        """Whether the next event's terms or groups might not fit. A plain loop is quickest."""
        for count, most in self._limits:  # noqa: SIM110
            if count[0] > most:
                return True
        return False


def _most_in_use(engine: Engine, growth: Growth) -> float:
    room = getattr(engine.sizes, growth.size)
    return math.inf if room == growth.most else room - engine.most_new(growth)


def _in_turn(steps: list[tuple[Callable[..., None], tuple[Any, ...]]]) -> Callable[[], None]:
    """A closure, because River measures a model by walking its objects, and the code would lead it into Numba."""

    def run() -> None:
        for code, arguments in steps:
            code(*arguments)

    return run


def _view(values: Any) -> Any:
    """Keys are given the type that `array` has for them on every system."""
    if values.dtype != np.uint64:
        return values.data
    return values.data.cast("B").cast("Q") if len(values) else memoryview(array("Q"))
