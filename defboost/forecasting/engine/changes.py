"""Compare a source's first rows with a sample of those that were learned, and name the columns that have changed.

Only gross changes count, such as other units or spellings. Drift is the model's business.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from defboost.errors import listed, warn
from defboost.forecasting.audit.leakage import Sample
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.features.averages import knows_series
from defboost.forecasting.tables.cells import Column, Table
from defboost.forecasting.tables.given import spelled
from defboost.forecasting.tables.schema import series_columns
from defboost.kernels.compiler import Flags, Floats, Keys
from defboost.options import spell

_FEWEST_LEARNED, _FEWEST_IN_A_FILE, _FEWEST_IN_MEMORY, _MOST_COMPARED = 50, 3, 20, 512  # rows
_NEARLY_ALL = 0.9
_FAR = 0.5  # of the learned range, beyond it
_FACTOR, _TAIL = 10.0, 0.01  # between the median sizes; and the share of learned values that may be about as extreme
_ABOUT, _FEWEST_FOR_A_MEDIAN = 1.25, 10
_COMMON, _FEW_NEW, _NEW_OVER_USUAL, _IMPROBABLE = 0.05, 0.1, 5, 1e-4
_ROWS_OF_A_LASTING_SERIES = 5
_MOST_WARNINGS = 5


def _other_size(old: Floats, new: Floats) -> str | None:
    old, new = np.abs(old[old != 0]), np.abs(new[new != 0])
    if len(old) < _FEWEST_LEARNED or len(new) < _FEWEST_FOR_A_MEDIAN:
        return None
    before, now = float(np.median(old)), float(np.median(new))
    has_grown = now > _FACTOR * before and np.mean(_ABOUT * old >= now) <= _TAIL
    has_shrunk = now < before / _FACTOR and np.mean(old <= _ABOUT * now) <= _TAIL
    return (
        f"its numbers have a median size of {now:,.6g}, where it was {before:,.6g}" if has_grown or has_shrunk else None
    )


def _other_range(old: Floats, new: Floats) -> str | None:
    """A counter leaves its range too, but its first value is near it."""
    if len(old) < _FEWEST_LEARNED or len(new) < _FEWEST_IN_A_FILE or (low := old.min()) == (high := old.max()):
        return None
    beyond = np.maximum(new - high, low - new) / (high - low)
    if np.mean(beyond > 0) < _NEARLY_ALL or min(beyond[0], np.median(beyond)) < _FAR:
        return None
    return f"its numbers run from {new.min():,.6g} to {new.max():,.6g}, where they ran from {low:,.6g} to {high:,.6g}"


def _strangers(old: Keys, new: Keys) -> np.ndarray | None:
    """The rows with unknown keys, if those seem to have taken the place of common ones."""
    known, counts = np.unique(old, return_counts=True)
    is_new, shares = ~np.isin(new, known), counts / len(old)
    usual = np.count_nonzero(counts == 1) / len(old)  # Good and Turing's estimate of the share of new keys
    if is_new.mean() < max(_FEW_NEW, _NEW_OVER_USUAL * usual):
        return None
    vanished = shares[(shares >= _COMMON) & ~np.isin(known, new)].sum()
    return np.flatnonzero(is_new) if max(1 - vanished, 0) ** len(new) < _IMPROBABLE else None


def _are_filled(keys: Keys, known: Any) -> Flags:
    """`known` is the encoder's record of the column."""
    return (keys != 0) & (keys != known["missing_key"])


