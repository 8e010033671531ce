"""Feed an engine one row at a time, with no table and no plan, and with the result that those would give."""

import copy
import math
from array import array
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from defboost.audit.groups import UNNAMED
from defboost.engine.base_model import BaseModel
from defboost.engine.engine import Engine
from defboost.features.contexts import ContextParser
from defboost.kernels.compiler import entry_point
from defboost.kernels.events import GIVEN_WEIGHT, at_once
from defboost.kernels.stages import LEARNING, PREDICTING, SERVING
from defboost.schedule.pending import MOST_PENDING, DueQueue, PendingRow, delay_of, due_terms, serves_all
from defboost.schedule.plan import Aim
from defboost.schedule.timeline import derived_names
from defboost.schedule.times import calendar_row, lag_reach
from defboost.tables.durations import lags_from
from defboost.tables.rows import ParsedRow, RowParser

_LONGEST_JOURNAL = 4096  # rows. Each new one costs a copy of the engine, and going back costs its rows again


class _Bound:
    """The stages' code and arguments for one event, and the workspace's first record, for one revision of an engine."""

    def __init__(self, engine: Engine) -> None:
        if engine.schema.series is not None:
            engine.resize(has_series=True)
        self.revision, self.slot, arrays = engine.revision, engine.records.slots, engine.records.arrays
        engine.records.blank_workspace(1)
        events, outcomes = at_once(np.zeros(1)), np.zeros(1)
        calls = [
            (s.role, entry_point(s.kernel, arguments), arguments) for s, arguments in engine.calls(events, outcomes)
        ]
        self.predict, self.serve, self.learn = (
            _in_turn([(code, arguments) for role, code, arguments in calls if role in roles])
            for roles in (PREDICTING, SERVING, LEARNING)
        )
        # Python writes to a memoryview faster than to an array.
        self.rows, self.serves, self.holds, self.labels, self.others = map(_view, events)
        self.outcomes, self.series, self.base = _view(outcomes), _view(arrays["series"]), _view(arrays["base"])
        self.weights, self.forecasts = _view(arrays["weights"][self.slot]), arrays[engine.task.forecast_field]
        cells = ("numbers", "keys") if engine.reads_tables else ("entries", "coordinates")
        self.numbers, self.keys = _view(arrays[cells[0]][self.slot]), _view(arrays[cells[1]][self.slot])
        monitor = engine.state("monitor")
        self.group_counts = _view(np.zeros(UNNAMED + 1) if monitor is None else monitor.groups.counts)


def _view(values: Any) -> Any:
    """Keys are given the type that `array` has for them on every system."""
    if values.dtype != np.uint64:
        return values.data
    return values.data.cast("B").cast("Q") if len(values) else memoryview(array("Q"))


def _in_turn(calls: list[tuple[Callable[..., Any], tuple[Any, ...]]]) -> Callable[[], None]:
    def run() -> None:
        for code, arguments in calls:
            code(*arguments)

    return run


