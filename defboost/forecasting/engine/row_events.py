"""Serve, score and resolve single rows in an engine, and keep its books as a table would.

This code runs for every row, so `x == x` stands for `not math.isnan(x)`, which costs a call.
"""

import math
from typing import Any

import numpy as np

from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.row_timing import Timekeeper, Timing, is_due_at_once
from defboost.forecasting.engine.single_event import SingleEvent
from defboost.forecasting.schedule.pending import HELD
from defboost.forecasting.schedule.timeline import calendar_names, derived_names
from defboost.forecasting.schedule.times import calendar_row, lag_reach
from defboost.forecasting.series.warnings import warn_of_far_rows
from defboost.forecasting.tables.durations import lags_from
from defboost.forecasting.tables.rows import ParsedRow
from defboost.forecasting.tables.schema import series_columns
from defboost.forecasting.tables.words import most_words


class RowEvents:
    def __init__(self, engine: Engine, timekeeper: Timekeeper) -> None:
        self.engine, self._timekeeper = engine, timekeeper
        self._event: Any = None

    def read_schema(self) -> None:
        schema, places = self.engine.schema, self.engine.encoder.positions
        self._lags = lags_from(schema.lags)
        self._reach = lag_reach(self._lags) if self._lags else 0
        derived, of_calendar = derived_names(schema), len(calendar_names(schema))
        derived_places = [places[name] for name in derived if name in places and name not in schema.settled.kinds]
        self._calendar_places, self._lag_places = derived_places[:of_calendar], derived_places[of_calendar:]
        self.has_all_places = len(derived_places) == len(derived)

    def carry_out(self, row: ParsedRow, base: float, is_taken_in: bool, timing: Timing) -> Any:
        engine, (due, waits, due_after) = self.engine, timing
        for slot in due:
            self.resolve_slot(slot)
        if not is_taken_in:
            engine.landmarks.skipped += 1
        elif not engine.pending.served % engine.landmarks.spacing:
            self._mark(row)
        forecast = self.serve(row, base, is_taken_in, waits is not None)
        if row.time > -math.inf:
            lags = [(lag, row.numbers[place]) for lag, place in zip(self._lags, self._lag_places, strict=True)]
            engine.timeline.move_past_row(row.time, is_taken_in, lags)
        if row.id is not None and row.outcome == row.outcome:
            engine.pending.remember({row.id: row.outcome})
        if waits is not None:
            slot = engine.pending.add_one(waits, row.id)
            engine.records.move(self._event.slot, slot)
            if is_due_at_once(waits):
                due_after = [*due_after, slot]
            else:
                self._timekeeper.add(slot, waits)
        for slot in due_after:
            self.resolve_slot(slot)
        return forecast

    def current_event(self) -> SingleEvent:
        if self._event is None or self._event.revision != self.engine.revision or self._event.lacks_room():
            self._event = SingleEvent(self.engine)
        return self._event

    def serve(self, row: ParsedRow, base: float, is_taken_in: bool, holds: bool) -> Any:
        engine = self.engine
        others = engine.records.slots - len(engine.pending.free)
        if others or holds:
            engine.make_room(1, holds, others + holds + 1)
        if row.series:
            engine.make_room_for_series(1)
        if row.words:
            engine.make_room_for_words(most_words([row.words]))
        if not engine.reads_tables and engine.sizes.entries != len(row.keys):
            engine.resize(entries=len(row.keys))
        event = self.current_event()
        if row.time > -math.inf:
            self._add_time(row)
            event.times[event.slot], event.offsets[event.slot] = row.time, row.offset
        slot, has_outcome = event.slot, row.outcome == row.outcome
        label = engine.task.signed(row.outcome) if has_outcome else math.nan
        event.numbers[:], event.keys[:] = row.numbers, row.keys
        if event.words:
            event.words[:] = row.words.ljust(len(event.words), b"\0")
        event.series[slot], event.base[slot] = row.series, base
        event.weights[slot] = row.weight if row.weight == row.weight else 1.0
        event.set(slot, math.nan if holds else label, label, others, True, holds)
        if not is_taken_in:
            event.predict()
        else:
            (event.learn if has_outcome else event.serve)()
            engine.pending.count_delay(others)
            if event.unnamed_groups[0]:
                self._name_groups(row)
        if row.time > -math.inf and engine.has_time_series:
            self._follow_series(row, is_taken_in)
        return engine.task.forecast(event.forecasts, slot)

    def _follow_series(self, row: ParsedRow, is_taken_in: bool) -> None:
        engine, learned = self.engine, self.engine.records.arrays["outlooks"]["learned"].item(self._event.slot)
        if learned == learned and row.outcome != row.outcome:
            warn_of_far_rows(learned)
        if is_taken_in and row.series and row.series not in engine.labels.cells:
            engine.labels.add(row.series, [row.cells[row.names.index(name)] for name in series_columns(engine.schema)])
            engine.labels.prune(engine.state("numbering"))

    def learn_predicted(self, row: ParsedRow) -> Any:
        """The commonest call of all: nothing has happened since the row was predicted, and nothing waits."""
        engine, event = self.engine, self._event
        label = engine.task.signed(row.outcome)
        event.set(event.slot, label, label, 0, True, False)
        event.learn()
        if not engine.pending.served % engine.landmarks.spacing:
            self._mark(row)
        engine.pending.count_delay(0)
        if event.unnamed_groups[0]:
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
            calendar = calendar_row(row.time + row.offset, timeline.clock.origin)
            for place, number in zip(self._calendar_places, calendar, strict=False):
                numbers[place] = number
        if self._lags:
            for place, number in zip(self._lag_places, timeline.row_lags(row, self._lags, self._reach), strict=True):
                numbers[place] = number

    def resolve_slot(self, slot: int, given: float | None = None) -> None:
        """With its outcome if that is `given` only now, and so is still to be scored."""
        engine = self.engine
        if engine.sizes.has_series:  # a row from an earlier format's state may be the first to number its series
            engine.make_room_for_series(1)
        event = self.current_event()
        row = engine.pending.remove_one(slot)
        outcome = row.outcome if given is None else given
        if self._lags:
            engine.timeline.history.learn(row.series, row.time, outcome, self._reach)
        label = engine.task.signed(outcome)
        event.set(slot, label, label, len(engine.pending), False, False)
        (event.serve if given is None else event.learn)()

    def resolve_key(self, key: str, outcome: float) -> Any:
        engine, slot = self.engine, self.engine.pending.slot_of[key]
        pending, serial = engine.pending, engine.pending.rows["serial"].item(slot)
        learned = self._timekeeper.gate().arrive(slot, serial, outcome, pending.served)
        try:
            for each in learned if engine.base is not None and engine.base.is_trained else ():
                own = outcome if each == slot else pending.rows["outcome"].item(each)
                engine.base.learn_pending(pending.rows["serial"].item(each), own)  # type: ignore[union-attr]
        except BaseException:
            self._timekeeper.forget()
            raise
        if learned == [slot]:
            self.resolve_slot(slot, outcome)
        else:
            self._score(slot, outcome)
            for each in learned:
                self.resolve_slot(each)
        pending.remember({key: outcome})
        return engine.task.forecast(self._event.forecasts, slot)

    def _score(self, slot: int, outcome: float) -> None:
        """The row is then held, until it is resolved."""
        engine, event = self.engine, self.current_event()
        event.set(slot, math.nan, engine.task.signed(outcome), 0, False, False)
        event.score()
        engine.pending.answer(np.array([slot]), np.array([outcome]), np.array([math.nan]))
        engine.pending.rows["due_serial"][slot] = HELD
