"""Give a base model the rows in the form that it was fitted on: its own columns, in its own order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from defboost.errors import InputError, listed, warn
from defboost.forecasting.tables.batch import Batch, as_list
from defboost.forecasting.tables.cells import Table
from defboost.forecasting.tables.naming import names_of
from defboost.forecasting.tables.sources import is_sparse
from defboost.forecasting.tables.spelling import tidy


def _arrived(table: Table) -> Batch:
    if table.batch is None:
        raise InputError("a base needs the rows themselves, not a table that has been read")
    return table.batch


def _frame(rows: Any) -> Any:
    """Narwhals' view of the rows, or None if they are no frame."""
    import narwhals as nw

    frame = nw.from_native(rows, eager_only=True, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) else None


def _as_read(table: Table, batch: Batch) -> list[dict[str, Any]]:
    """A file's rows, by its own titles: numbers as read, categories as spelled, and None for missing values."""
    columns = {}
    for name, title in names_of(batch, table.schema, None).items() if table.schema else ():
        cells = batch.cells[title]
        values = as_list(cells)
        if name in table.columns:
            numbers, categories = table.columns[name]
            for row, value in enumerate(values):
                if categories is None or not categories[row]:
                    values[row] = None if numbers is None or np.isnan(numbers[row]) else float(numbers[row])
                elif isinstance(value, str):
                    values[row] = value.strip()
        columns[title] = values
    return [{title: values[row] for title, values in columns.items()} for row in range(table.rows)]


def _hidden_titles(table: Table, batch: Batch) -> set[str]:
    """A base must not be shown the outcome, nor when it was known."""
    schema = table.schema
    if schema is None or (schema.target is None and schema.known_at is None):
        return set()
    return {title for name, title in names_of(batch, schema, None).items() if name in (schema.target, schema.known_at)}


def _without_target(rows: Sequence[Any], table: Table, batch: Batch) -> Sequence[Any]:
    hidden = _hidden_titles(table, batch)
    if not hidden:
        return rows
    if not isinstance(rows[0], Mapping):
        return [[value for place, value in enumerate(row) if str(place) not in hidden] for row in rows]
    return [{label: value for label, value in row.items() if str(label) not in hidden} for row in rows]


def each_row(table: Table) -> Any:
    """Dicts from a table with names, and vectors from a matrix."""
    batch = _arrived(table)
    rows: Any = batch.source if batch.origin == "memory" else None
    if is_sparse(rows):
        return rows.toarray()
    if rows is None:
        rows = _as_read(table, batch)
    elif batch.layout == "named":
        rows = _frame(rows).rows(named=True)
    return _without_target(rows, table, batch)


class BaseInputs:
    """`order` is that of the first named columns given to a base that was fitted on an array."""

    def __init__(self, base: Any) -> None:
        self.base = base
        self.order: list[str] | None = None

    def _takes_dicts(self) -> bool:
        first_step = self.base.steps[0][1] if hasattr(self.base, "steps") else self.base
        return hasattr(first_step, "feature_names_") and hasattr(first_step, "vocabulary_")  # a DictVectorizer

    def _own_names(self) -> list[str] | None:
        names = getattr(self.base, "feature_names_in_", None)
        return None if names is None else [str(name) for name in names]

    def _first_order(self, titles: list[str]) -> list[str]:
        if set(titles) == set(map(str, range(len(titles)))):
            return sorted(titles, key=int)
        width = getattr(self.base, "n_features_in_", len(titles))
        if width != len(titles):
            raise InputError(f"the base was fitted on {width} unnamed columns, and these rows have {len(titles)}")
        warn("base_order", f"the base knows no column names, so it is given them in this order: {listed(titles, 20)}.")
        return titles

    def _labels(self, given: Sequence[Any], absent_is_missing: bool) -> list[Any]:
        """The rows' own label for each of the base's columns."""
        by_title = {str(label): label for label in given}
        names = self._own_names()
        if names is None:
            names = self.order = self.order or self._first_order(list(by_title))
        by_title = {tidy(title): label for title, label in by_title.items() if title not in names} | by_title
        absent = [name for name in names if name not in by_title and tidy(name) not in by_title]
        if absent and (not absent_is_missing or len(absent) == len(names)):
            raise InputError(f"the rows lack columns that the base was fitted on: {listed(absent)}")
        return [by_title.get(name, by_title.get(tidy(name), name)) for name in names]

    def of_dicts(self, rows: Sequence[Mapping[Any, Any]]) -> Any:
        if self._takes_dicts():
            return rows
        import pandas as pd

        frame = pd.DataFrame(rows)
        frame = frame.reindex(columns=self._labels(list(frame.columns), absent_is_missing=True))
        names = self._own_names()
        return frame.to_numpy() if names is None else frame.set_axis(names, axis=1)

    def of_table(self, table: Table) -> Any:
        batch = _arrived(table)
        if batch.layout == "positional" and batch.origin == "memory" and batch.source is not None:
            return self._of_matrix(batch, table)
        frame = _frame(batch.source) if batch.layout == "named" and not self._takes_dicts() else None
        if frame is None:
            return self.of_dicts(each_row(table))
        hidden = _hidden_titles(table, batch)
        labels = self._labels([label for label in frame.columns if str(label) not in hidden], absent_is_missing=False)
        frame, names = frame[:, [frame.columns.index(label) for label in labels]], self._own_names()
        if names is None and not hasattr(self.base, "n_features_in_"):
            return frame.to_native()
        return frame.to_numpy() if names is None else frame.rename(dict(zip(labels, names, strict=True))).to_native()

    def _of_matrix(self, batch: Batch, table: Table) -> Any:
        """A matrix that was matched to learned columns takes their names to the base."""
        names = list(names_of(batch, table.schema, None)) if table.schema else []
        hidden = [int(title) for title in _hidden_titles(table, batch)]
        shown = [place for place in range(len(batch.cells)) if place not in hidden]
        if names == list(batch.cells) or is_sparse(batch.source):
            return np.asarray(batch.source)[:, shown] if hidden and not is_sparse(batch.source) else batch.source
        return self.of_dicts([{names[place]: row[place] for place in shown} for row in batch.source])