class _Comparison:
    def __init__(self, engine: Engine, sample: Sample, table: Table, titles: Mapping[str, str]) -> None:
        self.engine, self.sample, self.table, self.titles = engine, sample, table, titles
        self.places = sample.places()[0]
        self.rows = np.arange(0, table.rows, -(-table.rows // _MOST_COMPARED))

    def _written(self, name: str, rows: np.ndarray) -> str:
        assert self.table.batch
        batch, first = self.table.batch, self.rows[rows[:_FEWEST_IN_MEMORY]].tolist()
        texts = (spelled(batch.cell(self.titles[name], row))[:40] for row in first)
        return listed(list(dict.fromkeys(texts))[:3])

    def of_input(self, name: str, column: Column) -> str | None:
        known = self.engine.encoder.columns[self.engine.encoder.positions[name]]
        if known["arrival"] >= len(self.sample.keys):
            return None
        old_keys, old = (cells[known["arrival"], self.places] for cells in (self.sample.keys, self.sample.numbers))
        new, keys = column.take(self.rows)
        new = np.full(len(self.rows), np.nan) if new is None else new
        keys = np.where(np.isnan(new), np.uint64(0) if keys is None else keys, known["number_key"])
        was_filled, filled = _are_filled(old_keys, known), np.flatnonzero(keys)
        if was_filled.mean() >= _NEARLY_ALL and len(filled) <= (1 - _NEARLY_ALL) * len(keys):
            return f"{1 - len(filled) / len(keys):.0%} of its cells are missing, where {1 - was_filled.mean():.0%} were"
        if was_filled.sum() < _FEWEST_LEARNED or len(filled) < _FEWEST_IN_A_FILE:
            return None
        if (rows := _strangers(old_keys[was_filled], keys[filled])) is not None:
            return f"it has values such as {self._written(name, filled[rows])}, in place of ones that were common"
        old, new = old[old_keys == known["number_key"]], new[np.isfinite(new)]
        return _other_range(old, new) or _other_size(old, new)

    def of_target(self) -> str | None:
        task, outcomes = self.engine.task, self.table.outcomes
        if task.has_labels or outcomes is None:
            return None
        old, new = task.from_unit(task.middle + self.sample.labels[self.places] / 2), outcomes[self.rows]
        return _other_size(old, new[~np.isnan(new)])

    def changes(self) -> Iterator[tuple[str, str | None]]:
        schema = self.engine.schema
        for name, column in self.table.columns.items():
            if name in self.engine.encoder.positions and name not in series_columns(schema):
                yield self.titles[name], self.of_input(name, column)
        if schema.target in self.titles:
            yield self.titles[str(schema.target)], self.of_target()


def _is_usually_filled(engine: Engine, sample: Sample, name: str) -> bool:
    known = engine.encoder.columns[engine.encoder.positions[name]]
    if known["arrival"] >= len(sample.keys):
        return False
    keys = sample.keys[known["arrival"], sample.places()[0]]
    return 2 * int(np.count_nonzero(_are_filled(keys, known))) > len(keys)


def _warn_of_absent_columns(engine: Engine, table: Table, titles: Mapping[str, str]) -> None:
    """A column that only one odd file had is not missed. With no sample, only a likely renaming is warned of."""
    (known, own), sample = (engine.schema.settled.kinds, engine.schema.settled.titles), engine.state("sample")
    absent = [name for name in known if name not in titles and name in engine.encoder.positions]
    if not absent or len(absent) == len(known):  # rows with no known column get another warning
        return
    new = [titles[name] for name in table.columns if name not in known]
    if missed := [name for name in absent if (_is_usually_filled(engine, sample, name) if sample else new)]:
        problem = f"the rows lack {listed(own.get(name, name) for name in missed)}, which now counts as missing."
        guess = f" They have {listed(new)}, which the model has not learned: if that is a new name, give the old one."
        warn("changed_column", problem + (guess if new else ""))


def _warn_of_new_series(engine: Engine, series: Keys) -> None:
    """Where series come and go all the time, as customers do, new ones are no news."""
    averages, pending, keys = engine.state("averages"), engine.pending, np.unique(series)
    is_new = ~knows_series(averages, keys) & ~np.isin(keys, pending.rows["series"][pending.slots()])
    if 2 * is_new.sum() > len(keys) and 0 < _ROWS_OF_A_LASTING_SERIES * averages.series_count() <= averages.rows():
        problem = (
            f"{is_new.sum():,} of these rows' {len(keys):,} series are new to the model, and start with no history"
        )
        warn("new_series", f"{problem}. If they have been renamed, give their old names.")


def warn_of_changes(engine: Engine, table: Table, titles: Mapping[str, str]) -> None:
    """`titles` has the source's own for each column."""
    assert table.batch
    is_few = table.rows < (_FEWEST_IN_MEMORY if table.batch.origin == "memory" else _FEWEST_IN_A_FILE)
    if not engine.knows_inputs or (is_few and table.batch.origin == "memory"):
        return
    if table.batch.layout == "named" and not table.only_outcomes:
        _warn_of_absent_columns(engine, table, titles)
    if table.series is not None and engine.sizes.has_series:
        _warn_of_new_series(engine, table.series)
    sample = engine.state("sample")
    if is_few or sample is None or sample.seen.sum() < _FEWEST_LEARNED:
        return
    found = [(title, change) for title, change in _Comparison(engine, sample, table, titles).changes() if change]
    is_pending = table.ids is not None and np.isnan(table.outcomes).all()  # type: ignore[arg-type]
    again = f" To put these rows right, give them again with {spell('corrections')}." if is_pending else ""
    for title, change in found[:_MOST_WARNINGS]:
        problem = f"the column {title!r} is not as it was in a sample of the rows learned: {change}"
        warn("changed_column", f"{problem}. If its units or its spelling have changed, give it as before.{again}")
