"""Replace a forest's oldest tree with one fitted to what the other trees leave unexplained."""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.base.forest import LEAVES, OF_FOREST, OF_MEAN, TREES, Forests
from defboost.base.link import sigmoid
from defboost.base.tree import CANDIDATES, NO_SPLIT, Sapling, grow, sapling
from defboost.base.window import ABSENT, FEATURES, WINDOW, place_of
from defboost.kernels.arithmetic import clip, fill, total
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, steady_kernel
from defboost.kernels.draws import uniform

_STEP, _RIDGE, _LEAST_GAIN = 0.25, 5.0, 5.0
_LEAST_CAUTION = 0.1
_DRAWS = 3 * NO_SPLIT  # of values, in search of distinct edges


class Planter(NamedTuple):
    planted: Integers  # [forest]
    merit: Floats  # [forest, feature]: recent gain
    draws: Integers  # the random generator's state
    sapling: Sapling
    candidates: Scratch
    edges: Scratch  # [candidate, bin]
    fitted: Scratch

    def plant(self, trees: Forests, forest: int, first_feature: int, stop_feature: int, binary: bool) -> None:
        count = min(stop_feature - first_feature, CANDIDATES)
        if count > 0:
            caution = _caution(trees) if binary else 1.0
            _uproot(self, trees, forest, first_feature, stop_feature, count)
            grow(self.sapling, int(trees.rows[forest]), count, _RIDGE * caution, _LEAST_GAIN * math.sqrt(caution))
            _adopt(self, trees, forest)
        trees.planted(forest)


def _caution(trees: Forests) -> float:
    """Labels that are nearly noiseless need less of it. For real outcomes, the dispersion sees to that."""
    return min(1.0, max(_LEAST_CAUTION, 2 * trees.errors[OF_FOREST] / trees.errors[OF_MEAN]))


def planter() -> Planter:
    return Planter(
        planted=np.zeros(2, np.int64),
        merit=np.zeros((2, FEATURES)),
        draws=np.zeros(1, np.int64),
        sapling=sapling(),
        candidates=np.zeros(CANDIDATES, np.int64),
        edges=np.zeros((CANDIDATES, NO_SPLIT), np.float32),
        fitted=np.zeros(WINDOW),
    )


@inline
def _choose_features(chosen: Integers, merit: Floats, draws: Integers, first: int, stop: int) -> None:
    """All the features if they are few. Otherwise a draw, half of it in proportion to merit."""
    mass = total(merit)
    for candidate in range(len(chosen)):
        chosen[candidate] = first + (int(uniform(draws) * (stop - first)) if stop - first > len(chosen) else candidate)
        if stop - first > len(chosen) and candidate % 2 and mass > 0:
            favourite, remaining, is_new = first, uniform(draws) * mass, True
            while favourite < stop - 1 and remaining >= merit[favourite]:
                favourite, remaining = favourite + 1, remaining - merit[favourite]
            for earlier in range(candidate):
                is_new &= chosen[earlier] != favourite
            chosen[candidate] = favourite if is_new else chosen[candidate]


@inline
def _draw_edges(feature: Any, first_row: int, rows: int, edges: Any, draws: Integers) -> int:
    """Edges are drawn from the values, so every tree has other ones and the forest resolves more than any tree.

    They are distinct, or a column that mostly holds one value would spend them all on it. Returns how many there are.
    """
    count = 0
    fill(edges, -ABSENT)
    for _ in range(_DRAWS):
        edge, is_known = feature[place_of(first_row, int(uniform(draws) * rows))], False
        for b in range(NO_SPLIT):
            is_known |= edges[b] == edge
        if not is_known:
            for b in range(count, 0, -1):  # into its place, without a branch
                edges[b] = min(edges[b], max(edges[b - 1], edge))
            edges[0], count = min(edges[0], edge), count + 1
        if count == NO_SPLIT:
            break
    return count


