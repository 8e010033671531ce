"""The prefix-only encoder: rows of named cells become contexts in the unit ball."""

import copy
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Self

import numpy as np

from defboost.errors import InputError
from defboost.features.hashing import Terms, encode
from defboost.features.standardise import COLUMN, MOMENTS
from defboost.kernels.compiler import Floats, Keys, Link
from defboost.kernels.contexts import Contexts
from defboost.kernels.events import Events, at_once
from defboost.tables.cells import Table, key
from defboost.tables.limits import MAX_COLUMNS


class Encoder:
    """Columns are kept in order of name, so that no sum depends on the order in which they were given."""

    def __init__(self, dimension: int, guarded: bool = True) -> None:
        self.guarded = guarded
        self.positions: dict[str, int] = {}
        self.columns = np.zeros(0, COLUMN)
        self.bias_key = np.array([key("__bias__")], np.uint64)
        self.places = np.zeros(dimension, np.int64)

    @classmethod
    def published(cls, names: list[str], dimension: int | None) -> Self:
        """The paper's encoder: known columns and no guard. With no dimension, each column has a slot of its own."""
        encoder = cls(dimension or len(names) + 1, guarded=False).including(names)
        encoder.columns["seen"] = 1
        if dimension is None:
            encoder.bias_key[0] = len(names) + 1  # slot 0
            encoder.columns["number_key"] = encoder.columns["arrival"] + 1
        return encoder

    def including(self, names: Iterable[str]) -> Self:
        """This encoder if it knows all the names, or else a copy that does."""
        new = [name for name in names if name not in self.positions]
        if not new:
            return self
        every = [*self.positions, *new]
        if len(every) > MAX_COLUMNS:
            raise InputError(f"{len(every):,} columns are more than the limit of {MAX_COLUMNS:,}")
        added = np.zeros(len(new), COLUMN)
        added["number_key"] = np.array([key(f"{name}:num") for name in new], np.uint64)
        added["gap_key"] = np.array([key(f"{name}=__missing__") for name in new], np.uint64)
        added["arrival"] = np.arange(len(self.positions), len(every))
        order = sorted(range(len(every)), key=every.__getitem__)
        wider = copy.copy(self)
        wider.positions = {every[old]: position for position, old in enumerate(order)}
        wider.columns = np.concatenate([self.columns, added])[order]
        return wider

    def names(self) -> list[str]:
        """In order of arrival."""
        return sorted(self.positions, key=lambda name: self.columns["arrival"][self.positions[name]])

    def statistics(self) -> dict[str, Any]:
        """Views of all that the encoder has learned."""
        moments = {
            f"{span}.{name}": self.columns[span][name] for span in ("all", "recent") for name in MOMENTS.names or ()
        }
        return {"seen": self.columns["seen"], "strikes": self.columns["strikes"], **moments}

    def read_table(self, table: Table) -> tuple[Self, Terms]:
        """An encoder that knows the table's columns, and the table's cells in its layout."""
        encoder = self.including(table.columns)
        shape = (table.rows, len(encoder.columns))
        terms = Terms(np.full(shape, np.nan), np.zeros(shape, np.uint64), np.empty(shape))
        encoder.fill(table, terms.numbers, terms.keys)
        return encoder, terms

    def fill(self, table: Table, numbers: Floats, keys: Keys) -> None:
        """Write the table's cells into arrays of [row, column] that hold gaps."""
        for name, column in table.columns.items():
            if column.numbers is not None:
                numbers[:, self.positions[name]] = column.numbers
            if column.categories is not None:
                keys[:, self.positions[name]] = column.categories

    def prepare(self, link: Link, terms: Terms, events: Events) -> tuple[Contexts, Callable[[], None]]:
        """Room for the contexts, and the call that fills it."""
        rows = len(terms.keys)
        room = rows * (len(self.columns) + 1)
        contexts = Contexts(np.empty(rows + 1, np.int64), np.empty(room, np.uint32), np.empty(room))
        return contexts, link(encode, self.columns, self.guarded, self.bias_key, self.places, terms, events, contexts)

    def encode(self, terms: Terms, labels: Floats) -> Contexts:
        """Complete the terms and hash them. Rows with a label then join the columns' statistics."""
        contexts, fill = self.prepare(partial, terms, at_once(labels))
        fill()
        return contexts
