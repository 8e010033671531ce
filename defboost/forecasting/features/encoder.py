"""The encoder: named cells become keyed terms, and terms a context of unit length, by signed feature hashing.

Numbers are standardised by earlier rows only (Welford's update), with a guard against outliers.
"""

import copy
import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from defboost.forecasting.staging.events import Events, at_once, takes_in
from defboost.forecasting.staging.stages import Field, Role, Sizes, Stage
from defboost.forecasting.tables.batch import check_width
from defboost.forecasting.tables.cells import Table, key
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Integers, Keys, inline, stage_kernel
from defboost.kernels.contexts import Contexts
from defboost.kernels.features import add_entry

MOMENTS = np.dtype([("count", "f8"), ("mean", "f8"), ("squares", "f8")])
COLUMN = np.dtype(
    [
        ("number_key", "u8"),
        ("missing_key", "u8"),
        ("arrival", "i8"),  # the column's place in order of arrival, which never changes
        ("seen", "i8"),  # a missing value counts as a cell only once the column has had a value
        ("strikes", "i8"),  # wild values in a row
        ("all", MOMENTS),
        ("recent", MOMENTS),  # since the count last doubled
        ("calm", MOMENTS),  # during an excursion, those from before it
        ("returns", "i8"),  # values in a row that are like those again
    ]
)

HUGE = 1e100  # larger values, infinite ones included, count as this, so that no square overflows
DEVIATIONS = 5.0  # standard deviations that a term's value spans, either way
_WILD = 30.0**2  # a change of variance by this factor is no ordinary one
_STRIKES = 4
_SETTLED, _RETURNS, _SWOLLEN = 100, 20, 4.0  # values before an excursion and after it; and a change of variance
TERMS = {
    "numbers": Field(1, "columns", blank=math.nan),
    "keys": Field(1, "columns", dtype=np.uint64),
    "values": Field(1, "columns"),
}


@inline
def standardised(moments: Any, value: float) -> float:
    """The value in [−1, 1]."""
    if moments.count < 2:
        return 0.0
    variance = max(moments.squares / moments.count, 1e-300)
    return clip((value - moments.mean) / math.sqrt(variance), -DEVIATIONS, DEVIATIONS) / DEVIATIONS


@inline
def _add_moment(moments: Any, value: float) -> None:
    deviation = value - moments.mean
    moments.count += 1
    moments.mean += deviation / moments.count
    moments.squares += deviation * (value - moments.mean)


@inline
def observe(column: Any, value: float) -> None:
    """Add a value to the moments.

    One huge value would flatten the column for good. The guard leaves out such a value unless it persists. If one
    gets in, as it must before the column has a spread, the moments start again from the recent values.
    """
    whole, recent = column.all, column.recent
    wild = whole.squares > 0 and (value - whole.mean) ** 2 > _WILD * whole.squares
    column.strikes = column.strikes + 1 if wild else 0
    if 0 < column.strikes < _STRIKES:
        return
    _add_moment(whole, value)
    _add_moment(recent, value)
    if recent.count >= 16 and 2 * recent.count >= whole.count:
        if 0 < _WILD * recent.squares / recent.count < whole.squares / whole.count:
            whole.count, whole.mean, whole.squares = recent.count, recent.mean, recent.squares
        recent.count, recent.mean, recent.squares = 0.0, 0.0, 0.0


@inline
def _copy_moments(moments: Any, source: Any) -> None:
    moments.count, moments.mean, moments.squares = source.count, source.mean, source.squares


@inline
def _is_as_before(calm: Any, value: float) -> bool:
    return calm.count > 0 and (value - calm.mean) ** 2 * calm.count <= DEVIATIONS**2 * calm.squares


@inline
def undo_excursion(column: Any, value: float) -> None:
    """A day in other units would flatten the column for long. Once the old values are back, so are their moments."""
    whole, calm = column.all, column.calm
    if calm.count == 0:
        if whole.count >= _SETTLED and (value - whole.mean) ** 2 > _WILD * whole.squares / whole.count > 0:
            _copy_moments(calm, whole)
            column.returns = 0
        return
    column.returns = column.returns + 1 if _is_as_before(calm, value) else 0
    if column.returns >= _RETURNS and whole.squares / whole.count > _SWOLLEN * calm.squares / calm.count:
        _copy_moments(whole, calm)
        column.recent.count, column.recent.mean, column.recent.squares = 0.0, 0.0, 0.0
    if column.returns >= _RETURNS or whole.count > 2 * calm.count:  # by then the new values are the usual ones
        calm.count = 0.0


class Terms(NamedTuple):
    """Arrays of [slot, column]. The encoder completes `keys`, where 0 then means no term, and fills `values`."""

    numbers: Floats
    keys: Keys
    values: Floats


