"""Feed an engine one row at a time, with no table and no plan, and with the result that those would give.

This code runs for every row, so `x == x` stands for `not math.isnan(x)`, which costs a call.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.audit.groups import UNNAMED
from defboost.forecasting.engine.base_model import BaseModel
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.single_event import SingleEvent
from defboost.forecasting.features.contexts import ContextParser
from defboost.forecasting.schedule.maturity import Gate
from defboost.forecasting.schedule.pending import (
    HELD,
    MOST_PENDING,
    DueQueue,
    PendingRow,
    delay_of,
    due_terms,
    serves_all,
)
from defboost.forecasting.schedule.timeline import derived_names
from defboost.forecasting.schedule.times import CALENDAR, calendar_row, lag_reach
from defboost.forecasting.series.forecasts import LEARNED
from defboost.forecasting.series.warnings import warn_of_far_rows
from defboost.forecasting.staging.events import GIVEN_WEIGHT
from defboost.forecasting.tables.durations import lags_from
from defboost.forecasting.tables.rows import ParsedRow, RowParser
from defboost.forecasting.tables.schema import series_columns
from defboost.forecasting.tables.words import most_words

_LONGEST_JOURNAL = 4096  # rows. Each new one costs a copy of the engine, and going back costs its rows again


class _Timing(NamedTuple):
    """What happens around a new row."""

    due: Sequence[int]  # the slots to resolve before it is served
    waits: PendingRow | None  # the row as it will wait, unless it is learned at once
    due_after: Sequence[int]


_NO_WAIT = _Timing((), None, ())


class RowFeeder:
    """Each method gives None, and changes nothing, for what only a table can do.

    To predict a row of a later time, the outcomes that are due by then must be learned. That is done in place, since
    the next row most likely has that time. If it has not, the engine goes back: to a checkpoint, which is seldom
    renewed, and then through a journal of the rows since.
    """

    def __init__(self, engine: Engine, weak_class: str | None) -> None:
        self.engine, self._weak_class = engine, weak_class
        self._parsed_for = -1  # a revision of the engine
        self._event: Any = None
        self._predicted: Any = None  # the row that was predicted last, until another is taken in
        self._queue: DueQueue | None = None
        self._gate: Gate | None = None
        self._checkpoint: Engine | None = None
        self._journal: list[tuple[Callable[..., Any], tuple[Any, ...]]] = []
        self._ahead_to: float | None = None  # the time that a prediction has taken the engine to

    def _renew_parser(self) -> None:
        engine, schema = self.engine, self.engine.schema
        self._parsed_for, self._delay, self._lags = engine.revision, delay_of(schema), lags_from(schema.lags)
        self._serves_all, self._reach = serves_all(schema, self._delay), lag_reach(self._lags) if self._lags else 0
        derived, places = derived_names(schema), engine.encoder.positions
        derived_places = [places[name] for name in derived if name in places and name not in schema.settled.kinds]
        self._calendar_places, self._lag_places = derived_places[: len(CALENDAR)], derived_places[len(CALENDAR) :]
        asks_base = engine.base is not None and engine.base.column is None
        self._is_prompt = not (asks_base or self._serves_all or schema.time or schema.weight)
        self._has_contexts = not engine.reads_tables
        self._parser: Any = None
        if self._has_contexts:
            self._parser = ContextParser(engine.encoder.dimension, self._weak_class)
        elif schema.fold_case is not None and len(derived_places) == len(derived):
            self._parser = RowParser(schema, places, engine.task, engine.base_column, engine.reads_words)

    # What callers ask for

    def predict(self, given: Any) -> Any:
        engine = self.engine
        if self._parsed_for != engine.revision:
            self._renew_parser()
        row = self._parser.parse(given, False, self._predicted) if self._parser else None
        if row is None or (row.weight != 1 and not engine.takes_weights):
            return None
        if self._ahead_to is not None and not self._follows_on(row.time):
            self._go_back()
        if engine.pending.answered and (due := self._due(engine.pending.served, row.time)):
            if not self._can_look_ahead():
                self._queue = None  # it has given rows that are not resolved after all
                return None
            self._look_ahead(due, row.time)
        base = math.nan if engine.base is None else self._ask_base(engine.base, row, given, _NO_WAIT)
        self._predicted = row
        return self._serve(row, base, False, False)

    def take_in(self, given: Any, outcome: float | None, key: str | None = None, weight: float | None = None) -> Any:
        """Learn from a row, or with a `key` serve it. With no `outcome`, that is read from the row."""
        engine = self.engine
        if self._parsed_for != engine.revision:
            self._renew_parser()
        predicted, self._predicted = self._predicted, None
        row = self._parser.parse(given, outcome is None, predicted) if self._parser else None
        if row is None or (row.time > -math.inf and engine.timeline.clock.range.is_leap(row.time)):
            return None
        row.outcome = row.outcome if outcome is None else outcome
        is_plain = self._is_prompt and weight is None and row.outcome == row.outcome and not engine.records.slots
        if is_plain and row is predicted:
            return self._learn_predicted(row)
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
            timing = self._timing(row, is_taken_in)
            base = math.nan if engine.base is None else self._ask_base(engine.base, row, given, timing)
        except BaseException:
            self._queue = self._gate = None  # they may have given rows that are not resolved after all
            raise
        self._ahead_to = None
        if self._checkpoint is not None:
            self._note(self._redo, row, base, is_taken_in)
        return self._carry_out(row, base, is_taken_in, timing)

    def resolve(self, key: str, outcome: float) -> Any:
        """The forecast that the pending row was served."""
        engine = self.engine
        if key not in engine.pending.slot_of:
            return None
        if self._ahead_to is not None:
            self._go_back()
        forecast = self._resolve_key(key, outcome)
        if self._checkpoint is not None:
            self._note(self._resolve_key, key, outcome)
        return forecast

    def settled(self, will_change: bool) -> Engine:
        """The engine as it would be had nothing been predicted, for use by anything else."""
        if self._ahead_to is not None:
            self._go_back()
        if will_change:
            self._queue = self._gate = self._checkpoint = self._predicted = None
            self._journal = []
        return self.engine

    # What is known when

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

    def _due(self, serial: int, time: float | None) -> list[int]:
        self._queue = self._queue or DueQueue(self.engine.pending)
        return self._queue.take_due(serial, time)

    def _open_gate(self) -> Gate:
        if self._gate is None:
            pending = self.engine.pending
            held, awaited = pending.held(), pending.awaited(self.engine.schema.known_at is not None)
            known_as = zip(pending.rows["serial"][held].tolist(), held.tolist(), strict=True)
            self._gate = pending.gate(pending.maturity, awaited.tolist(), known_as)
        return self._gate

    def _may_vary(self, given_id: str | None) -> bool:
        """Whether the row's outcome can come out of order."""
        return given_id is not None or self.engine.schema.known_at is not None

    def _matured(self, due: Sequence[int], served: int) -> Sequence[int]:
        """The slots to resolve, now that the outcomes in these are due."""
        pending, learned = self.engine.pending, []
        for slot in due:
            if not self._may_vary(pending.ids[slot]):
                learned.append(slot)
                continue
            row = PendingRow._make(pending.rows.item(slot))
            now = self._open_gate().arrive(slot, row.serial, row.outcome, served)
            if slot not in now:
                pending.rows["due_serial"][slot] = HELD
            learned += now
        return learned

    def _timing(self, row: ParsedRow, is_taken_in: bool) -> _Timing:
        pending, has_outcome = self.engine.pending, row.outcome == row.outcome
        if has_outcome and not pending.answered and self._delay is None and row.time == -math.inf:
            return _NO_WAIT
        due = self._matured(self._due(pending.served, row.time), pending.served) if pending.answered else ()
        if not is_taken_in:
            return _Timing(due, None, ())
        due_after: Sequence[int] = self._due(pending.served + 1, None) if pending.answered > len(due) else ()
        is_answered = has_outcome or row.id is None
        known_at = row.known_at if is_answered and row.known_at == row.known_at else -math.inf
        time = row.time if row.time > -math.inf else math.nan
        terms = due_terms(pending.served, row.time, known_at, self._delay)
        waits = PendingRow(pending.served, row.series, time, row.outcome, is_answered, *terms)
        if not _is_due_at_once(waits) and self._may_vary(row.id):
            self._open_gate().expect(waits.serial)
        due_after = self._matured(due_after, pending.served + 1) if due_after else ()
        return _Timing(due, None if has_outcome and not due_after and _is_due_at_once(waits) else waits, due_after)

    def _ask_base(self, base: BaseModel, row: ParsedRow, given: Any, timing: _Timing) -> float:
        """A base model that learns goes through the same events, before the engine does."""
        if base.column is not None:
            return base.signed(row.base)
        rows, shown = self.engine.pending.rows, base.shown(given, row, self.engine.schema)
        for slot in timing.due:
            base.learn_pending(int(rows["serial"][slot]), float(rows["outcome"][slot]))
        forecast = base.forecast_row(shown)
        for slot in timing.due_after:
            base.learn_pending(int(rows["serial"][slot]), float(rows["outcome"][slot]))
        if timing.waits is None or _is_due_at_once(timing.waits):
            base.learn(shown, row.outcome)
        else:
            base.hold(timing.waits.serial, shown)
        return forecast

    # Events

    def _carry_out(self, row: ParsedRow, base: float, is_taken_in: bool, timing: _Timing) -> Any:
        engine, (due, waits, due_after) = self.engine, timing
        for slot in due:
            self._resolve_slot(slot)
        if not is_taken_in:
            engine.landmarks.skipped += 1
        elif not engine.pending.served % engine.landmarks.spacing:
            self._mark(row)
        forecast = self._serve(row, base, is_taken_in, waits is not None)
        if row.time > -math.inf:
            lags = [(lag, row.numbers[place]) for lag, place in zip(self._lags, self._lag_places, strict=True)]
            engine.timeline.move_past_row(row.time, is_taken_in, lags)
        if row.id is not None and row.outcome == row.outcome:
            engine.pending.remember({row.id: row.outcome})
        if waits is not None:
            slot = engine.pending.add_one(waits, row.id)
            engine.records.move(self._event.slot, slot)
            if _is_due_at_once(waits):
                due_after = [*due_after, slot]
            elif waits.answered and self._queue:
                self._queue.add(slot, waits)
        for slot in due_after:
            self._resolve_slot(slot)
        return forecast

    def _current_event(self) -> SingleEvent:
        if self._event is None or self._event.revision != self.engine.revision or self._event.lacks_room():
            self._event = SingleEvent(self.engine)
        return self._event

    def _serve(self, row: ParsedRow, base: float, is_taken_in: bool, holds: bool) -> Any:
        engine = self.engine
        others = engine.records.slots - len(engine.pending.free)
        if others or holds:
            engine.make_room(1, holds, others + holds + 1)
        if row.series:
            engine.make_room_for_series(1)
        if row.words:
            engine.make_room_for_words(most_words([row.words]))
        if self._has_contexts and engine.sizes.entries != len(row.keys):
            engine.resize(entries=len(row.keys))
        event = self._current_event()
        if row.time > -math.inf:
            self._add_time(row)
            event.times[event.slot] = row.time
        slot, has_outcome = event.slot, row.outcome == row.outcome
        label = engine.task.signed(row.outcome) if has_outcome else math.nan
        event.numbers[:], event.keys[:] = row.numbers, row.keys
        if event.words:
            event.words[:] = row.words.ljust(len(event.words), b"\0")
        event.series[slot], event.base[slot] = row.series, base
        event.weights[GIVEN_WEIGHT] = row.weight if row.weight == row.weight else 1.0
        event.set(slot, math.nan if holds else label, label, others, True, holds)
        if not is_taken_in:
            event.predict()
        else:
            (event.learn if has_outcome else event.serve)()
            engine.pending.count_delay(others)
            if event.group_counts[UNNAMED]:
                self._name_groups(row)
        if row.time > -math.inf and engine.has_time_series:
            self._follow_series(row, is_taken_in)
        return engine.task.forecast(event.forecasts, slot)

    def _follow_series(self, row: ParsedRow, is_taken_in: bool) -> None:
        engine, learned = self.engine, self.engine.records.arrays["outlooks"].item(self._event.slot, LEARNED)
        if learned == learned and row.outcome != row.outcome:
            warn_of_far_rows(learned)
        if is_taken_in and row.series and row.series not in engine.labels.cells:
            engine.labels.add(row.series, [row.cells[row.names.index(name)] for name in series_columns(engine.schema)])
            engine.labels.prune(engine.state("numbering"))

    def _learn_predicted(self, row: ParsedRow) -> Any:
        """The commonest call of all: nothing has happened since the row was predicted, and nothing waits."""
        engine, event = self.engine, self._event
        label = engine.task.signed(row.outcome)
        event.set(event.slot, label, label, 0, True, False)
        event.learn()
        if not engine.pending.served % engine.landmarks.spacing:
            self._mark(row)
        engine.pending.count_delay(0)
        if event.group_counts[UNNAMED]:
            self._name_groups(row)
        return engine.task.forecast(event.forecasts, event.slot)

    def _mark(self, row: ParsedRow) -> None:
        landmarks = self.engine.landmarks
        landmarks.add(self.engine.pending.served, landmarks.skipped, row.time if row.time > -math.inf else math.nan)

    def _name_groups(self, row: ParsedRow) -> None:
        self.engine.name_new_groups(lambda name, _: row.cells[row.names.index(name)])

    def _add_time(self, row: ParsedRow) -> None:
        """A row that has just been predicted has its calendar already. Its lags may have become known since."""
        timeline, numbers = self.engine.timeline, row.numbers
        if math.isnan(numbers[self._calendar_places[0]]):
            for place, number in zip(self._calendar_places, calendar_row(row.time, timeline.clock.origin), strict=True):
                numbers[place] = number
        if self._lags:
            for place, number in zip(self._lag_places, timeline.row_lags(row, self._lags, self._reach), strict=True):
                numbers[place] = number

    def _resolve_slot(self, slot: int, given: float | None = None) -> None:
        """With its outcome if that is `given` only now, and so is still to be scored."""
        engine = self.engine
        if engine.sizes.has_series:  # a row from an earlier format's state may be the first to number its series
            engine.make_room_for_series(1)
        event = self._current_event()
        row = engine.pending.remove_one(slot)
        outcome = row.outcome if given is None else given
        if self._lags:
            engine.timeline.history.learn(row.series, row.time, outcome, self._reach)
        label = engine.task.signed(outcome)
        event.set(slot, label, label, len(engine.pending), False, False)
        (event.serve if given is None else event.learn)()

    def _resolve_key(self, key: str, outcome: float) -> Any:
        engine, slot = self.engine, self.engine.pending.slot_of[key]
        if self._parsed_for != engine.revision:
            self._renew_parser()
        pending, serial = engine.pending, engine.pending.rows["serial"].item(slot)
        learned = self._open_gate().arrive(slot, serial, outcome, pending.served)
        try:
            for each in learned if engine.base is not None and engine.base.is_trained else ():
                own = outcome if each == slot else pending.rows["outcome"].item(each)
                engine.base.learn_pending(pending.rows["serial"].item(each), own)  # type: ignore[union-attr]
        except BaseException:
            self._gate = None  # it has given rows that are not resolved after all
            raise
        if learned == [slot]:
            self._resolve_slot(slot, outcome)
        else:
            self._score(slot, outcome)
            for each in learned:
                self._resolve_slot(each)
        pending.remember({key: outcome})
        return engine.task.forecast(self._event.forecasts, slot)

    def _score(self, slot: int, outcome: float) -> None:
        """The row is then held, until it is resolved."""
        engine, event = self.engine, self._current_event()
        event.set(slot, math.nan, engine.task.signed(outcome), 0, False, False)
        event.score()
        engine.pending.answer(np.array([slot]), np.array([outcome]), np.array([math.nan]))
        engine.pending.rows["due_serial"][slot] = HELD

    # Looking ahead

    def _can_look_ahead(self) -> bool:
        base, stages = self.engine.base, self.engine.stages.values()
        return not (base and base.is_trained) and not any(stage.changes_outsiders for stage in stages)

    def _look_ahead(self, due: Sequence[int], time: float) -> None:
        if self._checkpoint is None:
            self._checkpoint = copy.deepcopy(self.engine, {id(self.engine.base): self.engine.base})
        self._ahead_to = time
        for slot in self._matured(due, self.engine.pending.served):
            self._resolve_slot(slot)

    def _follows_on(self, time: float) -> bool:
        """Whether a row of this time would have had the same rows resolved first, in the same order."""
        assert self._ahead_to is not None and self._queue
        return time == self._ahead_to or (time > self._ahead_to and not self._queue.is_held_by_time())

    def _note(self, step: Callable[..., Any], *arguments: Any) -> None:
        self._journal.append((step, arguments))
        if len(self._journal) > _LONGEST_JOURNAL:
            self._checkpoint, self._journal = None, []

    def _redo(self, row: ParsedRow, base: float, is_taken_in: bool) -> None:
        self._carry_out(row, base, is_taken_in, self._timing(row, is_taken_in))

    def _go_back(self) -> None:
        journal, revision = self._journal, self.engine.revision
        vars(self.engine).update(vars(self._checkpoint), revision=revision + 1)
        self._queue = self._gate = self._checkpoint = self._ahead_to = None
        self._journal = []
        for step, arguments in journal:
            step(*arguments)


def _is_due_at_once(row: PendingRow) -> bool:
    return row.answered and row.due_serial <= row.serial + 1 and row.needs_no_time()
