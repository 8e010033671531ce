"""The rows that have been served and not yet resolved, and when each one's outcome may first be used."""

import copy
import heapq
import math
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.schedule.maturity import Gate, Maturity
from defboost.forecasting.schedule.times import flat_copy, months_on, one_months_on
from defboost.forecasting.tables.cells import Floats, Integers, Table
from defboost.forecasting.tables.durations import Duration, duration
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tasks import Task
from defboost.options import spell

MOST_PENDING = 2**20
REMEMBERED_IDS = 2**20  # of resolved rows, at least
_FREE = -1
HELD = 2**62  # in place of a due serial: its outcome was due, and waits for the rows before it to mature


class PendingRow(NamedTuple):
    serial: int  # how many rows were served before it; −1 in a free slot
    series: int
    time: float
    outcome: float
    answered: bool  # its outcome, or that it has none, has been given, and waits only to be due
    # It is due when all three hold for the next row:
    due_serial: int  # it has at least this serial,
    due_time: float  # at least this time,
    due_on_change: bool  # and, if this is set, another time than this row.

    def needs_no_time(self) -> bool:
        """Only a row can say that time has passed, so any other must wait for the next."""
        return self.due_time == -math.inf and not self.due_on_change


ROW = np.dtype(list(zip(PendingRow._fields, ("i8", "u8", "f8", "f8", "?", "i8", "f8", "?"), strict=True)))