@inline
def _complete_terms(columns: Any, terms: Terms, t: int, learn: bool, undoes: bool) -> None:
    for c in range(len(columns)):
        column, number = columns[c], terms.numbers[t, c]
        present = terms.keys[t, c] != 0 or not math.isnan(number)
        terms.values[t, c] = 1.0
        if not math.isnan(number):
            number = clip(number, -HUGE, HUGE)
            terms.keys[t, c], terms.values[t, c] = column.number_key, standardised(column.all, number)
            if _is_as_before(column.calm, number):
                terms.values[t, c] = standardised(column.calm, number)
            if learn and undoes:
                undo_excursion(column, number)
            if learn:
                observe(column, number)
        elif not present and column.seen:
            terms.keys[t, c] = column.missing_key
        if learn and present:
            column.seen = 1


@inline
def _add_term(contexts: Contexts, places: Integers, start: int, stop: int, key: Any, value: float) -> int:
    size = np.uint64(len(places))
    mask = size - np.uint64(1)
    coordinate = key & mask if size & mask == 0 else key % size  # a mask is much quicker than a division
    return add_entry(places, contexts, start, stop, coordinate, -value if key >> np.uint64(63) else value)


class Hashing(NamedTuple):
    bias_key: Keys
    places: Integers  # [coordinate]: working space


@stage_kernel
def run_encoder(columns: Any, hashing: Hashing, undoes: bool, events: Events, terms: Terms, contexts: Contexts) -> None:
    """Each event gets its row's context. A row that is being resolved has its terms as they were when it was served."""
    contexts.starts[0] = 0
    for e in range(len(events.rows)):
        t, start = events.rows[e], contexts.starts[e]
        if events.serves[e]:
            _complete_terms(columns, terms, t, takes_in(events, e), undoes)
        stop = _add_term(contexts, hashing.places, start, start, hashing.bias_key[0], 1.0)
        for c in range(len(columns)):
            if terms.keys[t, c] != 0:
                stop = _add_term(contexts, hashing.places, start, stop, terms.keys[t, c], terms.values[t, c])
        values, squares = contexts.values[start:stop], 0.0
        for k in range(len(values)):
            squares += values[k] * values[k]
        length = math.sqrt(squares) if squares > 0 else 1.0
        for k in range(len(values)):
            values[k] /= length
        contexts.starts[e + 1] = stop


def room_for_contexts(events: int, sizes: Sizes) -> Contexts:
    room = events * max(sizes.columns + 1, sizes.entries)
    return Contexts(np.empty(events + 1, np.int64), np.empty(room, np.uint32), np.empty(room))


def encoder_stage(undoes_excursions: bool) -> Stage:
    """Its `columns` and `hashing` are those of the engine's `Encoder`."""
    passes, settings = {"contexts": room_for_contexts}, {"undoes": undoes_excursions}
    return Stage("encoder", run_encoder, records=TERMS, passes=passes, settings=settings, role=Role.ENCODE)


class Encoder:
    """Columns are kept in order of name, so that no sum depends on the order in which they were given."""

    def __init__(self, dimension: int) -> None:
        self.positions: dict[str, int] = {}
        self.columns = np.zeros(0, COLUMN)
        self.dimension = dimension
        self.hashing = Hashing(np.array([key("__bias__")], np.uint64), np.zeros(dimension, np.int64))

    def including(self, names: Iterable[str]) -> Self:
        """This encoder if it knows all the names, or else a copy that does."""
        new = [name for name in names if name not in self.positions]
        if not new:
            return self
        every = [*self.positions, *new]
        check_width(len(every))
        added = np.zeros(len(new), COLUMN)
        added["number_key"] = np.array([key(f"{name}:num") for name in new], np.uint64)
        added["missing_key"] = np.array([key(f"{name}=__missing__") for name in new], np.uint64)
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
            f"{span}.{name}": self.columns[span][name]
            for span in ("all", "recent", "calm")
            for name in MOMENTS.names or ()
        }
        return {name: self.columns[name] for name in ("seen", "strikes", "returns")} | moments

    def read_table(self, table: Table) -> tuple[Self, Terms]:
        """An encoder that knows the table's columns, and the table's cells in its layout."""
        encoder = self.including(table.columns)
        shape = (table.rows, len(encoder.columns))
        terms = Terms(np.full(shape, np.nan), np.zeros(shape, np.uint64), np.empty(shape))
        encoder.fill(table, terms.numbers, terms.keys)
        return encoder, terms

    def fill(self, table: Table, numbers: Floats, keys: Keys) -> None:
        """Write the table's cells into arrays of [row, column] that hold missing values."""
        for name, column in table.columns.items():
            if column.numbers is not None:
                numbers[:, self.positions[name]] = column.numbers
            if column.categories is not None:
                keys[:, self.positions[name]] = column.categories

    def encode(self, terms: Terms, labels: Floats) -> Contexts:
        """Complete the terms and hash them. Rows with a label then join the columns' statistics."""
        contexts = room_for_contexts(len(labels), Sizes(columns=len(self.columns)))
        run_encoder(self.columns, self.hashing, False, at_once(labels), terms, contexts)
        return contexts
