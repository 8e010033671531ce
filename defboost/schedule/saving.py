"""The waiting rows and the timeline as plain values and arrays, and back."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from defboost.schedule.timeline import Clock, Timeline
from defboost.schedule.waiting import MOST_PENDING, ROW, Waiting

_COUNTERS = ("served", "total_delay", "lanes")
Read = Callable[[str, Any], Any]  # from an array's name and type to the array, of whatever length


def as_bytes(value: Any) -> Any:
    """Ids can be too many for the header."""
    return np.frombuffer(json.dumps(value, default=str).encode(), np.uint8)


def from_bytes(read: Read, name: str) -> Any:
    return json.loads(read(name, np.uint8).tobytes() or "null")


def header_of(waiting: Waiting, timeline: Timeline) -> dict[str, Any]:
    return {"waiting": {name: getattr(waiting, name) for name in _COUNTERS}, "clock": asdict(timeline.clock)}


def arrays_of(waiting: Waiting, timeline: Timeline) -> dict[str, Any]:
    slots, history = waiting.slots(), timeline.history.outcomes
    return {
        **{f"waiting.{name}": waiting.rows[name][slots] for name in ROW.names or ()},
        "waiting.ids": as_bytes(waiting.ids[slots].tolist()),
        "resolved.ids": as_bytes(list(waiting.outcome_of)),
        "resolved.outcomes": np.array(list(waiting.outcome_of.values()), np.float64),
        "history.series": np.array([series for series, _ in history], np.uint64),
        "history.times": np.array([time for _, time in history], np.float64),
        "history.outcomes": np.array(list(history.values()), np.float64),
    }


def restored(header: dict[str, Any], read: Read) -> tuple[Waiting, Timeline]:
    """The waiting rows take the first slots, in order of serving."""
    waiting, timeline = Waiting(), Timeline()
    for name in _COUNTERS:
        setattr(waiting, name, int(header["waiting"][name]))
    ids = from_bytes(read, "waiting.ids") or []
    if len(ids) > MOST_PENDING or not 0 < waiting.lanes <= MOST_PENDING + 1:
        raise ValueError("it has too many pending rows")
    rows = np.zeros(len(ids), ROW)
    for name in ROW.names or ():
        rows[name] = read(f"waiting.{name}", ROW[name])
    waiting.add(rows, np.array(ids, object))
    if (rows["serial"] < 0).any() or len(waiting.slot_of) != len(rows) - waiting.answered:
        raise ValueError("its pending rows are not distinct")
    outcomes = read("resolved.outcomes", np.float64).tolist()
    waiting.outcome_of = dict(zip(from_bytes(read, "resolved.ids") or [], outcomes, strict=True))
    timeline.clock = Clock(**header["clock"])
    history = read("history.series", np.uint64), read("history.times", np.float64), read("history.outcomes", np.float64)
    for entry in zip(*(array.tolist() for array in history), strict=True):
        timeline.history.add(*entry)
    return waiting, timeline
