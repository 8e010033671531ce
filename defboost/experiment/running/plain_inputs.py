"""A replay's rows as other people's methods take them: dicts, or a frame."""

from typing import Any, NamedTuple

import numpy as np

from defboost.errors import InputError
from defboost.experiment.running.replay import Replay
from defboost.experiment.running.seasons import seasonal_lags
from defboost.forecasting.features.encoder import DEVIATIONS, Encoder
from defboost.forecasting.tables.batch import as_list
from defboost.forecasting.tables.cells import Column, Floats, Integers, Table
from defboost.forecasting.tables.given import spelled
from defboost.paper.runs import Config


class Coded(NamedTuple):
    """A column of categories, in order of first appearance. The code of a missing value is −1."""

    codes: Integers
    labels: list[str]


class PlainInputs(NamedTuple):
    rows: int
    numbers: dict[str, Floats]
    categories: dict[str, Coded]
    is_numeric: bool  # the numbers are standardised, and each category is to be a column of its own


def _labelled(keys: Any, written: list[Any] | None) -> Coded:
    """A category is spelled as on the first row that has it."""
    distinct, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    order = [level for level in np.argsort(firsts).tolist() if distinct[level]]
    codes = np.full(len(distinct), -1)
    codes[order] = np.arange(len(order))
    labels = [str(distinct[level]) if written is None else spelled(written[firsts[level]]).strip() for level in order]
    return Coded(codes[places], labels)


def standardised(columns: dict[str, Column], rows: int, encoder: Encoder) -> dict[str, Floats]:
    """Numbers in standard deviations of their earlier values, as our own methods see them."""
    encoder, terms = encoder.read_table(Table(columns, rows))
    encoder.encode(terms, np.zeros(rows))
    scaled = np.where(np.isnan(terms.numbers), np.nan, DEVIATIONS * terms.values)
    return {name: scaled[:, encoder.positions[name]] for name, column in columns.items() if column.numbers is not None}


def past_columns(
    replay: Replay, settings: Config, origins: Floats | float, widths: Floats | float
) -> dict[str, Column]:
    """The past outcomes that the settings ask for, from each row's origin and in units of its width."""
    columns = replay.averages() if settings.get("averages") else {}
    if settings.get("past_seasons"):
        columns |= {name: Column(lag, None) for name, lag in seasonal_lags(replay).items()}
    return {
        name: column if column.numbers is None else Column((column.numbers - origins) / widths, None)
        for name, column in columns.items()
    }


def kind_for(given: Any, task: str) -> str:
    """A method's `inputs` are "raw" or "numeric", or give one of them for each task."""
    kind = given.get(task) if isinstance(given, dict) else given
    if kind not in ("raw", "numeric"):
        raise InputError(f"inputs must be raw or numeric, not {kind!r}")
    return kind


def inputs_of(replay: Replay, inputs: Any, past: dict[str, Column]) -> PlainInputs:
    kind, served, batch = kind_for(inputs, replay.task), replay.served, replay.served.batch
    columns = served.columns | past
    numbers = {name: column.numbers for name, column in columns.items() if column.numbers is not None}
    numbers = standardised(columns, served.rows, Encoder(1)) if kind == "numeric" else numbers
    categories = {}
    for name, column in columns.items():
        if column.categories is not None and column.categories.any():
            title = replay.titles.get(name, name)
            written = as_list(batch.as_written(title)) if batch and title in batch.cells else None
            categories[title] = _labelled(column.categories, written)
    titled = {replay.titles.get(name, name): values for name, values in numbers.items()}
    return PlainInputs(served.rows, titled, categories, kind == "numeric")


def as_dicts(inputs: PlainInputs) -> list[dict[str, Any]]:
    """A missing value is left out."""
    rows: list[dict[str, Any]] = [{} for _ in range(inputs.rows)]
    for name, numbers in inputs.numbers.items():
        for row, number in zip(rows, numbers.tolist(), strict=True):
            if number == number:
                row[name] = number
    for name, (codes, labels) in inputs.categories.items():
        cells = [{f"{name}={label}": 1.0} if inputs.is_numeric else {name: label} for label in labels]
        for row, code in zip(rows, codes.tolist(), strict=True):
            if code >= 0:
                row.update(cells[code])
    return rows


def dicts_of(replay: Replay, kind: str, averages: bool = False) -> list[dict[str, Any]]:
    """For a weak learner."""
    return as_dicts(inputs_of(replay, kind, replay.averages() if averages else {}))