class RowFeeder:
    """Each method gives None, and changes nothing, for what only a table can do.

    To predict a row of a later time, the outcomes that are due by then must be learned. That is done in place, since
    the next row most likely has that time. If it has not, the engine goes back: to a checkpoint, which is seldom
    renewed, and then through a journal of the rows since.
    """

    def __init__(self, engine: Engine, weak_class: str | None) -> None:
        self.engine, self._weak_class = engine, weak_class
        self._parsed_for = -1  # a revision of the engine
        self._bound: Any = None
        self._queue: DueQueue | None = None
        self._checkpoint: Engine | None = None
        self._journal: list[Callable[[], Any]] = []
        self._ahead_to: float | None = None  # the time that a prediction has taken the engine to

    def parse(self, row: Any, reads_target: bool = False) -> ParsedRow | None:
        if self._parsed_for != self.engine.revision:
            self._renew_parser()
        return self._parser and self._parser.parse(row, reads_target)

    def _renew_parser(self) -> None:
        engine, schema = self.engine, self.engine.schema
        self._parsed_for, self._delay, self._lags = engine.revision, delay_of(schema), lags_from(schema.lags)
        self._serves_all, self._reach = serves_all(schema, self._delay), lag_reach(self._lags) if self._lags else 0
        derived, places = derived_names(schema), engine.encoder.positions
        self._derived_places = [places[name] for name in derived if name in places and name not in schema.settled.kinds]
        self._parser: Any = None
        if not engine.reads_tables:
            self._parser = ContextParser(engine.encoder.dimension, self._weak_class)
        elif schema.fold_case is not None and len(self._derived_places) == len(derived):
            self._parser = RowParser(schema, places, engine.task, engine.base_column)

    # What callers ask for

    def feed(self, row: ParsedRow, aim: Aim, given: Any) -> Any:
        """The forecast of a row that is new. `given` is the row as it came, for a base model."""
        engine, has_outcome = self.engine, row.outcome == row.outcome
        is_taken_in = aim != "predict" and (has_outcome or self._serves_all or row.id is not None)
        is_unusual = row.weight != 1 or row.known_at != row.known_at or row.id or engine.records.slots
        if is_unusual and self._needs_a_table(row, aim, is_taken_in):
            return None
        if self._ahead_to is not None and not self._follows_on(row.time):
            self._go_back()
        try:
            due = self._due(engine.pending.served, row.time) if engine.pending.answered else ()
            if due and aim == "predict" and not self._can_look_ahead():
                self._queue = None
                return None
            if row.time > -math.inf and aim != "predict":
                engine.timeline.check_row(row)
            waits, due_after = self._waits(row, due) if is_taken_in else (None, ())
            if engine.base is not None:
                row.base = self._ask_base(engine.base, row, given, due, waits, due_after)
        except BaseException:
            self._queue = None  # it has given rows that are not resolved after all
            raise
        if aim == "predict":
            if due:
                self._look_ahead(due, row.time)
            return self._serve(row, False, False, None)
        self._ahead_to = None
        if self._checkpoint is not None:
            self._note(partial(self._redo, copy.copy(row), is_taken_in))
        return self._carry_out(row, is_taken_in, due, waits, due_after)

    def resolve(self, key: str, outcome: float) -> Any:
        """The forecast that the pending row was served."""
        engine = self.engine
        if key not in engine.pending.slot_of:
            return None
        if self._ahead_to is not None:
            self._go_back()
        slot = engine.pending.slot_of[key]
        if engine.base is not None:
            engine.base.learn_pending(int(engine.pending.rows["serial"][slot]), outcome)
        if self._checkpoint is not None:
            self._note(partial(self._resolve_key, key, outcome))
        return self._resolve_key(key, outcome)

    def settled(self, will_change: bool) -> Engine:
        """The engine as it would be had nothing been predicted, for use by anything else."""
        if self._ahead_to is not None:
            self._go_back()
        if will_change:
            self._queue, self._checkpoint, self._journal = None, None, []
        return self.engine

    # What is known when

    def _needs_a_table(self, row: ParsedRow, aim: Aim, is_taken_in: bool) -> bool:
        """A table is what words the errors and the warnings, and matches outcomes to ids."""
        pending, has_outcome = self.engine.pending, not math.isnan(row.outcome)
        lacks_weight, lacks_time = math.isnan(row.weight), math.isnan(row.known_at)
        row.weight, row.known_at = 1.0 if lacks_weight else row.weight, -math.inf if lacks_time else row.known_at
        if (row.weight != 1 and not self.engine.takes_weights) or (lacks_weight and is_taken_in):
            return True
        if (lacks_time and has_outcome and self.engine.schema.id is None) or len(pending) >= MOST_PENDING:
            return True
        if row.id is None or aim == "predict":
            return False
        is_known = row.id in pending.slot_of or (aim == "learn" and row.id in pending.outcome_of)
        return is_known or (has_outcome and bool(pending.slot_of))

    def _due(self, serial: int, time: float | None) -> list[int]:
        self._queue = self._queue or DueQueue(self.engine.pending)
        return self._queue.take_due(serial, time)

    def _waits(self, row: ParsedRow, due: Sequence[int]) -> tuple[PendingRow | None, Sequence[int]]:
        """The row as it will wait, unless it is learned at once; and the others that are due once it is served."""
        pending, has_outcome = self.engine.pending, row.outcome == row.outcome
        due_after = self._due(pending.served + 1, None) if pending.answered > len(due) else ()
        if has_outcome and not due_after and self._delay is None and row.time == -math.inf:
            return None, ()
        is_answered = has_outcome or row.id is None
        terms = due_terms(pending.served, row.time, row.known_at if is_answered else -math.inf, self._delay)
        time = row.time if row.time > -math.inf else math.nan
        waits = PendingRow(pending.served, row.series, time, row.outcome, is_answered, *terms)
        return None if has_outcome and not due_after and _is_due_at_once(waits) else waits, due_after

    def _ask_base(
        self,
        base: BaseModel,
        row: ParsedRow,
        given: Any,
        due: Sequence[int],
        waits: PendingRow | None,
        due_after: Sequence[int],
    ) -> float:
        """A base model that learns goes through the same events, before the engine does."""
        if base.column is not None:
            return base.signed(row.base)
        rows, shown = self.engine.pending.rows, base.shown(given, row, self.engine.schema)
        for slot in due:
            base.learn_pending(int(rows["serial"][slot]), float(rows["outcome"][slot]))
        forecast = base.forecast_row(shown)
        for slot in due_after:
            base.learn_pending(int(rows["serial"][slot]), float(rows["outcome"][slot]))
        if waits is None or _is_due_at_once(waits):
            base.learn(shown, row.outcome)
        else:
            base.hold(waits.serial, shown)
        return forecast

    # Events

    def _carry_out(
        self, row: ParsedRow, is_taken_in: bool, due: Sequence[int], waits: PendingRow | None, due_after: Sequence[int]
    ) -> Any:
        for slot in due:
            self._resolve_slot(slot)
        forecast = self._serve(row, True, is_taken_in, waits)
        if row.id is not None:
            self.engine.pending.remember({row.id: row.outcome})
        if waits is not None:
            slot = self.engine.pending.add_one(waits, row.id)
            self.engine.records.move(self._bound.slot, slot)
            if _is_due_at_once(waits):
                due_after = [*due_after, slot]
            elif waits.answered and self._queue:
                self._queue.add(slot, waits)
        for slot in due_after:
            self._resolve_slot(slot)
        return forecast

    def _serve(self, row: ParsedRow, commits: bool, is_taken_in: bool, waits: PendingRow | None) -> Any:
        engine, holds, has_outcome = self.engine, waits is not None, row.outcome == row.outcome
        others = len(engine.pending.rows) - len(engine.pending.free)
        if others or holds:
            engine.make_room(1, holds, others + holds + 1)
        if not engine.reads_tables and engine.sizes.entries != len(row.keys):
            engine.resize(entries=len(row.keys))
        bound = self._bound
        if bound is None or bound.revision != engine.revision:
            bound = self._bound = _Bound(engine)
        slot, label = bound.slot, engine.task.signed(row.outcome) if has_outcome else math.nan
        bound.numbers[:], bound.keys[:] = row.numbers, row.keys
        if row.time > -math.inf:
            self._add_time(bound, row, commits, is_taken_in)
        bound.series[slot], bound.base[slot], bound.weights[GIVEN_WEIGHT] = row.series, row.base, row.weight
        bound.rows[0], bound.serves[0], bound.holds[0], bound.others[0] = slot, True, holds, others
        bound.labels[0], bound.outcomes[0] = math.nan if holds else label, label
        if not is_taken_in:
            bound.predict()
        else:
            (bound.learn if has_outcome else bound.serve)()
            engine.pending.count_delay(others)
            if bound.group_counts[UNNAMED]:
                engine.name_new_groups(lambda name, _: row.cells[row.names.index(name)])
        return engine.task.forecast(bound.forecasts[slot].tolist())

    def _add_time(self, bound: _Bound, row: ParsedRow, commits: bool, is_taken_in: bool) -> None:
        timeline = self.engine.timeline
        lags = timeline.row_lags(row, self._lags, self._reach) if self._lags else []
        for place, number in zip(
            self._derived_places, (*calendar_row(row.time, timeline.clock.origin), *lags), strict=True
        ):
            bound.numbers[place] = number
        if commits:
            timeline.move_past_row(row.time, is_taken_in, zip(self._lags, lags, strict=True))

    def _resolve_slot(self, slot: int, given: float | None = None) -> None:
        """With its outcome if that is `given` only now, and so is still to be scored."""
        engine, bound = self.engine, self._bound
        if bound is None or bound.revision != engine.revision:
            bound = self._bound = _Bound(engine)
        row = engine.pending.remove_one(slot)
        outcome = row.outcome if given is None else given
        if self._lags:
            engine.timeline.history.learn(row.series, row.time, outcome, self._reach)
        bound.rows[0], bound.serves[0], bound.holds[0], bound.others[0] = slot, False, False, len(engine.pending)
        bound.labels[0] = bound.outcomes[0] = engine.task.signed(outcome)
        (bound.serve if given is None else bound.learn)()

    def _resolve_key(self, key: str, outcome: float) -> Any:
        engine, slot = self.engine, self.engine.pending.slot_of[key]
        if self._parsed_for != engine.revision:
            self._renew_parser()
        self._resolve_slot(slot, outcome)
        engine.pending.remember({key: outcome})
        return engine.task.forecast(self._bound.forecasts[slot].tolist())

    # Looking ahead

    def _can_look_ahead(self) -> bool:
        base, stages = self.engine.base, self.engine.stages.values()
        return not (base and base.is_trained) and not any(stage.changes_outsiders for stage in stages)

    def _look_ahead(self, due: Sequence[int], time: float) -> None:
        if self._checkpoint is None:
            self._checkpoint = copy.deepcopy(self.engine, {id(self.engine.base): self.engine.base})
        self._ahead_to = time
        for slot in due:
            self._resolve_slot(slot)

    def _follows_on(self, time: float) -> bool:
        """Whether a row of this time would have had the same rows resolved first, in the same order."""
        assert self._ahead_to is not None and self._queue
        return time == self._ahead_to or (time > self._ahead_to and not self._queue.is_held_by_time())

    def _note(self, step: Callable[[], Any]) -> None:
        self._journal.append(step)
        if len(self._journal) > _LONGEST_JOURNAL:
            self._checkpoint, self._journal = None, []

    def _redo(self, row: ParsedRow, is_taken_in: bool) -> None:
        due = self._due(self.engine.pending.served, row.time)
        self._carry_out(row, is_taken_in, due, *(self._waits(row, due) if is_taken_in else (None, ())))

    def _go_back(self) -> None:
        journal, revision = self._journal, self.engine.revision
        vars(self.engine).update(vars(self._checkpoint), revision=revision + 1)
        self._queue, self._checkpoint, self._journal, self._ahead_to = None, None, [], None
        for step in journal:
            step()


def _is_due_at_once(row: PendingRow) -> bool:
    return row.answered and row.due_serial <= row.serial + 1 and row.needs_no_time()
