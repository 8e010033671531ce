"""Replace a forest's oldest tree with one fitted to what the other trees leave unexplained."""

from typing import Any, NamedTuple

import numpy as np

from defboost.base.forest import ABSENT, FEATURES, LEAVES, TREES, WINDOW, Forests
from defboost.base.link import sigmoid
from defboost.base.tree import CANDIDATES, NO_SPLIT, Sapling, grow, sapling
from defboost.kernels.arithmetic import clip, fill, total
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, kernel

_STEP = 0.25


class Planter(NamedTuple):
    planted: Integers  # [forest]
    merit: Floats  # [forest, feature]: recent gain
    draws: Integers  # the random generator's state
    sapling: Sapling
    candidates: Scratch
    edges: Scratch  # [candidate, bin]
    values: Scratch
    fitted: Scratch

    def plant(self, trees: Forests, forest: int, first_feature: int, stop_feature: int) -> None:
        count = min(stop_feature - first_feature, CANDIDATES)
        if count > 0:
            _uproot(self, trees, forest, first_feature, stop_feature)
            grow(self.sapling, int(trees.rows[forest]), count)
            _adopt(self, trees, forest)
        trees.clock[1 + forest] = 0


def planter() -> Planter:
    return Planter(
        planted=np.zeros(2, np.int64),
        merit=np.zeros((2, FEATURES)),
        draws=np.zeros(1, np.int64),
        sapling=sapling(),
        candidates=np.zeros(CANDIDATES, np.int64),
        edges=np.zeros((CANDIDATES, NO_SPLIT), np.float32),
        values=np.zeros(WINDOW, np.float32),
        fitted=np.zeros(WINDOW),
    )


@inline
def _uniform(draws: Integers) -> float:
    """The next number in [0, 1), from a counter mixed as in SplitMix64."""
    draws[0] += 1
    bits = np.uint64(draws[0]) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(bits >> np.uint64(11)) / 2.0**53


@inline
def _choose_features(chosen: Integers, merit: Floats, draws: Integers, first: int, stop: int) -> None:
    """All the features if they are few. Otherwise a draw, half of it in proportion to merit."""
    mass = total(merit)
    for candidate in range(min(stop - first, CANDIDATES)):
        chosen[candidate] = first + (int(_uniform(draws) * (stop - first)) if stop - first > CANDIDATES else candidate)
        if stop - first > CANDIDATES and candidate % 2 and mass > 0:
            favourite, remaining, is_new = first, _uniform(draws) * mass, True
            while favourite < stop - 1 and remaining >= merit[favourite]:
                favourite, remaining = favourite + 1, remaining - merit[favourite]
            for earlier in range(candidate):
                is_new &= chosen[earlier] != favourite
            chosen[candidate] = favourite if is_new else chosen[candidate]


@inline
def _bin(values: Any, edges: Any, bins: Any, draws: Integers) -> None:
    """Edges are drawn from the values, so every tree has other ones and the forest resolves more than any tree."""
    for b in range(NO_SPLIT):
        edge, place = values[int(_uniform(draws) * len(values))], b
        while place > 0 and edges[place - 1] > edge:
            edges[place] = edges[place - 1]
            place -= 1
        edges[place] = edge
    fill(bins, 0)
    for b in range(NO_SPLIT):
        edge = edges[b]
        for n in range(len(values)):
            bins[n] += np.uint8(values[n] > edge)


@inline
def _place(first_row: int, n: int) -> Any:
    return np.uint64((first_row + n) & (WINDOW - 1))


@kernel
def _uproot(planter: Planter, trees: Forests, forest: int, first_feature: int, stop_feature: int) -> None:
    """Take out the oldest tree, and lay out the gradients and the binned features for its successor."""
    rows, oldest, sapling = trees.rows[forest], planter.planted[forest] % TREES, planter.sapling
    first_row, scores, fitted = trees.clock[0] - rows, trees.scores[forest], planter.fitted[:rows]
    leaves, leaf_of = trees.leaves[forest, oldest], trees.leaf_of[forest, oldest]
    for n in range(rows):
        place = _place(first_row, n)
        scores[place] -= leaves[leaf_of[place]]
        fitted[n] = trees.offset[forest] + scores[place]
    for n in range(rows):
        fitted[n] = sigmoid(fitted[n])
    gradient, information, precision = 0.0, 1.0, 1 / trees.dispersion[forest]
    for n in range(rows):
        error, variance = trees.outcomes[_place(first_row, n)] - fitted[n], fitted[n] * (1 - fitted[n])
        sapling.gradients[n], sapling.information[n] = error * precision, variance * precision
        gradient, information = gradient + error, information + variance
    # The offset takes part of a Newton step, so that trees need not spend themselves on the base rate.
    trees.offset[forest] += _STEP * clip(gradient / information, -4.0, 4.0)
    _choose_features(planter.candidates, planter.merit[forest], planter.draws, first_feature, stop_feature)
    for candidate in range(min(stop_feature - first_feature, CANDIDATES)):
        feature = trees.window[planter.candidates[candidate]]
        for n in range(rows):
            planter.values[n] = feature[_place(first_row, n)]
        _bin(planter.values[:rows], planter.edges[candidate], sapling.bins[candidate, :rows], planter.draws)


@kernel
def _adopt(planter: Planter, trees: Forests, forest: int) -> None:
    rows, oldest, sapling = trees.rows[forest], planter.planted[forest] % TREES, planter.sapling
    merit, leaves = planter.merit[forest], trees.leaves[forest, oldest]
    for feature in range(FEATURES):
        merit[feature] *= 0.98
    for node in range(1, LEAVES):
        candidate, last_bin = sapling.splits[node, 0], sapling.splits[node, 1]
        trees.features[forest, oldest, node] = planter.candidates[candidate]
        trees.thresholds[forest, oldest, node] = -ABSENT if last_bin == NO_SPLIT else planter.edges[candidate, last_bin]
        merit[planter.candidates[candidate]] += sapling.gains[node]
    for leaf in range(LEAVES):
        leaves[leaf] = _STEP * sapling.leaves[leaf]
    for n in range(rows):
        place = _place(trees.clock[0] - rows, n)
        trees.leaf_of[forest, oldest, place] = sapling.leaf_of[n]
        trees.scores[forest, place] += leaves[sapling.leaf_of[n]]
    planter.planted[forest] += 1
