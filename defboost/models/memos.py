"""What each row keeps from when it was served: its inputs, and every stage's forecasts and stakes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from defboost.features.encoder import Encoder
from defboost.features.hashing import Terms
from defboost.kernels.compiler import Floats, Integers, Keys, Link
from defboost.kernels.contexts import Contexts
from defboost.kernels.events import Events

Memos = dict[str, Any]  # arrays of [row, ...]
Widths = dict[str, int | None]  # 0 is a single number, and None one for each column
# What stands where nothing was written, as in a column that came after the row was served.
_GAPS = {"numbers": np.nan, "derived": np.nan, "advice": np.nan, "proposals": np.nan, "weights": 1.0}


class Rounds(NamedTuple):
    """The arrays of a batch of events, or of one row. Forecasts and advice are signed."""

    contexts: Contexts
    events: Events
    series: Keys
    memos: Memos
    columns: Any  # the encoder's

    @property
    def terms(self) -> Terms:
        return terms_of(self.memos)

    @property
    def forecasts(self) -> Floats:
        return self.memos["forecasts"]

    @property
    def advice(self) -> Floats:
        return self.memos["advice"]

    @property
    def weights(self) -> Floats:
        return self.memos["weights"]


Calls = Callable[[Link, Rounds], list[Callable[[], Any]]]


def terms_of(memos: Memos) -> Terms:
    return Terms(*(memos[name] for name in Terms._fields))


def blank(widths: Widths, rows: int, columns: int) -> Memos:
    def array(name: str, width: int | None) -> Any:
        shape = (rows,) if width == 0 else (rows, width or columns)
        return np.full(shape, _GAPS[name]) if name in _GAPS else np.zeros(shape, np.uint64 if name == "keys" else float)

    return {name: array(name, width) for name, width in widths.items()}


class Store:
    """The memos of the pending rows, by slot. Columns are in order of arrival, which a new column does not disturb."""

    def __init__(self, widths: Widths) -> None:
        self.widths, self.memos = widths, blank(widths, 0, 0)

    def fit(self, slots: int, columns: int, widths: Widths | None = None) -> None:
        rows, width = self.memos["keys"].shape
        if slots > rows or columns > width or widths is not None:
            self.widths = widths or self.widths
            for name, own in self.memos.items():  # one at a time, so that memory never holds two whole stores
                larger = blank({name: self.widths[name]}, max(slots, rows), max(columns, width))[name]
                larger[tuple(map(slice, own.shape))] = own
                self.memos[name] = larger

    def fetch(self, slots: Integers, encoder: Encoder, memos: Memos) -> None:
        """Into the first rows of `memos`."""
        self.fit(0, len(encoder.columns))
        arrival = encoder.columns["arrival"]
        for name in memos:
            own = self.memos[name]
            memos[name][: len(slots)] = own[slots] if self.widths[name] is not None else own[slots][:, arrival]

    def keep(self, slots: Integers, encoder: Encoder, memos: Memos, rows: Integers | slice) -> None:
        by_arrival = np.argsort(encoder.columns["arrival"])
        for name in memos:
            own = self.memos[name]
            own[slots] = memos[name][rows] if self.widths[name] is not None else memos[name][rows][:, by_arrival]
