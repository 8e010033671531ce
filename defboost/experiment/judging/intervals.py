"""The adaptive booster's theorem: both correlations stay within their bounds on every interval."""

from collections.abc import Iterator

import numpy as np

from defboost.audit import bounds
from defboost.audit.sums import add_to_blocks, supremum
from defboost.kernels.compiler import Floats, Integers
from defboost.kernels.contexts import Contexts, Problem

_SHORTEST = 64  # rounds; no forecasts could break the bounds on fewer
_MOST_SUMS = 2**22
_GRID_POINTS = 128


def _block_length(problem: Problem) -> int:
    length = _SHORTEST
    while length < problem.rounds and problem.rounds // length * problem.dimension > _MOST_SUMS:
        length *= 2
    return length


def _intervals(blocks: int) -> Iterator[tuple[Integers, Integers, Integers]]:
    """Starts, stops and numbers of dyadic pieces, in blocks: every dyadic interval, then all on a grid."""
    for power in range(blocks.bit_length()):
        starts = np.arange(0, blocks, 2**power)
        yield starts, np.minimum(starts + 2**power, blocks), np.ones(len(starts), np.int64)
    spacing = 2 ** ((blocks - 1) // _GRID_POINTS).bit_length()
    for start in range(0, blocks, spacing):
        stops = [*range(start + spacing, blocks, spacing), blocks]
        pieces = [bounds.dyadic_blocks(start, stop, 2 ** blocks.bit_length()) for stop in stops]
        yield np.full(len(stops), start), np.array(stops), np.array(pieces)


def interval_shares(
    contexts: Contexts, problem: Problem, guarantee: bounds.Guarantee, mu: Floats, labels: Floats
) -> list[float]:
    """The largest share of its bound that multiaccuracy, and then self-orthogonality, uses on an interval."""
    r, block_of = labels - mu, np.arange(len(mu)) // _block_length(problem)
    count = int(block_of[-1]) + 1
    # Entry i holds the sums over the blocks before block i.
    sums = np.zeros((count + 1, problem.dimension))
    add_to_blocks(contexts, r, block_of + 1, sums)
    np.cumsum(sums, axis=0, out=sums)
    own, energy = (np.cumsum(np.bincount(block_of + 1, terms)) for terms in (mu * r, r * r))
    shares = []
    for starts, stops, pieces in _intervals(count):
        weak_bound, own_bound = (bound.at(energy[stops] - energy[starts]) for bound in guarantee.over_blocks(pieces))
        weak_share = supremum(sums[stops] - sums[starts], problem.weak_class) / weak_bound
        shares.append((weak_share.max(), (np.abs(own[stops] - own[starts]) / own_bound).max()))
    return np.max(shares, axis=0).tolist()
