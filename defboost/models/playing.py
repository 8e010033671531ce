"""Carry out a plan: its events go through the encoder and the kernels, as many at a time as fit the cache."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from defboost.kernels.compiler import Floats, Integers
from defboost.kernels.contexts import Contexts, as_dense, dense_contexts, stacked, taken
from defboost.kernels.events import Events, at_once
from defboost.kernels.relay import Stages, has_second_core, relay
from defboost.kernels.weights import GIVEN
from defboost.models.memos import Memos, Rounds, blank, terms_of
from defboost.schedule.plan import Plan, Steps
from defboost.tables.cells import Table

if TYPE_CHECKING:
    from defboost.features.encoder import Encoder
    from defboost.models.core import Core

_CELLS_AT_ONCE = 2**16
_BLOCK = 256  # events that one core hands to the other


class Served(dict[str, Floats]):
    """For each row, those of its memos that are results: what it was served, and the averages known then."""

    @classmethod
    def nothing(cls, model: "Core", rows: int) -> "Served":
        arrays = blank({name: model._widths()[name] for name in model._results()}, rows, 0)
        for array in arrays.values():
            array[...] = np.nan
        return cls(arrays)

    @classmethod
    def joined(cls, parts: list["Served"]) -> "Served":
        return (
            parts[0] if len(parts) == 1 else cls({name: np.concatenate([p[name] for p in parts]) for name in parts[0]})
        )

    def put(self, rows: slice | Integers, source: Memos, source_rows: slice | Integers) -> None:
        for name, array in self.items():
            array[rows] = source[name][source_rows]


class Player:
    """`table` is the plan's, with its calendar and lags. `contexts` stand in for it where the rows come encoded."""

    def __init__(self, model: "Core", encoder: "Encoder", plan: Plan, table: Table, contexts: Contexts | None) -> None:
        self.model, self.encoder, self.plan, self.contexts = model, encoder, plan, contexts
        self.table = Table(table.columns if table.rows else {}, table.rows, series=table.series, weights=table.weights)
        self.labels = model._outcomes.signed(table.outcomes)
        self.served = Served.nothing(model, table.rows)
        self.slots = np.zeros(table.rows, np.int64)  # of the new rows that outlast a chunk
        self.size = max(64, _CELLS_AT_ONCE // (len(encoder.columns) + 1))

    def play(self, advice: Floats | None) -> Served:
        if self.plan.answered is not None:
            self._answer(*self.plan.answered)
        steps, first = self.plan.steps, 0
        for start in range(0, len(steps.rows), self.size):
            chunk = Steps._make(array[start : start + self.size] for array in steps)
            new = slice(first, first + int(np.count_nonzero(chunk.serves)))
            self._play_chunk(chunk, new, advice)
            first = new.stop
        return self.served

    def _rounds(self, slots: Integers, new: slice, events: Events) -> Rounds:
        """The pending rows in `slots` come first, and then the new ones. All are encoded."""
        model, old = self.model, len(slots)
        part = self.table.between(new.start, new.stop)
        memos = blank(model._widths(), old + part.rows, len(self.encoder.columns))
        series = np.zeros(old + part.rows, np.uint64)
        if old:
            model._store.fetch(slots, self.encoder, memos)
            series[:old] = model._waiting.rows["series"][slots]
        if part.series is not None:
            series[old:] = part.series
        if part.weights is not None:
            memos["weights"][old:, GIVEN] = np.where(np.isnan(part.weights), 1.0, part.weights)
        if self.contexts is not None:
            own = taken(self.contexts, np.arange(new.start, new.stop))
            kept = model._store.memos["contexts"][slots]
            return Rounds(
                stacked(dense_contexts(kept), own) if old else own, events, series, memos, self.encoder.columns
            )
        self.encoder.fill(part, memos["numbers"][old:], memos["keys"][old:])
        contexts, encode = self.encoder.prepare(partial, terms_of(memos), events)
        encode()
        return Rounds(contexts, events, series, memos, self.encoder.columns)

    def _record(self, rounds: Rounds, labels: Floats) -> None:
        for call in self.model._recording(partial, rounds, labels):
            call()

    def _stages(self, rounds: Rounds) -> Stages:
        return [*self.model._forecasting(partial, rounds), *self.model._watching(partial, rounds)]

    def _forecast(self, rounds: Rounds) -> None:
        starts = range(0, len(rounds.events.rows), _BLOCK)
        if len(starts) > 1 and self.model._uses_second_core and has_second_core():
            relay(self._stages(rounds._replace(events=rounds.events.only(slice(s, s + _BLOCK)))) for s in starts)
        else:
            for stage in self._stages(rounds):
                stage()

    def _answer(self, slots: Integers, outcomes: Floats, known_at: Floats) -> None:
        """A row is scored as soon as its outcome is given, even if it may not yet be learned from."""
        no_events = at_once(np.zeros(0))
        for start in range(0, len(slots), self.size):
            part = slice(start, start + self.size)
            rounds = self._rounds(slots[part], slice(0, 0), no_events)
            self._record(rounds, self.model._outcomes.signed(outcomes[part]))
        self.model._waiting.answer(slots, outcomes, known_at)

    def _play_chunk(self, steps: Steps, new: slice, advice: Floats | None) -> None:
        model, is_old = self.model, steps.rows < new.start
        earlier = steps.rows[is_old]
        slots = -1 - earlier
        slots[earlier >= 0] = self.slots[earlier[earlier >= 0]]
        old, rows = len(slots), steps.rows - new.start + len(slots)
        rows[is_old] = np.arange(old)
        events = Events(rows, steps.serves, steps.holds, model._outcomes.signed(steps.outcomes), steps.others)
        rounds = self._rounds(slots, new, events)
        if advice is not None:
            rounds.advice[old:] = advice[new]
        model._make_room(int((steps.others + steps.holds).max()) + 1)
        self._forecast(rounds)
        if not np.isnan(self.labels[new]).all():
            self._record(rounds, np.concatenate([np.full(old, np.nan), self.labels[new]]))
        model._audit.name_newcomers(self.encoder, self.plan.table, new.start - old)
        self.served.put(new, rounds.memos, slice(old, None))
        model._waiting.count_delays(steps.others[steps.taken_in()])
        if old:
            model._waiting.remove(slots)
        if steps.holds.any():
            self._keep(
                np.setdiff1d(rows[steps.holds], rows[~steps.serves], assume_unique=True), new.start - old, rounds
            )

    def _keep(self, rows: Integers, offset: int, rounds: Rounds) -> None:
        model, kept, ids = self.model, rows + offset, self.plan.table.ids
        slots = self.slots[kept] = model._waiting.add(self.plan.rows[kept], None if ids is None else ids[kept])
        model._store.fit(len(model._waiting.rows), len(self.encoder.columns))
        if self.contexts is not None:
            model._store.memos["contexts"][slots] = as_dense(taken(rounds.contexts, rows), model._dimension)
        model._store.keep(slots, self.encoder, rounds.memos, rows)
