"""The names of a stream's series, as they were first written, for when its coming steps are listed."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np

from defboost.forecasting.features.averages import MOST_SERIES
from defboost.forecasting.features.numbering import Numbering
from defboost.forecasting.schedule.times import flat_copy
from defboost.forecasting.tables.batch import as_list
from defboost.forecasting.tables.cells import Floats, Keys, Table
from defboost.forecasting.tables.given import spelled
from defboost.forecasting.tables.naming import names_of
from defboost.forecasting.tables.schema import Schema, series_columns


class SeriesLabels:
    def __init__(self) -> None:
        self.titles: dict[str, str] = {}  # of the time's and the series' columns, by the model's names for them
        self.has_date = True  # in the first of several columns of the time, rather than a year
        self.cells: dict[int, tuple[int | str, ...]] = {}  # by the series' keys

    def __deepcopy__(self, memo: Any) -> Self:
        return flat_copy(self)

    def add(self, key: int, cells: Sequence[Any]) -> None:
        self.cells[key] = tuple(int(cell) if isinstance(cell, Integral) else spelled(cell) for cell in cells)

    def add_table(self, table: Table, are_taken_in: Any) -> None:
        if table.batch is None or table.schema is None or table.times is None or not are_taken_in.any():
            return
        titles, names = names_of(table.batch, table.schema, None), series_columns(table.schema)
        self.titles = {name: titles[name] for name in (*table.schema.time, *names)} | self.titles
        if len(table.schema.time) > 1:
            from defboost.forecasting.tables.times import starts_with_a_year

            first = table.schema.time[0]
            self.has_date = not starts_with_a_year(first, table.batch.as_written(titles[first]))
        if table.series is None:
            return
        rows = np.flatnonzero(are_taken_in)
        firsts = np.sort(rows[np.unique(table.series[rows], return_index=True)[1]])
        new = [row for row, key in zip(firsts, table.series[firsts].tolist(), strict=True) if key not in self.cells]
        columns = [table.batch.as_written(titles[name]) for name in names] if new else []
        for row in new:
            self.add(table.series[row].item(), [as_list(column[row : row + 1])[0] for column in columns])

    def columns(self, schema: Schema, series: Keys, times: Floats) -> dict[str, Any]:
        """From which rows of these series and times would be read, by the model's names."""
        from defboost.forecasting.tables.times import in_parts

        columns, (keys, owners) = in_parts(times, schema.time, self.has_date), np.unique(series, return_inverse=True)
        for place, name in enumerate(series_columns(schema)):
            columns[name] = np.array([self.cells[key][place] for key in keys.tolist()], object)[owners]
        return columns

    def prune(self, numbering: Numbering) -> None:
        """Forget the series that the model has forgotten, once they are many."""
        if len(self.cells) > 1.25 * MOST_SERIES:
            known = numbering.number_by_key()
            self.cells = {key: cells for key, cells in self.cells.items() if key in known}

    def as_saved(self) -> dict[str, Any]:
        return {"titles": self.titles, "has_date": self.has_date, "cells": list(self.cells.items())}

    def restore(self, saved: dict[str, Any]) -> None:
        self.titles = {str(name): str(title) for name, title in saved["titles"].items()}
        self.has_date = bool(saved["has_date"])
        for key, cells in saved["cells"]:
            self.add(int(key), cells)
