"""When a row's outcome may first be used."""

import heapq
from typing import Any

import numpy as np

from defboost.schedule.calendar import months_on
from defboost.schedule.waiting import ROW
from defboost.tables.cells import Floats, Integers, Table
from defboost.tables.durations import Duration


def described(table: Table, first_serial: int, delay: Duration | None) -> Any:
    """The table's rows as they would wait. With no `delay`, one that has a time waits for another time."""
    rows = np.zeros(table.rows, ROW)
    times = np.full(table.rows, np.nan) if table.times is None else table.times
    rows["time"], rows["due_time"] = times, -np.inf
    rows["series"] = 0 if table.series is None else table.series
    rows["serial"] = first_serial + np.arange(table.rows)
    if delay is None:
        rows["due_on_change"] = ~np.isnan(times)
        rows["due_time"] = -np.inf if table.known_at is None else np.fmax(table.known_at, -np.inf)
    elif delay.rows:
        rows["due_serial"] = rows["serial"] + delay.rows + 1
    elif any(delay):
        rows["due_time"] = np.fmax(months_on(times, delay.months) + delay.seconds, -np.inf)
    return rows


def _first_reaching(times: Floats, due: Floats, earliest: Integers) -> Integers:
    """For each due time, the first row from `earliest` on whose time is no less, or the number of rows."""
    if not (np.isnan(times).any() or (np.diff(times) < 0).any()):
        return np.maximum(earliest, np.searchsorted(times, due))
    places, heap = np.full(len(due), len(times)), list[tuple[float, int]]()
    coming = np.argsort(earliest, kind="stable").tolist()[::-1]
    for place, time in enumerate(times.tolist()):
        while coming and earliest[coming[-1]] <= place:
            heapq.heappush(heap, (due[coming[-1]], coming.pop()))
        while heap and heap[0][0] <= time:
            places[heapq.heappop(heap)[1]] = place
    return places


def _first_change(times: Floats, own: Floats, earliest: Integers) -> Integers:
    """For each row, the first from `earliest` on whose time is not its own, or the number of rows."""
    changes = np.append(np.flatnonzero(times[1:] != times[:-1]) + 1, len(times))
    within = np.minimum(earliest, len(times) - 1)
    return np.where(times[within] == own, changes[np.searchsorted(changes, within, side="right")], earliest)


def release_places(rows: Any, earliest: Integers, times: Floats, serials: Integers) -> Integers:
    """The new row before which each of `rows` is resolved. One past the last is the batch's end, and more is later.

    `serials` holds the serial that each new row would have, and then that of the next to come.
    """
    count = len(times)
    places = np.maximum(earliest, np.searchsorted(serials, rows["due_serial"]))
    timed, changing = rows["due_time"] > -np.inf, rows["due_on_change"]
    if count and timed.any():
        places[timed] = _first_reaching(times, rows["due_time"][timed], places[timed])
    if count and changing.any():
        places[changing] = _first_change(times, rows["time"][changing], places[changing])
    return np.where(
        (timed | changing) & (places >= count), count + 1, places
    )  # only a row can say that time has passed


def are_older(rows: Any, age: Duration, served: int, latest: float | None) -> Any:
    """Whether so many rows have been served since each, or more than so much time has passed."""
    if age.seconds or age.months:
        return months_on(rows["time"], age.months) + age.seconds < (-np.inf if latest is None else latest)
    return served - 1 - rows["serial"] >= age.rows
