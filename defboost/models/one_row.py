"""The path for one dict at a time: the same kernels, bound once to buffers that are used again."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from defboost.audit.ledger import Ledger, record
from defboost.features.encoder import Encoder
from defboost.features.hashing import Terms
from defboost.kernels.compiler import Floats, Link, bind
from defboost.kernels.contexts import Contexts
from defboost.tables.cells import Table, read_cell


class Rounds(NamedTuple):
    """The arrays of a batch, or of one row. Forecasts, advice and labels are signed."""

    terms: Terms
    contexts: Contexts
    advice: Floats
    labels: Floats
    forecasts: Floats


class OneRow:
    """It serves one encoder, so it is made anew when a column arrives."""

    def __init__(self, encoder: Encoder, ledger: Ledger, calls: Callable[[Link, Rounds], list[Any]]) -> None:
        self.positions: dict[Any, int] = dict(encoder.positions)
        self.positions |= {int(name): place for name, place in encoder.positions.items() if _is_index(name)}
        terms = encoder.read_table(Table({}, 1))[1]
        advice, labels, forecasts = np.zeros((3, 1))
        contexts, encode = encoder.prepare(bind, terms, labels)
        self.calls = [encode, *calls(bind, Rounds(terms, contexts, advice, labels, forecasts))]
        self.record = bind(record, ledger, encoder.columns, terms, contexts, labels, forecasts)
        # Python writes to a memoryview faster than to an array.
        self.numbers, self.keys = terms.numbers[0].data, terms.keys[0].data
        self.no_numbers, self.no_keys = terms.numbers[0].copy().data, terms.keys[0].copy().data
        self.advice: Any = advice.data
        self.labels: Any = labels.data
        self.forecasts: Any = forecasts.data
        self.lock = threading.Lock()

    def knows(self, row: Mapping[Any, Any]) -> bool:
        return row.keys() <= self.positions.keys()

    def play(self, row: Mapping[Any, Any], label: float, adviser: Any) -> float:
        """The signed forecast. The row is read whole before the adviser, which may learn, is asked."""
        with self.lock:
            numbers: Any = self.numbers
            keys, positions = self.keys, self.positions
            numbers[:], keys[:] = self.no_numbers, self.no_keys
            for name, value in row.items():
                if type(value) is float:
                    numbers[positions[name]] = value
                else:
                    numbers[positions[name]], keys[positions[name]] = read_cell(str(name), value)
            self.labels[0] = label
            if adviser is not None:
                self.advice[0] = adviser([row], None, np.full(1, label))[0]
            for call in self.calls:
                call()
            if label == label:  # not NaN
                self.record()
            return self.forecasts[0]


def _is_index(name: str) -> bool:
    return name.isdecimal() and len(name) < 19 and str(int(name)) == name
