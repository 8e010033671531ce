"""Read what places a row in its stream: its time, when its outcome was known, its series and its id."""

from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from defboost.errors import CellError, InputError, suggest
from defboost.forecasting.tables.batch import Batch
from defboost.forecasting.tables.cells import Floats, Keys, key
from defboost.forecasting.tables.given import given, spelled
from defboost.forecasting.tables.schema import Schema, series_columns
from defboost.forecasting.tables.spelling import as_label
from defboost.forecasting.tables.values import label_of
from defboost.forecasting.tables.zones import zones_in
from defboost.options import spell

_ODD_MULTIPLIER, _ALL_BITS = 0x9E3779B97F4A7C15, 2**64 - 1


def _labels(name: str, cells: Any) -> tuple[Any, list[str]]:
    """Each cell's position among the texts, the last of which means missing. A date is spelled as its seconds."""
    column = given(name, cells, as_text=True)
    if column.dates is not None:
        column = given(name, column.dates, as_text=True)
    return np.full(len(cells), -1) if column.codes is None else column.codes, [*column.texts, ""]


def as_id(text: str) -> str:
    """An id keeps its case and its leading zeros."""
    return as_label(text.strip())


@lru_cache(maxsize=2**14)
def series_key(text: str, fold_case: bool) -> int:
    return key(label_of(text, fold_case, parse=True)) or 1


def joint_key(keys: Sequence[Any]) -> Any:
    """Of a series that several columns name, from theirs, as numbers or as arrays. It is never 0."""
    joint = keys[0]
    for other in keys[1:]:
        joint = ((joint ^ (joint >> 31)) * _ODD_MULTIPLIER + other) & _ALL_BITS
        joint = joint + (joint == 0)
    return joint


def id_from(key: Any) -> str:
    if type(key) is int and key >= 0:
        return str(key)
    return as_id(spelled(key)) or ids_from([key])[0]


def ids_from(keys: Iterable[Any]) -> Any:
    if isinstance(keys, str):
        raise InputError("keys must be a list or an array, not one text")
    ids = np.array([as_id(spelled(key)) for key in keys], object)
    if (ids == "").any():
        raise InputError(f"key {np.argmax(ids == '')} is missing or empty")
    return ids


class Placer:
    def __init__(self, schema: Schema, missing: Collection[str]) -> None:
        self.schema, self.missing = schema, missing
        self.readers: dict[str, Any] = {}
        self.zone = schema.settled.zone

    def _cells(self, option: str, name: str, batch: Batch, titles: dict[str, str]) -> Any:
        if name not in titles:
            raise InputError(f"{spell(option, name)}: the rows have no such column. {suggest(name, titles)}")
        return batch.as_written(titles[name])

    def _times(self, option: str, name: str, batch: Batch, titles: dict[str, str]) -> Floats:
        from defboost.forecasting.tables.times import TimeReader

        cells = self._cells(option, name, batch, titles)
        # The outcome's time is most likely written as the row's is.
        reader = self.readers.setdefault(name, TimeReader(name, self.time_format(), self.missing))
        return reader.read(cells, batch.time_format or batch.time_formats.get(titles[name]))

    def time_format(self) -> str | None:
        first = next(iter(self.readers.values()), None)
        return first.format_to_keep() if first else self.schema.settled.time_format

    def times(self, batch: Batch, titles: dict[str, str]) -> Floats | None:
        if not self.schema.time:
            return None
        first, *rest = self.schema.time
        if not rest:
            return self._times("time", first, batch, titles)
        from defboost.forecasting.tables.times import assembled, starts_with_a_year

        parts = {name: self._cells("time", name, batch, titles) for name in self.schema.time}
        if starts_with_a_year(first, parts[first]):
            return assembled(None, parts, self.missing)
        return assembled(self._times("time", first, batch, titles), {name: parts[name] for name in rest}, self.missing)

    def offsets(self, batch: Batch, titles: dict[str, str]) -> Floats | None:
        """Follows `times`."""
        if not self.schema.time or self.schema.settled.has_old_calendar:
            return None
        name = self.schema.time[0]
        found = (
            zones_in(batch.as_written(titles[name]))
            if name in self.readers and self.readers[name].may_be_zoned
            else None
        )
        if found is None:
            return None
        self.zone = found[1] if self.zone in (None, found[1]) else ""
        return found[0]

    def known_at(self, batch: Batch, titles: dict[str, str], outcomes: Floats) -> Floats | None:
        """Outcomes that are given by id are known by now, so they need no time."""
        name, is_needed = self.schema.known_at, self.schema.id is None and not np.isnan(outcomes).all()
        if name is None or (name not in titles and not is_needed):
            return None
        times = self._times("known_at", name, batch, titles)
        if is_needed and (unsaid := np.isnan(times) & ~np.isnan(outcomes)).any():
            raise CellError(name, int(np.argmax(unsaid)), "the row has an outcome, but no time at which it was known")
        return times

    def series(self, batch: Batch, titles: dict[str, str]) -> Keys | None:
        """Rows with a missing value there are a series of their own."""
        keys = []
        for name in series_columns(self.schema):
            codes, texts = _labels(name, self._cells("series", name, batch, titles))
            keys.append(np.array([series_key(text, bool(self.schema.fold_case)) for text in texts], np.uint64)[codes])
        return joint_key(keys) if keys else None

    def ids(self, batch: Batch, titles: dict[str, str]) -> Any:
        name = self.schema.id
        if name is None or (name not in titles and batch.origin == "memory"):
            return None
        codes, texts = _labels(name, self._cells("id", name, batch, titles))
        ids = np.array([as_id(text) for text in texts], object)[codes]
        if (ids == "").any():
            raise CellError(name, int(np.argmax(ids == "")), "the row has no id")
        return ids
