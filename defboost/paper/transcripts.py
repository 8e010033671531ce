"""A stream's contexts and outcomes for one seed: generated, or read and encoded."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data_loaders import sources
from data_loaders.tables import Table
from defboost.errors import InputError, MethodFailure, described_error
from defboost.kernels.contexts import Contexts, dense_contexts, sparse_contexts
from defboost.kernels.features import Cells
from defboost.paper.encoding import encode, ranked_cells
from defboost.paper.real_rows import rows_of
from defboost.paper.runs import Config, has_parameter, is_adversary, is_generated, located, made, maker, parameters_of
from defboost.paper.seeding import seed_globals
from defboost.scoring import Floats

# These keys of a generated stream are ours. Any other is an argument of its generator.
DESCRIBING = {"name", "title", "group", "task", "rounds", "weak_class", "gamma", "hash_dimension", "change_points"}
DESCRIBING |= {"generator", "delay", "past_outcomes", "order", "outcome_scale", "known_edge", "rounds_multiple"}
DESCRIBING |= {"adversary"}
_APART = 2**31  # or a method would draw from the global generators the very numbers that made the labels
MOST_LENGTH = 1 + 1e-9  # of a context, which allows for rounding


class Transcript(NamedTuple):
    outcomes: Floats  # in [0, 1]
    dimension: int
    starts: NDArray[Any]
    indices: NDArray[Any] | None  # None where every row is full
    values: Floats
    cells: Cells | None = None  # the columns themselves, if a weak learner needs them

    def contexts(self) -> Contexts:
        if self.indices is None:
            return dense_contexts(self.values.reshape(-1, self.dimension))
        return sparse_contexts(self.starts, self.indices, self.values)


def generator_of(stream: Config) -> str:
    """The dotted name of its generator, or of its adversary."""
    return stream["adversary" if is_adversary(stream) else "generator"]


def generator_arguments(stream: Config) -> Config:
    return {key: value for key, value in stream.items() if is_generated(stream) and generator_takes(stream, key)}


def generator_takes(stream: Config, key: str) -> bool:
    """Of the keys that describe a stream, a generator gets none, and an adversary those that it names."""
    if key in DESCRIBING:
        return is_adversary(stream) and has_parameter(located(generator_of(stream)), key)
    parameters = list((parameters_of(located(generator_of(stream))) or {}).values())
    names = [each.name for each in parameters[0 if is_adversary(stream) else 2 :] if each.name != "rng"]
    return any(each.kind == each.VAR_KEYWORD for each in parameters) or key in names


def seed_globals_for_a_stream(seed: int) -> None:
    seed_globals(seed + _APART)


def of_matrix(contexts: Floats, labels: Floats, with_cells: bool = False) -> Transcript:
    rounds, dimension = contexts.shape
    cells = ranked_cells(pa.table({str(c): contexts[:, c] for c in range(dimension)})) if with_cells else None
    return Transcript((1 + labels) / 2, dimension, np.arange(rounds + 1) * dimension, None, contexts.ravel(), cells)


def generate(stream: Config, seed: int, with_cells: bool = False) -> Transcript:
    seed_globals_for_a_stream(seed)
    make = maker(stream["generator"], generator_arguments(stream))
    try:
        contexts, labels = made(make, np.random.default_rng(seed), stream["rounds"])
    except MemoryError as error:
        raise InputError(f"the stream {stream['name']} does not fit in memory ({error})") from error
    except (Exception, SystemExit) as error:
        raise MethodFailure(f"the generator of {stream['name']} raised {described_error(error)}") from error
    if np.abs(contexts).max() > 1 or (
        stream["weak_class"] == "ball" and np.linalg.norm(contexts, axis=1).max() > MOST_LENGTH
    ):
        raise InputError(f"the contexts of {stream['name']} lie outside the range of the {stream['weak_class']} class")
    return of_matrix(contexts, labels, with_cells)


def load(stream: Config, files: list[str]) -> Table:
    return sources.read(sources.Source(**stream["source"]), [Path(file) for file in files])


def encoded(stream: Config, loaded: Table, with_cells: bool = False) -> Transcript:
    features, outcomes = rows_of(stream, loaded)
    contexts, dimension = encode(features, stream.get("hash_dimension"))
    return Transcript(outcomes, dimension, *contexts, ranked_cells(features) if with_cells else None)


def transcript(stream: Config, seed: int, files: list[str], with_cells: bool = False) -> Transcript:
    if "generator" in stream:
        return generate(stream, seed, with_cells)
    return encoded(stream, load(stream, files), with_cells)
