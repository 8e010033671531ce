"""Number the series as they come, so that later stages can keep a table with a row for each."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.features.averages import MOST_SERIES, entry_of
from defboost.forecasting.staging.events import Events
from defboost.forecasting.staging.stages import Sizes, Stage, with_length
from defboost.forecasting.staging.structs import Many, One, Struct, fill_struct
from defboost.kernels.compiler import Integers, Keys, Scratch, inline, stage_kernel

WHOLE, STRANGER = 0, -1  # the numbers of a stream without series, and of a series that has only been predicted


class NumberingCounts(Struct):
    series: int
    events: int


class Numbering(NamedTuple):
    """A hash table. When it is full, a new series takes the entry and the number of an idle one."""

    keys: Keys
    touched: Integers
    numbers: Integers
    counts: One[NumberingCounts]
    room: Scratch  # in the later stages' tables

    def room_for(self, most_new: int) -> int:
        return min(1 << (int(self.counts[0].series) + most_new).bit_length(), MOST_SERIES + 1)

    def number_by_key(self) -> dict[int, int]:
        used = self.keys != 0
        return dict(zip(self.keys[used].tolist(), self.numbers[used].tolist(), strict=True))


class Members(NamedTuple):
    """Arrays of [event]."""

    numbers: Integers  # of the row's series
    are_new: NDArray[np.bool_]  # the number has just been given out, so its rows are to be cleared


def tables_with_room(state: Any, sizes: Sizes) -> Any:
    """The `with_room` of any state that has `series`."""
    return state._replace(series=with_length(state.series, sizes.series))


@inline
def number_of(members: Members, e: int, table: Many[Any]) -> int:
    """The event's row in a table of [series, ...], or `STRANGER`."""
    if members.are_new[e]:
        fill_struct(table, members.numbers[e], 0.0)
    return members.numbers[e]


@stage_kernel
def run_numbering(state: Numbering, events: Events, series: Keys, members: Members) -> None:
    for e in range(len(events.rows)):
        key, members.numbers[e], members.are_new[e] = series[events.rows[e]], WHOLE, False
        if key == 0:
            continue
        entry = entry_of(state, key)
        if events.holds[e] or not math.isnan(events.labels[e]):
            members.are_new[e] = state.keys[entry] != key
            if state.keys[entry] == 0:
                state.counts[0].series += 1
                state.numbers[entry] = state.counts[0].series
            state.counts[0].events += 1
            state.keys[entry], state.touched[entry] = key, state.counts[0].events
        members.numbers[e] = state.numbers[entry] if state.keys[entry] == key else STRANGER


def _with_room(state: Numbering, sizes: Sizes) -> Numbering:
    state.room[0], length = sizes.series, 1 + MOST_SERIES * sizes.has_series
    return state._replace(
        **{name: with_length(getattr(state, name), length) for name in ("keys", "touched", "numbers")}
    )


def _check(state: Numbering, records: Mapping[str, Any], total_delay: int) -> None:
    """Kernels check no bounds."""
    count = state.counts[0].series
    if not (0 <= state.numbers.min() <= state.numbers.max() <= count == np.count_nonzero(state.keys) < state.room[0]):
        raise ValueError("its series' numbers are out of range")


def _room(events: int, sizes: Sizes) -> Members:
    return Members(np.empty(events, np.int64), np.empty(events, np.bool_))


def numbering_stage() -> Stage:
    keys, touched, numbers = np.zeros(1, np.uint64), np.zeros(1, np.int64), np.zeros(1, np.int64)
    state = Numbering(keys, touched, numbers, NumberingCounts.zeros(), np.ones(1, np.int64))
    return Stage("numbering", run_numbering, state, passes={"members": _room}, with_room=_with_room, resume=_check)
