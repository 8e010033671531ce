"""From a file's rows to the model's columns and outcomes, as the choices direct."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from defboost.cli.choices import Choices
from defboost.errors import InputError
from defboost.schedule.timeline import Timeline
from defboost.tables.cells import Column, Table, from_codes
from defboost.tables.files.rows import Rows
from defboost.tables.labels import LabelReader
from defboost.tables.times import TimeReader
from defboost.tables.values import CellError, Floats, ValueReader


class Batch(NamedTuple):
    table: Table
    outcomes: Floats
    cells: dict[str, Any]  # as the file has them


def _is_readable(kind: pa.DataType) -> bool:
    return not (
        pa.types.is_nested(kind) or pa.types.is_duration(kind) or "binary" in str(kind) or "extension" in str(kind)
    )


class Interpreter:
    """`memory` is what earlier runs learned about the stream: its labels, decimal marks and latest times."""

    def __init__(self, rows: Rows, choices: Choices, options: Namespace, memory: dict[str, Any]) -> None:
        self.rows, self.choices = rows, choices
        self.values = ValueReader(options.decimal, choices.missing, dict(memory.get("marks", {})))
        known = dict(memory.get("labels", {}))
        self.labels = LabelReader(choices.target, choices.positive, choices.negative, choices.missing, known)
        self.times = TimeReader(choices.time or "", options.time_format, memory.get("time_format"), self.values.missing)
        self.timeline = Timeline(choices.lags, **memory.get("timeline", {}))
        numbers = [*choices.number, choices.target, *filter(None, [choices.base])]
        self.kinds = rows.declared | dict.fromkeys(choices.category, "category") | dict.fromkeys(numbers, "number")
        self.unreadable: set[str] = set()

    def memory(self) -> dict[str, Any]:
        return {
            "columns": [name for name in self.values.tallies if name != self.choices.target],
            "marks": self.values.memory(),
            "labels": self.labels.known,
            "time_format": self.times.pattern or self.times.earlier,
            "timeline": self.timeline.memory(),
        }

    def batches(self) -> Iterator[Batch]:
        rows_so_far = 0
        for table in filter(len, self.rows.batches):
            try:
                yield self._batch(
                    {name: c for name, c in zip(self.rows.names, table.columns, strict=True) if name}, len(table)
                )
            except CellError as error:
                where = f"row {rows_so_far + error.place + 1}, column {self.rows.titles[error.column]!r}"
                raise InputError(f"{where}: {error}") from None
            rows_so_far += len(table)
        if not rows_so_far:
            raise InputError("the file has a header but no rows")

    def _batch(self, cells: dict[str, Any], rows: int) -> Batch:
        choices = self.choices
        self.unreadable = {name for name, column in cells.items() if not _is_readable(column.type)}
        for name in self.unreadable & {choices.target, choices.time, choices.base}:
            raise CellError(name, 0, f"values of the type {cells[name].type} cannot be read")
        apart = {*choices.drop, choices.time, *self.unreadable, None if choices.range else choices.target}
        values = self.values.read({name: column for name, column in cells.items() if name not in apart}, self.kinds)
        if choices.target not in cells:
            outcomes = np.full(rows, np.nan)
        elif choices.range:
            outcomes = _within(choices.target, values.pop(choices.target).numbers, choices.range, "the --range")
        else:
            outcomes = self.labels.read(cells[choices.target])
        if choices.base and not choices.range:
            _within(choices.base, values[choices.base].numbers, [0, 1], "the range of a probability")
        columns = {
            name: Column(numbers, categories and from_codes(name, *categories).categories)
            for name, (numbers, categories) in values.items()
        }
        if choices.time:
            columns |= self._time_columns(choices.time, cells, outcomes)
        return Batch(Table(columns, rows), outcomes, cells)

    def _time_columns(self, name: str, cells: dict[str, Any], outcomes: Floats) -> dict[str, Column]:
        seconds = self.times.read(cells[name])
        timed = np.flatnonzero(~np.isnan(seconds))
        if not len(timed):
            return {}
        times = seconds[timed].astype(np.int64)
        if self.choices.lags and (backwards := self.timeline.first_step_back(times)) is not None:
            raise CellError(name, timed[backwards], "the time goes back, and --lags needs rows in order of time")
        columns = {}
        for derived, numbers in self.timeline.columns(times, outcomes[timed]).items():
            filled = np.full(len(seconds), np.nan)
            filled[timed] = numbers
            # The file's own names are in lower case, so a capital keeps these apart from them.
            columns[derived.capitalize() if derived in cells else derived] = Column(filled, None)
        return columns

    def describe(self) -> dict[str, str]:
        """How each column was read, by its title."""
        choices = self.choices
        roles = dict.fromkeys(self.unreadable, "left out: its type cannot be read") | dict.fromkeys(
            choices.drop, "dropped"
        )
        span = choices.range and f"target; a number from {choices.range[0]:g} to {choices.range[1]:g}"
        roles[choices.target] = span or self.labels.describe()
        roles[choices.time or ""] = "time" + "".join(f", lag of {minutes} minutes" for minutes in choices.lags)
        roles[choices.base or ""] = "base forecast"
        return {title: roles.get(name) or self.values.describe(name) for name, title in self.rows.titles.items()}


def _within(name: str, numbers: Any, span: list[float], what: str) -> Floats:
    low, high = span
    for place in np.flatnonzero((numbers < low) | (numbers > high))[:1]:
        raise CellError(name, place, f"{numbers[place]:.15g} is outside {what}, {low:g} to {high:g}")
    return numbers
