"""Forecast, serve or resolve one plain dict with no table and no plan, where the result would be the same."""

import math
from typing import Any

from defboost.models.core import Core
from defboost.models.one_row import OneRow
from defboost.schedule.waiting import MOST_PENDING


class Singly(Core):
    def _bound(self) -> OneRow | None:
        """The path for single dicts, where nothing needs a plan."""
        self._take_in_classes()
        if self._waiting.answered:
            return None
        if self._one_row is None and self._takes_single_cells():
            self._one_row = OneRow(
                self._encoder, self._schema, self._widths(), self._forecasting, self._watching, self._recording
            )
        return self._one_row

    def _takes_single_cells(self) -> bool:
        schema, adviser = self._schema, self._adviser
        if adviser is not None and (adviser.column is not None or schema.target is not None):
            return False  # the reader finds the base's column, and hides the target from a base
        needs_a_table = schema.missing or schema.time or schema.series or schema.delay or schema.weight
        return self._encode and bool(schema.settled.kinds) and not needs_a_table

    def _serves_singly(self) -> bool:
        """Whether the calls of `_bound` also do for rows that wait. A River base's rows are kept by the plan."""
        return self._adviser is None or not self._adviser.is_river

    def _play_dict(self, row: Any, label: float, weight: float) -> float | None:
        """The signed forecast, or None if the row must be read as a table."""
        with self._lock:
            one_row = self._bound()
            if one_row is None or self._waiting.slot_of or self._schema.id or not one_row.take(row):
                return None
            advice = math.nan if self._adviser is None else self._adviser.advise_on(row, label)
            forecast = one_row.play(label, advice, weight)
            self._audit.name_newcomers_in(self._encoder, row, one_row.cells)
            return forecast

    def _serve_dict(self, key: str, row: Any) -> float | None:
        with self._lock:
            waiting = self._waiting
            if key in waiting.slot_of or len(waiting) >= MOST_PENDING or not self._serves_singly():
                return None
            self._make_room(len(waiting) + 2)
            one_row = self._bound()
            if one_row is None or not one_row.take(row):
                return None
            forecast = one_row.serve(
                math.nan if self._adviser is None else self._adviser.advise_on(row, math.nan), len(waiting)
            )
            self._audit.name_newcomers_in(self._encoder, row, one_row.cells)
            slots = waiting.add_one(key)
            self._store.fit(len(waiting.rows), len(self._encoder.columns))
            self._store.keep(slots, self._encoder, one_row.memos, slice(None))
            return forecast

    def _resolve_key(self, key: str, outcome: float) -> float | None:
        with self._lock:
            waiting = self._waiting
            one_row = self._bound() if key in waiting.slot_of and self._serves_singly() else None
            if one_row is None:
                return None
            self._store.fetch(waiting.resolve_one(key, outcome), self._encoder, one_row.memos)
            return one_row.resolve(self._outcomes.signed(outcome), len(waiting))
