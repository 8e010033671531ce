"""The supremum over a weak class of its correlation with the residuals, and the hard-core witnesses that follow."""

import math
from typing import Any

import numpy as np

from defboost.kernels.arithmetic import dot, largest_magnitude
from defboost.kernels.compiler import Floats, Integers, kernel
from defboost.kernels.contexts import Contexts, row
from defboost.paper.weak_classes import AnyContexts, blocks_of


def supremum(sums: Floats, weak_class: str) -> Any:
    """sup |Σ h(x)·r| over the class, given Σ x·r along the last axis."""
    return np.linalg.norm(sums, ord=2 if weak_class == "ball" else np.inf, axis=-1)


@kernel
def _running_supremum(contexts: Contexts, residuals: Floats, ball: bool, sums: Floats, suprema: Floats) -> None:
    squared_norm = dot(sums, sums)
    for t in range(len(residuals)):
        x = row(contexts, t)
        for k in range(len(x.values)):
            step = x.values[k] * residuals[t]
            squared_norm += step * (2 * sums[x.indices[k]] + step)
            sums[x.indices[k]] += step
        suprema[t] = math.sqrt(max(squared_norm, 0.0)) if ball else largest_magnitude(sums)


def running_supremum(contexts: AnyContexts, residuals: Floats, weak_class: str, dimension: int) -> Floats:
    """sup |Σ h(x)·r| after each round."""
    suprema, sums = np.empty(len(residuals)), np.zeros(dimension)
    for rounds, own in blocks_of(contexts, len(residuals)):
        _running_supremum(own, residuals[rounds], weak_class == "ball", sums, suprema[rounds])
    return suprema


@kernel
def _add_to_blocks(contexts: Contexts, residuals: Floats, blocks: Integers, sums: Floats) -> None:
    for t in range(len(residuals)):
        x = row(contexts, t)
        for k in range(len(x.values)):
            sums[blocks[t], x.indices[k]] += x.values[k] * residuals[t]


def add_to_blocks(contexts: AnyContexts, residuals: Floats, blocks: Integers, sums: Floats) -> None:
    """Add each round's x·r to the row of `sums` that `blocks` names."""
    for rounds, own in blocks_of(contexts, len(residuals)):
        _add_to_blocks(own, residuals[rounds], blocks[rounds], sums)


def trailing(values: Floats, span: int) -> Floats:
    """The sum of the `span` entries that end at each entry; NaN before the first."""
    running = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    windows = np.full_like(values, np.nan)
    windows[span - 1 :] = running[span:] - running[:-span]
    return windows


def local_witness(sums: Floats, weights: Floats, span: int, weak_class: str) -> tuple[Floats, Floats]:
    """The total mistake weight, and its edge, on the `span` blocks that end at each block; NaN before the first.

    `sums` holds Σ x·r for each block and `weights` Σ w. The edge follows from w·σ = r/2.
    """
    weight = trailing(weights, span)
    return weight, supremum(trailing(sums, span), weak_class) / np.maximum(2 * weight, 1e-9)
