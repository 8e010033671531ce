"""The rows that have been served and not yet resolved. Each has a slot, which its model's own arrays share."""

import math
from itertools import islice
from typing import Any

import numpy as np

from defboost.tables.cells import Floats, Integers

MOST_PENDING = 2**20
REMEMBERED_IDS = 2**20  # of resolved rows, at least
ROW = np.dtype(
    [
        ("serial", "i8"),  # how many rows were served before it; −1 in a free slot
        ("series", "u8"),
        ("time", "f8"),
        ("outcome", "f8"),
        ("answered", "?"),  # its outcome, or that it has none, has been given, and waits only to be due
        # It is due when all three hold for the next row:
        ("due_serial", "i8"),  # it has at least this serial,
        ("due_time", "f8"),  # at least this time,
        ("due_on_change", "?"),  # and, if this is set, another time than this row.
    ]
)
_FREE = -1


class Waiting:
    def __init__(self) -> None:
        self.rows = np.zeros(0, ROW)
        self.ids = np.zeros(0, object)  # None for a row without one
        self.slot_of: dict[str, int] = {}  # for rows that are not answered
        self.outcome_of: dict[str, float] = {}  # for those that are, oldest first
        self.free: list[int] = []
        self.served = self.answered = 0
        self.total_delay, self.lanes = 0, 1

    def __len__(self) -> int:
        return len(self.rows) - len(self.free)

    def slots(self, answered: bool | None = None) -> Integers:
        """In order of serving."""
        if answered and not self.answered:
            return np.zeros(0, np.int64)
        used = self.rows["serial"] != _FREE
        slots = np.flatnonzero(used if answered is None else used & (self.rows["answered"] == answered))
        return slots[np.argsort(self.rows["serial"][slots])]

    def add(self, rows: Any, ids: Any) -> Integers:
        if (lacking := len(rows) - len(self.free)) > 0:
            size = len(self.rows)
            more = np.zeros(max(lacking, size // 2), ROW)
            more["serial"] = _FREE
            self.rows, self.ids = (
                np.concatenate([self.rows, more]),
                np.concatenate([self.ids, np.full(len(more), None)]),
            )
            self.free[:0] = range(len(self.rows) - 1, size - 1, -1)
        slots = np.array([self.free.pop() for _ in range(len(rows))], np.int64)
        self.rows[slots], self.ids[slots] = rows, ids
        self.answered += int(rows["answered"].sum())
        for slot in slots[~rows["answered"]].tolist():
            self.slot_of[self.ids[slot]] = slot
            self.outcome_of.pop(self.ids[slot], None)
        return slots

    def add_one(self, given_id: str) -> Integers:
        """A row that is served now, with no time and no series."""
        row = np.array([(self.served, 0, math.nan, math.nan, False, 0, -math.inf, False)], ROW)
        self.count_delays(np.array([len(self)]))
        return self.add(row, given_id)

    def resolve_one(self, given_id: str, outcome: float) -> Integers:
        """Its slot is free again, so its memos must be read at once."""
        slot = self.slot_of.pop(given_id)
        self.rows["serial"][slot], self.ids[slot] = _FREE, None
        self.free.append(slot)
        self.remember({given_id: outcome})
        return np.array([slot])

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
        self.lanes = max(self.lanes, int(others.max(initial=0)) + 1)

    def remember(self, outcomes: dict[str, float]) -> None:
        self.outcome_of.update({key: outcome for key, outcome in outcomes.items() if not math.isnan(outcome)})
        if len(self.outcome_of) > 1.25 * REMEMBERED_IDS:
            self.outcome_of = dict(islice(self.outcome_of.items(), len(self.outcome_of) - REMEMBERED_IDS, None))
