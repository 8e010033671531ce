"""Which outcomes come due around a single row. It is what `schedule/plan.py` works out for a whole table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.schedule.maturity import Gate
from defboost.forecasting.schedule.pending import HELD, DueQueue, PendingRow, delay_of, due_terms
from defboost.forecasting.tables.rows import ParsedRow


class Timing(NamedTuple):
    due: Sequence[int]  # the slots to resolve before the row is served
    waits: PendingRow | None  # the row as it will wait, unless it is learned at once
    due_after: Sequence[int]


NO_WAIT = Timing((), None, ())


def is_due_at_once(row: PendingRow) -> bool:
    return row.answered and row.due_serial <= row.serial + 1 and row.needs_no_time()


class Timekeeper:
    """Its queue and its gate are indexes of the engine's pending rows, and are built when they are first needed."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._queue: DueQueue | None = None
        self._gate: Gate | None = None

    def read_schema(self) -> None:
        self.delay = delay_of(self.engine.schema)

    def forget(self) -> None:
        """For when the pending rows change behind its back, or rows that it gave as due are not resolved after all."""
        self._queue = self._gate = None

    def due(self, serial: int, time: float | None) -> list[int]:
        self._queue = self._queue or DueQueue(self.engine.pending)
        return self._queue.take_due(serial, time)

    def gate(self) -> Gate:
        if self._gate is None:
            pending = self.engine.pending
            held, awaited = pending.held(), pending.awaited(self.engine.schema.known_at is not None)
            known_as = zip(pending.rows["serial"][held].tolist(), held.tolist(), strict=True)
            self._gate = pending.gate(pending.maturity, awaited.tolist(), known_as)
        return self._gate

    def _may_vary(self, given_id: str | None) -> bool:
        """Whether the row's outcome can come out of order."""
        return given_id is not None or self.engine.schema.known_at is not None

    def matured(self, due: Sequence[int], served: int) -> Sequence[int]:
        """The slots to resolve, now that the outcomes in these are due."""
        pending, learned = self.engine.pending, []
        for slot in due:
            if not self._may_vary(pending.ids[slot]):
                learned.append(slot)
                continue
            row = PendingRow._make(pending.rows.item(slot))
            now = self.gate().arrive(slot, row.serial, row.outcome, served)
            if slot not in now:
                pending.rows["due_serial"][slot] = HELD
            learned += now
        return learned

    def timing(self, row: ParsedRow, is_taken_in: bool) -> Timing:
        pending, has_outcome = self.engine.pending, row.outcome == row.outcome
        if has_outcome and not pending.answered and self.delay is None and row.time == -math.inf:
            return NO_WAIT
        due = self.matured(self.due(pending.served, row.time), pending.served) if pending.answered else ()
        if not is_taken_in:
            return Timing(due, None, ())
        due_after: Sequence[int] = self.due(pending.served + 1, None) if pending.answered > len(due) else ()
        is_answered = has_outcome or row.id is None
        known_at = row.known_at if is_answered and row.known_at == row.known_at else -math.inf
        time = row.time if row.time > -math.inf else math.nan
        terms = due_terms(pending.served, row.time, known_at, self.delay)
        waits = PendingRow(pending.served, row.series, time, row.outcome, is_answered, *terms)
        if not is_due_at_once(waits) and self._may_vary(row.id):
            self.gate().expect(waits.serial)
        due_after = self.matured(due_after, pending.served + 1) if due_after else ()
        return Timing(due, None if has_outcome and not due_after and is_due_at_once(waits) else waits, due_after)

    def add(self, slot: int, row: PendingRow) -> None:
        """A row that has begun to wait."""
        if row.answered and self._queue:
            self._queue.add(slot, row)

    def is_held_by_time(self) -> bool:
        assert self._queue
        return self._queue.is_held_by_time()
