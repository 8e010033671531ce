"""Contexts and forecasts as Parquet, one row a round."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from defboost.experiment.running.transcripts import Transcript
from defboost.models.atomic import replacing
from defboost.tables.arrow import from_numpy, to_numpy


def _rounds(seed: int, outcomes: NDArray[np.float64], columns: dict[str, pa.Array]) -> pa.Table:
    rounds = len(outcomes)
    leading = {"seed": np.full(rounds, seed), "round": np.arange(1, rounds + 1), "outcome": outcomes}
    named = {name: from_numpy(values) for name, values in leading.items()} | columns
    return pa.Table.from_arrays(list(named.values()), list(named))


def _write(path: str, tables: Iterator[pa.Table], notes: dict[str, Any], **options: Any) -> None:
    """One row group a seed. `notes` is read once the tables are written."""
    first = next(tables)
    with replacing(path) as draft, pq.ParquetWriter(draft, first.schema, write_statistics=False, **options) as writer:
        for table in chain([first], tables):
            writer.write_table(table, row_group_size=len(table))
        writer.add_key_value_metadata({"defboost": json.dumps(notes)})


def _notes(file: pq.ParquetFile) -> dict[str, Any]:
    return json.loads(file.metadata.metadata[b"defboost"])


def write_contexts(path: str, transcripts: Iterable[tuple[int, Transcript]]) -> None:
    notes: dict[str, Any] = {"seeds": []}

    def table(seed: int, transcript: Transcript) -> pa.Table:
        notes.update(dimension=transcript.dimension, seeds=[*notes["seeds"], seed])
        starts = from_numpy(transcript.starts.astype(np.int64))
        lists = {"indices": transcript.indices, "values": transcript.values}
        columns = {
            name: pa.LargeListArray.from_arrays(starts, from_numpy(v)) for name, v in lists.items() if v is not None
        }
        return _rounds(seed, transcript.outcomes, columns)

    _write(path, (table(*pair) for pair in transcripts), notes)


def read_contexts(path: str) -> Iterator[tuple[int, Transcript]]:
    file = pq.ParquetFile(path)
    notes = _notes(file)
    for group, seed in enumerate(notes["seeds"]):
        table = file.read_row_group(group, use_threads=False).combine_chunks()
        values = table["values"].chunk(0)
        indices = to_numpy(table["indices"].chunk(0).values) if "indices" in table.column_names else None
        outcomes = to_numpy(table["outcome"])
        yield seed, Transcript(outcomes, notes["dimension"], to_numpy(values.offsets), indices, to_numpy(values.values))


Played = tuple[int, NDArray[np.float64], dict[str, NDArray[np.float64]], dict[str, float]]


def write_forecasts(path: str, played: Iterable[Played]) -> None:
    """A column for each run, from the seed, outcomes, forecasts and seconds of each seed."""
    notes: dict[str, Any] = {"seconds": []}

    def tables() -> Iterator[pa.Table]:
        for seed, outcomes, forecasts, seconds in played:
            notes["seconds"].append(seconds)
            yield _rounds(seed, outcomes, {name: from_numpy(values) for name, values in forecasts.items()})

    _write(path, tables(), notes, use_dictionary=["seed", "outcome"])


def read_forecasts(path: str) -> tuple[dict[str, NDArray[np.float64]], dict[str, float]]:
    """Each column as an array of [seed, round], and each run's mean seconds a seed."""
    file = pq.ParquetFile(path)
    table, seconds = file.read(use_threads=False), _notes(file)["seconds"]
    columns = {name: to_numpy(table[name]).reshape(len(seconds), -1) for name in ["outcome", *seconds[0]]}
    return columns, {name: float(np.mean([each[name] for each in seconds])) for name in seconds[0]}
