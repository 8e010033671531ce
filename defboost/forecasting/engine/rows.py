"""Feed an engine one row at a time, with no table and no plan, and with the result that those would give.

This code runs for every row, so `x == x` stands for `not math.isnan(x)`, which costs a call.
"""

import math
from collections.abc import Sequence
from typing import Any

from defboost.forecasting.engine.base_model import BaseModel
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.journal import Journal
from defboost.forecasting.engine.row_events import RowEvents
from defboost.forecasting.engine.row_timing import NO_WAIT, Timekeeper, Timing, is_due_at_once
from defboost.forecasting.features.contexts import ContextParser
from defboost.forecasting.schedule.pending import MOST_PENDING, serves_all
from defboost.forecasting.tables.rows import ParsedRow, RowParser


class RowFeeder:
    """Each method gives None, and changes nothing, for what only a table can do."""

    def __init__(self, engine: Engine, weak_class: str | None) -> None:
        self.engine, self._weak_class = engine, weak_class
        self._timekeeper, self._journal = Timekeeper(engine), Journal(engine)
        self._events = RowEvents(engine, self._timekeeper)
        self._read_at = -1  # the engine's revision when its schema was read
        self._predicted: Any = None  # the row that was predicted last, until another is taken in
        self._ahead_to: float | None = None  # the time that a prediction has taken the engine to

    def _read_schema(self) -> None:
        engine, schema = self.engine, self.engine.schema
        self._timekeeper.read_schema()
        self._events.read_schema()
        self._read_at, self._serves_all = engine.revision, serves_all(schema, self._timekeeper.delay)
        asks_base = engine.base is not None and engine.base.column is None
        self._is_prompt = not (asks_base or self._serves_all or schema.time or schema.weight)
        self._parser: Any = None
        if not engine.reads_tables:
            self._parser = ContextParser(engine.encoder.dimension, self._weak_class)
        elif schema.fold_case is not None and self._events.has_all_places:
            places = engine.encoder.positions
            self._parser = RowParser(schema, places, engine.task, engine.base_column, engine.reads_words)

    def predict(self, given: Any) -> Any:
        engine = self.engine
        if self._read_at != engine.revision:
            self._read_schema()
        row = self._parser.parse(given, False, self._predicted) if self._parser else None
        if row is None or (row.weight != 1 and not engine.takes_weights):
            return None
        if self._ahead_to is not None and not self._follows_on(row.time):
            self._go_back()
        if engine.pending.answered and (due := self._timekeeper.due(engine.pending.served, row.time)):
            if not self._journal.can_go_back():
                self._timekeeper.forget()
                return None
            self._look_ahead(due, row.time)
        base = math.nan if engine.base is None else self._ask_base(engine.base, row, given, NO_WAIT)
        self._predicted = row
        return self._events.serve(row, base, False, False)

    def take_in(self, given: Any, outcome: float | None, key: str | None = None, weight: float | None = None) -> Any:
        """Learn from a row, or with a `key` serve it. With no `outcome`, that is read from the row."""
        engine = self.engine
        if self._read_at != engine.revision:
            self._read_schema()
        predicted, self._predicted = self._predicted, None
        row = self._parser.parse(given, outcome is None, predicted) if self._parser else None
        if row is None or (row.time > -math.inf and engine.timeline.clock.range.is_leap(row.time)):
            return None
        if engine.schema.absent_as is not None and row.time != engine.timeline.clock.latest:
            return None
        row.outcome = row.outcome if outcome is None else outcome
        is_plain = self._is_prompt and weight is None and row.outcome == row.outcome and not engine.records.slots
        if is_plain and row is predicted:
            return self._events.learn_predicted(row)
        row.id, row.weight = key or row.id, row.weight if weight is None else weight
        is_taken_in = row.outcome == row.outcome or self._serves_all or row.id is not None
        is_unusual = row.weight != 1 or row.known_at != row.known_at or row.id or engine.records.slots
        if is_unusual and self._needs_a_table(row, key is None, is_taken_in):
            return None
        if self._ahead_to is not None and not self._follows_on(row.time):
            self._go_back()
        try:
            if row.time > -math.inf:
                engine.timeline.check_row(row, engine.schema)
            timing = self._timekeeper.timing(row, is_taken_in)
            base = math.nan if engine.base is None else self._ask_base(engine.base, row, given, timing)
        except BaseException:
            self._timekeeper.forget()
            raise
        self._ahead_to = None
        if self._journal.checkpoint is not None:
            self._journal.note(self._redo, row, base, is_taken_in)
        return self._events.carry_out(row, base, is_taken_in, timing)

    def resolve(self, key: str, outcome: float) -> Any:
        """The forecast that the pending row was served."""
        engine = self.engine
        if key not in engine.pending.slot_of:
            return None
        if self._ahead_to is not None:
            self._go_back()
        forecast = self._resolve_key(key, outcome)
        if self._journal.checkpoint is not None:
            self._journal.note(self._resolve_key, key, outcome)
        return forecast

    def settled(self, will_change: bool) -> Engine:
        """The engine as it would be had nothing been predicted, for use by anything else."""
        if self._ahead_to is not None:
            self._go_back()
        if will_change:
            self._predicted = None
            self._timekeeper.forget()
            self._journal.close()
        return self.engine

    def _needs_a_table(self, row: ParsedRow, learns: bool, is_taken_in: bool) -> bool:
        """A table is what words the errors and the warnings, and matches outcomes to ids."""
        engine, pending, has_outcome = self.engine, self.engine.pending, not math.isnan(row.outcome)
        if row.weight != 1 and (not engine.takes_weights or (math.isnan(row.weight) and is_taken_in)):
            return True
        if math.isnan(row.known_at) and has_outcome and engine.schema.id is None:
            return True
        if len(pending) >= MOST_PENDING:
            return True
        if row.id is None:
            return False
        is_known = row.id in pending.slot_of or (learns and row.id in pending.outcome_of)
        return is_known or (has_outcome and bool(pending.slot_of))

    def _ask_base(self, base: BaseModel, row: ParsedRow, given: Any, timing: Timing) -> float:
        """A base model that learns goes through the same events, before the engine does."""
        if base.column is not None:
            return base.signed(row.base)
        rows, shown = self.engine.pending.rows, base.shown(given, row, self.engine.schema)
        for slot in timing.due:
            base.learn_pending(int(rows["serial"][slot]), float(rows["outcome"][slot]))
        forecast = base.forecast_row(shown)
        for slot in timing.due_after:
            base.learn_pending(int(rows["serial"][slot]), float(rows["outcome"][slot]))
        if timing.waits is None or is_due_at_once(timing.waits):
            base.learn(shown, row.outcome)
        else:
            base.hold(timing.waits.serial, shown)
        return forecast

    def _resolve_key(self, key: str, outcome: float) -> Any:
        if self._read_at != self.engine.revision:
            self._read_schema()
        return self._events.resolve_key(key, outcome)

    def _look_ahead(self, due: Sequence[int], time: float) -> None:
        """Learn the outcomes that are due by the time of a row that is only predicted."""
        self._journal.open()
        self._ahead_to = time
        for slot in self._timekeeper.matured(due, self.engine.pending.served):
            self._events.resolve_slot(slot)

    def _follows_on(self, time: float) -> bool:
        """Whether a row of this time would have had the same rows resolved first, in the same order."""
        assert self._ahead_to is not None
        return time == self._ahead_to or (time > self._ahead_to and not self._timekeeper.is_held_by_time())

    def _redo(self, row: ParsedRow, base: float, is_taken_in: bool) -> None:
        self._events.carry_out(row, base, is_taken_in, self._timekeeper.timing(row, is_taken_in))

    def _go_back(self) -> None:
        self._ahead_to = None
        self._timekeeper.forget()
        self._journal.go_back()
