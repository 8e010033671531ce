"""A stream's contexts and outcomes for one seed, and how they are made. Generated ones need no kernel."""

import pkgutil
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_loaders import sources
from defboost.errors import InputError
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.checks import LEAST_WARM_UP

if TYPE_CHECKING:
    from data_loaders.tables import Table as Loaded
    from defboost.kernels.contexts import Contexts
    from defboost.tables.cells import Table


class Transcript(NamedTuple):
    outcomes: NDArray[np.float64]  # in [0, 1]
    dimension: int
    starts: NDArray[Any]
    indices: NDArray[Any] | None  # None where every row is full
    values: NDArray[np.float64]

    def contexts(self) -> "Contexts":
        from defboost.kernels.contexts import dense_contexts, sparse_contexts

        if self.indices is None:
            return dense_contexts(self.values.reshape(-1, self.dimension))
        return sparse_contexts(self.starts, self.indices, self.values)


def first_scored(stream: Config, rounds: int) -> int:
    """Regression learns from every round, but is scored only after a warm-up."""
    return max(LEAST_WARM_UP, rounds // 10) if stream["task"] == "regression" else 0


def generate(stream: Config, seed: int) -> Transcript:
    contexts, labels = pkgutil.resolve_name(stream["generator"])(np.random.default_rng(seed), stream["rounds"])
    if np.abs(contexts).max() > 1 or (
        stream["weak_class"] == "ball" and np.linalg.norm(contexts, axis=1).max() > 1 + 1e-9
    ):
        raise InputError(f"the contexts of {stream['name']} lie outside the range of the {stream['weak_class']} class")
    rounds, dimension = contexts.shape
    return Transcript((1 + labels) / 2, dimension, np.arange(rounds + 1) * dimension, None, contexts.ravel())


def cells_of(stream: Config, loaded: "Loaded") -> tuple["Table", NDArray[np.float64]]:
    """The stream's columns, with calendar and lags if it has times, and its outcomes in [0, 1]."""
    from defboost.schedule.times import calendar_columns, lags_at_once
    from defboost.tables.cells import Column, concatenated
    from defboost.tables.durations import lags_from
    from defboost.tables.reading import in_order, read_table
    from defboost.tables.sources import batch_of

    table = read_table(loaded.features)._replace(batch=batch_of(loaded.features))
    if loaded.times is not None:
        lag_minutes = [] if stream.get("past_outcomes") is False else stream.get("lag_minutes", [])
        times, lags = loaded.times.astype(np.float64), lags_from(lag_minutes)
        timed = calendar_columns(times, times[0]) | lags_at_once(lags, times, loaded.outcomes)
        table.columns.update({name: Column(numbers, None) for name, numbers in timed.items()})
    outcomes = loaded.outcomes / stream.get("outcome_scale", 1)
    if not ((outcomes >= 0) & (outcomes <= 1)).all():
        raise InputError(f"the outcomes of {stream['name']} do not all lie between 0 and stream.outcome_scale")
    table = table._replace(outcomes=outcomes)
    if stream.get("order"):  # each row keeps its calendar and lags
        table = concatenated(list(in_order([table], stream["order"])))
    table = table.between(0, stream["rounds"] or table.rows)
    assert table.outcomes is not None
    return table, table.outcomes


def encode(stream: Config, loaded: "Loaded") -> Transcript:
    from defboost.features.encoder import Encoder

    table, outcomes = cells_of(stream, loaded)
    encoder, terms = Encoder.published(list(table.columns), stream.get("hash_dimension")).read_table(table)
    starts, indices, values = encoder.encode(terms, 2 * outcomes - 1)
    return Transcript(outcomes, encoder.dimension, starts, indices[: starts[-1]], values[: starts[-1]])


def load(stream: Config, files: list[str]) -> "Loaded":
    return sources.read(sources.Source(**stream["source"]), [Path(file) for file in files])


def transcript(stream: Config, seed: int, files: list[str]) -> Transcript:
    return generate(stream, seed) if "generator" in stream else encode(stream, load(stream, files))