class PendingRows:
    """Each has a slot, which its record in the engine shares."""

    def __init__(self, task: Task, has_base: bool = False) -> None:
        self.task, self.has_base, self.maturity = task, has_base, Maturity()
        self.rows = np.zeros(0, ROW)
        self.ids = np.zeros(0, object)  # None for a row without one
        self.slot_of: dict[str, int] = {}  # for rows that are not answered
        self.outcome_of: dict[str, float] = {}  # for those that are, oldest first
        self.free: list[int] = []
        self.served = self.answered = 0
        self.total_delay, self.copies = 0, 1

    def __len__(self) -> int:
        return len(self.rows) - len(self.free)

    def slots(self, answered: bool | None = None) -> Integers:
        """In order of serving."""
        if answered and not self.answered:
            return np.zeros(0, np.int64)
        used = self.rows["serial"] != _FREE
        slots = np.flatnonzero(used if answered is None else used & (self.rows["answered"] == answered))
        return slots[np.argsort(self.rows["serial"][slots])]

    def held(self) -> Integers:
        slots = self.slots(answered=True)
        return slots[self.rows["due_serial"][slots] == HELD]

    def awaited(self, has_known_times: bool) -> Integers:
        """The serials of the rows whose outcomes are still to come, and may do so out of order."""
        slots = self.slots()
        may_vary = has_known_times | np.not_equal(self.ids[slots], None)  # type: ignore[call-overload]
        return self.rows["serial"][slots[may_vary & (self.rows["due_serial"][slots] != HELD)]]

    def gate(self, maturity: Maturity, awaited: Iterable[int], held: Iterable[tuple[int, int]]) -> Gate:
        return Gate(maturity, self.task, self.has_base, awaited, held)

    def coming_maturity(self) -> Maturity:
        """As it will be once the outcomes that were given by id are due. It is for warnings, and changes nothing."""
        gate, given = self.gate(copy.copy(self.maturity), self.awaited(False).tolist(), ()), self.slots(answered=True)
        for serial, outcome in self.rows[given][["serial", "outcome"]].tolist():
            if serial in gate.awaited:
                gate.arrive(serial, serial, outcome, self.served)
        return gate.maturity

    def __deepcopy__(self, memo: Any) -> Self:
        return flat_copy(self)

    def reserve(self, count: int) -> None:
        """Have this many slots free. They grow by half, so that rows served one at a time seldom have them copied."""
        if (lacking := count - len(self.free)) > 0:
            size = len(self.rows)
            more = np.zeros(max(lacking, size // 2), ROW)
            more["serial"] = _FREE
            self.rows, self.ids = np.append(self.rows, more), np.append(self.ids, np.full(len(more), None))
            self.free[:0] = range(len(self.rows) - 1, size - 1, -1)

    def add(self, rows: Any, ids: Any) -> Integers:
        self.reserve(len(rows))
        slots = np.array([self.free.pop() for _ in range(len(rows))], np.int64)
        self.rows[slots], self.ids[slots] = rows, ids
        self.answered += int(rows["answered"].sum())
        for slot in slots[~rows["answered"]].tolist():
            self.slot_of[self.ids[slot]] = slot
            self.outcome_of.pop(self.ids[slot], None)
        return slots

    def add_one(self, row: PendingRow, given_id: str | None) -> int:
        """A slot must be free."""
        slot = self.free.pop()
        self.rows[slot], self.ids[slot] = row, given_id
        self.answered += row.answered
        if given_id is not None and not row.answered:
            self.slot_of[given_id] = slot
            self.outcome_of.pop(given_id, None)
        return slot

    def remove_one(self, slot: int) -> PendingRow:
        row = PendingRow._make(self.rows.item(slot))
        if not row.answered:
            del self.slot_of[self.ids[slot]]
        self.answered -= row.answered
        self.rows["serial"][slot], self.ids[slot] = _FREE, None
        self.free.append(slot)
        return row

    def answer(self, slots: Integers, outcomes: Floats, due_times: Floats) -> None:
        self.rows["outcome"][slots], self.rows["answered"][slots] = outcomes, True
        self.rows["due_time"][slots] = np.fmax(self.rows["due_time"][slots], due_times)
        self.answered += len(slots)
        for given_id in self.ids[slots]:
            del self.slot_of[given_id]

    def remove(self, slots: Integers) -> None:
        """They must have been answered."""
        self.rows["serial"][slots], self.ids[slots] = _FREE, None
        self.answered -= len(slots)
        self.free += slots.tolist()

    def count_delays(self, others: Floats) -> None:
        """For rows that have just been served, each while so many others were pending."""
        self.served += len(others)
        self.total_delay += int(others.sum())
        self.copies = max(self.copies, int(others.max(initial=0)) + 1)

    def count_delay(self, others: int) -> None:
        self.served += 1
        if others:
            self.total_delay, self.copies = self.total_delay + others, max(self.copies, others + 1)

    def remember(self, outcomes: dict[str, float]) -> None:
        self.outcome_of.update({key: outcome for key, outcome in outcomes.items() if not math.isnan(outcome)})
        if len(self.outcome_of) > 1.25 * REMEMBERED_IDS:
            self.outcome_of = dict(islice(self.outcome_of.items(), len(self.outcome_of) - REMEMBERED_IDS, None))


def delay_of(schema: Schema, given: Any = None) -> Duration | None:
    """The one that is given, or else the schema's."""
    given = schema.delay if given is None else given
    delay = None if given is None else duration("delay", given)
    if delay and (delay.seconds or delay.months) and not schema.time:
        raise InputError(f"a delay of {delay} needs times: give {spell('time')}")
    if delay and schema.known_at is not None:
        raise InputError(f"give {spell('delay')} or {spell('known_at')}, not both")
    return delay


def serves_all(schema: Schema, delay: Duration | None) -> bool:
    """Whether a row is served even if it has no outcome. Otherwise such a row is only predicted."""
    return schema.id is not None or schema.known_at is not None or bool(delay and any(delay))


def due_terms(serial: int, time: float, known_at: float, delay: Duration | None) -> tuple[int, float, bool]:
    """The last three fields of one `PendingRow`, as `described` sets them. No time is −∞ here."""
    if delay is None:
        return 0, known_at, time > -math.inf
    if delay.rows:
        return serial + delay.rows + 1, -math.inf, False
    return 0, one_months_on(time, delay.months) + delay.seconds if any(delay) else -math.inf, False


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
    lacks_a_later_row = (timed | changing) & (places >= count)  # only a row can say that time has passed
    return np.where(lacks_a_later_row, count + 1, places)


def are_older(rows: Any, age: Duration, served: int, now: float | None) -> Any:
    """Whether so many rows have been served since each, or more than so much time has passed.

    The rows are in order of serving. One without a time is as old as the next that has one.
    """
    if not (age.seconds or age.months):
        return served - 1 - rows["serial"] >= age.rows
    timed = np.flatnonzero(~np.isnan(rows["time"]))
    times = np.append(rows["time"][timed], np.nan)[np.searchsorted(timed, np.arange(len(rows)))]
    return months_on(times, age.months) + age.seconds < (-np.inf if now is None else now)


class DueQueue:
    """The answered rows, for a stream that comes a row at a time. It gives what `release_places` gives a table.

    A row passes its three conditions in turn, so each step costs only the rows that move.
    """

    def __init__(self, pending: PendingRows) -> None:
        self._by_serial: list[tuple[int, int, int, PendingRow]] = []
        self._by_time: list[tuple[float, int, int, PendingRow]] = []
        self._of_this_time: list[tuple[float, int, int, PendingRow]] = []
        self._time = math.nan
        for slot in pending.slots(answered=True).tolist():
            self.add(slot, PendingRow._make(pending.rows.item(slot)))

    def add(self, slot: int, row: PendingRow) -> None:
        heapq.heappush(self._by_serial, (row.due_serial, row.serial, slot, row))

    def take_due(self, serial: int, time: float | None) -> list[int]:
        """The slots to resolve, in order, before a row of this serial and time. With no time, it is yet to come."""
        due = []
        while self._by_serial and self._by_serial[0][0] <= serial:
            *_, slot, row = heapq.heappop(self._by_serial)
            if row.needs_no_time():
                due.append((row.due_time, row.serial, slot, row))
            else:
                heapq.heappush(self._by_time, (row.due_time, row.serial, slot, row))
        if time is not None and time != self._time:
            self._time = time
            while self._of_this_time:
                heapq.heappush(self._by_time, self._of_this_time.pop())
        while time is not None and self._by_time and self._by_time[0][0] <= time:
            entry = heapq.heappop(self._by_time)
            (self._of_this_time if entry[-1].due_on_change and entry[-1].time == time else due).append(entry)
        return [slot for _, _, slot, _ in sorted(due)] if due else []

    def is_held_by_time(self) -> bool:
        """Whether some rows wait only for the time to move on."""
        return bool(self._of_this_time)
