"""The path for one dict at a time: the same kernels, bound once to buffers that are used again."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from defboost.features.encoder import Encoder
from defboost.kernels.compiler import bind
from defboost.kernels.events import at_once
from defboost.kernels.weights import GIVEN
from defboost.models.memos import Calls, Rounds, Widths, blank, terms_of
from defboost.tables.batch import NUMBER
from defboost.tables.schema import Schema
from defboost.tables.single_cells import SingleCells


class OneRow:
    """It serves one encoder and one schema, so it is made anew when either changes."""

    def __init__(
        self, encoder: Encoder, schema: Schema, widths: Widths, forecasting: Calls, watching: Calls, recording: Any
    ) -> None:
        self.cells = SingleCells(schema)
        self.places = {name: encoder.positions[name] for name in self.cells.kinds if name in encoder.positions}
        self.number_places: dict[Any, int] = {
            name: place for name, place in self.places.items() if self.cells.kinds[name] == NUMBER
        }
        self.number_places |= {int(name): place for name, place in self.number_places.items() if _is_index(name)}
        memos, labels = blank(widths, 1, len(encoder.columns)), np.zeros(1)
        terms, events = terms_of(memos), at_once(labels)
        self.memos, self.events = memos, events
        contexts, encode = encoder.prepare(bind, terms, events)
        rounds = Rounds(contexts, events, np.zeros(1, np.uint64), memos, encoder.columns)
        self.forecasting = [encode, *forecasting(bind, rounds)]
        self.serving = [*self.forecasting, *watching(bind, rounds)]
        self.learning = [*self.serving, *recording(bind, rounds, labels)]
        # Python writes to a memoryview faster than to an array.
        self.numbers, self.keys = terms.numbers[0].data, terms.keys[0].data
        self.no_numbers, self.no_keys = terms.numbers[0].copy().data, terms.keys[0].copy().data
        self.advice: Any = rounds.advice.data
        self.weight: Any = rounds.weights[0, GIVEN:].data
        self.holds: Any = events.holds.data
        self.labels: Any = labels.data
        self.forecasts: Any = rounds.forecasts.data

    def take(self, row: Mapping[Any, Any]) -> bool:
        """Fill the buffers. False leaves the row to the reader: it has a new column, or a cell that needs thought."""
        numbers: Any = self.numbers
        number_places, left_out = self.number_places, 0
        numbers[:], self.keys[:] = self.no_numbers, self.no_keys
        for label, value in row.items():
            if type(value) is float and (place := number_places.get(label)) is not None:
                numbers[place] = value
                continue
            name = self.cells.name_of(label)
            if name in self.cells.left_out:
                left_out += 1
            elif name in self.places and (cell := self.cells.read(name, value)):
                numbers[self.places[name]], self.keys[self.places[name]] = cell
            else:
                return False
        return len(row) > left_out or not self.places

    def play(self, label: float, advice: float, weight: float = 1.0) -> float:
        """The signed forecast of the row that was taken."""
        self.labels[0], self.advice[0], self.weight[0] = label, advice, weight
        # NaN differs from itself.
        for call in self.learning if label == label else self.serving if self.holds[0] else self.forecasting:
            call()
        return self.forecasts[0]

    def _play_late(self, serves: bool, others: int, label: float, advice: float, weight: float) -> float:
        events = self.events
        events.serves[0], events.holds[0], events.others[0] = serves, serves, others
        try:
            return self.play(label, advice, weight)
        finally:
            events.serves[0], events.holds[0], events.others[0] = True, False, 0

    def serve(self, advice: float, others: int) -> float:
        """Like `play`, for a row that stays pending. `memos` then holds what it must keep."""
        return self._play_late(True, others, math.nan, advice, 1.0)

    def resolve(self, label: float, others: int) -> float:
        """Learn from the pending row that has been put into `memos`."""
        return self._play_late(False, others, label, self.advice[0], self.weight[0])


def _is_index(name: str) -> bool:
    return name.isdecimal() and len(name) < 19 and str(int(name)) == name
