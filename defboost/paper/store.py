"""Contexts and forecasts as Parquet, one row a round."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from defboost.errors import InputError
from defboost.kernels.features import Cells
from defboost.paper.runs import Config, SeedResults, is_adversary
from defboost.paper.transcripts import Transcript

WEIGHT_COLUMN = "row weight"  # which no run can be named


def answers_column(run: str) -> str:
    """That of an adversary's outcomes in its game against the run."""
    return f"outcome of {run}"


def _rounds(seed: int, outcomes: NDArray[np.float64], columns: dict[str, pa.Array]) -> pa.Table:
    rounds = len(outcomes)
    leading = {"seed": np.full(rounds, seed), "round": np.arange(1, rounds + 1), "outcome": outcomes}
    named = {name: pa.array(values) for name, values in leading.items()} | columns
    return pa.Table.from_arrays(list(named.values()), list(named))


def _write(path: str | Path, tables: Iterator[pa.Table], notes: dict[str, Any], **options: Any) -> None:
    """One row group a seed. `notes` is read once the tables are written. After a failure there may be none."""
    first = next(tables, _rounds(0, np.zeros(0), {}))
    with pq.ParquetWriter(path, first.schema, write_statistics=False, **options) as writer:
        for table in chain([first], tables):
            writer.write_table(table, row_group_size=max(len(table), 1))
        writer.add_key_value_metadata({"defboost": json.dumps(notes)})


def _notes(file: pq.ParquetFile) -> dict[str, Any]:
    return json.loads(file.metadata.metadata[b"defboost"])


def write_contexts(path: str, transcripts: Iterable[tuple[int, Transcript]], weak_class: str) -> None:
    """A finite class's rules take few values, so they are stored by a dictionary."""
    notes: dict[str, Any] = {"seeds": []}

    def table(seed: int, transcript: Transcript) -> pa.Table:
        notes.update(dimension=transcript.dimension, seeds=[*notes["seeds"], seed])
        starts = pa.array(transcript.starts.astype(np.int64))
        lists = {"indices": transcript.indices, "values": transcript.values}
        columns = {
            name: pa.LargeListArray.from_arrays(starts, pa.array(v)) for name, v in lists.items() if v is not None
        }
        if cells := transcript.cells:
            columns |= {"keys": _as_column(cells.keys), "ranks": _as_column(cells.ranks)}
        return _rounds(seed, transcript.outcomes, columns)

    _write(
        path, (table(*pair) for pair in transcripts), notes, use_dictionary=weak_class == "finite", compression="lz4"
    )


def write_failure(path: str, cause: str) -> None:
    """In place of contexts."""
    _write(path, iter([]), {"seeds": [], "failure": cause})


def _cells(table: pa.Table) -> Cells | None:
    if "keys" not in table.column_names:
        return None
    keys, ranks = (_by_seed(table[name], 1)[0].copy() for name in ("keys", "ranks"))  # kernels take no read-only array
    return Cells(keys, ranks, np.arange(keys.shape[1]))


def read_transcript(path: str, seed: int) -> Transcript:
    file = pq.ParquetFile(path)
    notes = _notes(file)
    if "failure" in notes:
        raise InputError(notes["failure"])
    table = file.read_row_group(notes["seeds"].index(seed), use_threads=False).combine_chunks()
    rows = table["values"].chunk(0)
    indices = table["indices"].chunk(0).values.to_numpy() if "indices" in table.column_names else None
    outcomes, starts, values = (array.to_numpy() for array in (table["outcome"], rows.offsets, rows.values))
    return Transcript(outcomes, notes["dimension"], starts, indices, values, _cells(table))


def read_transcripts(path: str, stream: Config, seeds: list[int]) -> Iterator[tuple[int, Transcript | None]]:
    """An adversary has none."""
    return ((seed, None if is_adversary(stream) else read_transcript(path, seed)) for seed in seeds)


def _as_column(by_round: NDArray[Any]) -> pa.Array:
    """Of a matrix, such as forecasts in multiclass, each round has a list."""
    flat = pa.array(np.ascontiguousarray(by_round).ravel())
    return flat if by_round.ndim == 1 else pa.FixedSizeListArray.from_arrays(flat, by_round.shape[1])


def _by_seed(column: pa.ChunkedArray, seeds: int) -> NDArray[Any]:
    if pa.types.is_fixed_size_list(column.type):
        return column.combine_chunks().values.to_numpy().reshape(seeds, -1, column.type.list_size)
    return column.to_numpy().reshape(seeds, -1)


def write_forecasts(path: str | Path, played: Iterable[SeedResults], notes: dict[str, Any]) -> None:
    """A column for each run, for an adversary's answers to it, and for any weights."""
    notes = notes | {"seeds": [], "seconds": []}

    def tables() -> Iterator[pa.Table]:
        for each in played:
            notes["seeds"].append(each.seed)
            notes["seconds"].append(each.seconds)
            notes.update(first_scored=each.first_scored, unit=each.unit, messages=each.messages, remarks=each.remarks)
            columns = {name: _as_column(values) for name, values in each.forecasts.items()}
            columns |= {answers_column(name): pa.array(values) for name, values in each.answers.items()}
            columns |= {} if each.weights is None else {WEIGHT_COLUMN: pa.array(each.weights)}
            yield _rounds(each.seed, each.outcomes, columns)

    _write(path, tables(), notes, use_dictionary=["seed", "outcome"], compression="lz4")


def notes_of(path: str | Path) -> dict[str, Any]:
    return _notes(pq.ParquetFile(path))


def read_forecasts(
    path: str | Path, names: list[str] | None = None
) -> tuple[dict[str, NDArray[np.float64]], dict[str, Any]]:
    """The outcomes, any weights and the runs, or just these, as arrays of [seed, round]; and the file's notes."""
    file = pq.ParquetFile(path)
    table, notes = file.read(use_threads=False), _notes(file)
    names = [name for name in table.column_names if name not in ("seed", "round")] if names is None else names
    names = [name for name in names if name in table.column_names] if len(table) else []
    return {name: _by_seed(table[name], len(notes["seconds"])) for name in names}, notes
