"""Contexts as kernels read them, and what every learner has in common."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from defboost.kernels.arithmetic import fill
from defboost.kernels.compiler import Floats, Integers, inline


class Contexts(NamedTuple):
    """Compressed sparse rows: round t owns the entries starts[t]:starts[t + 1], with no index twice."""

    starts: Integers
    indices: NDArray[np.uint32]
    values: Floats


class Row(NamedTuple):
    indices: NDArray[np.uint32]
    values: Floats


class Problem(NamedTuple):
    """What a learner may know before the first round: the contexts' `dimension`, `weak_class`, `rounds` and `gamma`."""

    dimension: int
    weak_class: str  # "ball" or "finite"
    rounds: int
    gamma: float = 0.1  # the advantage over guessing that Online BBM and OSBoost assume


class Learner(Protocol):
    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        """Forecast each round, then learn from its label."""


def sparse_contexts(starts: ArrayLike, indices: ArrayLike, values: ArrayLike) -> Contexts:
    """One layout for every source, since each other one would be compiled anew."""
    return Contexts(
        np.require(starts, np.int64, ["C", "W"]),
        np.require(indices, np.uint32, ["C", "W"]),
        np.require(values, np.float64, ["C", "W"]),
    )


def dense_contexts(matrix: Floats) -> Contexts:
    rounds, width = matrix.shape
    indices = np.tile(np.arange(width, dtype=np.uint32), rounds)
    return sparse_contexts(np.arange(rounds + 1) * width, indices, matrix.ravel())


def taken(contexts: Contexts, rows: Integers) -> Contexts:
    """Those rows, in that order."""
    firsts = contexts.starts[rows]
    lengths = contexts.starts[rows + 1] - firsts
    starts = np.append(0, np.cumsum(lengths))
    entries = np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1])
    return Contexts(starts, contexts.indices[entries], contexts.values[entries])


def sliced(contexts: Contexts, start: int, stop: int) -> Contexts:
    """Those rounds, with no copy of their entries."""
    starts = contexts.starts[start : stop + 1]
    entries = slice(starts[0], starts[-1])
    return Contexts(starts - starts[0], contexts.indices[entries], contexts.values[entries])


def stacked(upper: Contexts, lower: Contexts) -> Contexts:
    starts = np.concatenate([upper.starts[:-1], upper.starts[-1] + lower.starts])
    return Contexts(
        starts, np.concatenate([upper.indices, lower.indices]), np.concatenate([upper.values, lower.values])
    )


def as_dense(contexts: Contexts, dimension: int) -> Floats:
    matrix = np.zeros((len(contexts.starts) - 1, dimension))
    matrix[np.repeat(np.arange(len(matrix)), np.diff(contexts.starts)), contexts.indices] = contexts.values
    return matrix


def play(rounds: Callable[..., None], learner: Any, contexts: Contexts, labels: Floats) -> Floats:
    """Call a learner's kernel, which cannot allocate, with room for its forecasts."""
    forecasts = np.empty(len(labels))
    rounds(learner, contexts, labels, forecasts)
    return forecasts


@inline
def row(contexts: Contexts, t: int) -> Row:
    """The `indices` and the `values` of round t's coordinates. Any others are zero."""
    start, stop = contexts.starts[t], contexts.starts[t + 1]
    return Row(contexts.indices[start:stop], contexts.values[start:stop])


@inline
def scatter(x: Row, dense: Floats) -> None:
    if len(x.indices) < len(dense):
        fill(dense, 0.0)
    for k in range(len(x.indices)):
        dense[x.indices[k]] = x.values[k]