@inline
def _bin(values: Any, edges: Any, bins: Any) -> None:
    fill(bins, 0)
    for edge in edges:
        for n in range(len(values)):
            bins[n] += np.uint8(values[n] > edge)


@inline
def bin_features(
    planter: Planter, forest: int, window: Any, first_row: int, rows: int, first: int, stop: int, count: int
) -> None:
    """Choose `count` of the features first:stop, and lay out their bins for the sapling."""
    _choose_features(planter.candidates[:count], planter.merit[forest], planter.draws, first, stop)
    for candidate in range(count):
        feature, bins = window[planter.candidates[candidate]], planter.sapling.bins[candidate, :rows]
        edges = planter.edges[
            candidate, : _draw_edges(feature, first_row, rows, planter.edges[candidate], planter.draws)
        ]
        start = first_row & (WINDOW - 1)
        unwrapped = min(rows, WINDOW - start)
        _bin(feature[start : start + unwrapped], edges, bins[:unwrapped])
        _bin(feature[: rows - unwrapped], edges, bins[unwrapped:])


@inline
def copy_splits(planter: Planter, forest: int, features: Integers, thresholds: Any) -> None:
    """From the sapling to a tree, which then counts as planted."""
    merit, sapling = planter.merit[forest], planter.sapling
    for feature in range(FEATURES):
        merit[feature] *= 0.98
    for node in range(1, LEAVES):
        candidate, last_bin = sapling.splits[node, 0], sapling.splits[node, 1]
        features[node] = planter.candidates[candidate]
        thresholds[node] = -ABSENT if last_bin == NO_SPLIT else planter.edges[candidate, last_bin]
        merit[planter.candidates[candidate]] += sapling.gains[node]
    planter.planted[forest] += 1


@steady_kernel
def _uproot(planter: Planter, trees: Forests, forest: int, first_feature: int, stop_feature: int, count: int) -> None:
    """Take out the oldest tree, and lay out the gradients and the binned features for its successor."""
    rows, oldest, sapling = trees.rows[forest], planter.planted[forest] % TREES[forest], planter.sapling
    first_row, scores, fitted = trees.clock[0] - rows, trees.scores[forest], planter.fitted[:rows]
    leaves, leaf_of = trees.leaves[forest, oldest], trees.leaf_of[forest, oldest]
    for n in range(rows):
        place = place_of(first_row, n)
        scores[place] -= leaves[leaf_of[place]]
        fitted[n] = trees.offset[forest] + scores[place]
    for n in range(rows):
        fitted[n] = sigmoid(fitted[n])
    gradient, information, precision = 0.0, 1.0, 1 / trees.dispersion[forest]
    for n in range(rows):
        place = place_of(first_row, n)
        error = trees.weights[place] * (trees.outcomes[place] - fitted[n])
        variance = trees.weights[place] * fitted[n] * (1 - fitted[n])
        sapling.gradients[n], sapling.information[n] = error * precision, variance * precision
        gradient, information = gradient + error, information + variance
    # The offset takes part of a Newton step, so that trees need not spend themselves on the base rate.
    trees.offset[forest] += _STEP * clip(gradient / information, -4.0, 4.0)
    bin_features(planter, forest, trees.window, first_row, rows, first_feature, stop_feature, count)


@steady_kernel
def _adopt(planter: Planter, trees: Forests, forest: int) -> None:
    rows, oldest, sapling = trees.rows[forest], planter.planted[forest] % TREES[forest], planter.sapling
    leaves = trees.leaves[forest, oldest]
    copy_splits(planter, forest, trees.features[forest, oldest], trees.thresholds[forest, oldest])
    for leaf in range(LEAVES):
        leaves[leaf] = _STEP * sapling.leaves[leaf]
    for n in range(rows):
        place = place_of(trees.clock[0] - rows, n)
        trees.leaf_of[forest, oldest, place] = sapling.leaf_of[n]
        trees.scores[forest, place] += leaves[sapling.leaf_of[n]]
