"""Boosted trees on a sliding window, with a score for each class in every leaf.

A tree's splits are grown for one random contrast between the classes, and its leaves are then fitted for all.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.base.forest import LEAVES, descend
from defboost.base.inputs import PAST
from defboost.base.planting import Planter, bin_features, copy_splits
from defboost.base.tree import CANDIDATES, grow
from defboost.base.window import FEATURES, WINDOW, empty_window, place_of
from defboost.kernels.arithmetic import clip, fill
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, steady_kernel
from defboost.kernels.draws import uniform
from defboost.multiclass.softmax import soften
from defboost.tables.limits import MOST_CLASSES

_TREES = 64
_STEP, _LEAF_RIDGE, _RIDGE, _LEAST_GAIN = 0.25, 1.5, 2.0, 3.0
SEEN, _SINCE_PLANTING = range(2)


class Grove(NamedTuple):
    window: NDArray[np.float32]  # [feature, row]
    labels: Annotated[Integers, range(MOST_CLASSES)]  # [row]
    weights: Floats
    clock: Annotated[Integers, range(2**62)]
    features: Annotated[Integers, range(FEATURES)]  # [tree, node]
    thresholds: NDArray[np.float32]
    leaves: NDArray[np.float32]  # [tree, leaf, class]
    leaf_of: Annotated[NDArray[np.uint8], range(LEAVES)]  # [tree, row]
    scores: NDArray[np.float32]  # [row, class]
    x: Scratch
    reached: Scratch
    chances: Scratch  # [row, class]
    contrast: Scratch
    sums: Scratch  # [leaf, (gradient, information), class]

    def plant(self, planter: Planter, counts: Floats, features: int) -> None:
        """`counts` has the weight seen of each class, up to the last that has any."""
        count = min(features - PAST, CANDIDATES)
        if count > 0:
            _uproot(self, planter, counts, features, count)
            grow(planter.sapling, min(int(self.clock[SEEN]), WINDOW), count, _RIDGE, _LEAST_GAIN)
            _adopt(self, planter, len(counts))
        self.clock[_SINCE_PLANTING] = 0


def grove() -> Grove:
    return Grove(
        window=empty_window(),
        labels=np.zeros(WINDOW, np.int64),
        weights=np.zeros(WINDOW),
        clock=np.zeros(2, np.int64),
        features=np.zeros((_TREES, LEAVES), np.int64),
        thresholds=np.zeros((_TREES, LEAVES), np.float32),
        leaves=np.zeros((_TREES, LEAVES, MOST_CLASSES), np.float32),
        leaf_of=np.zeros((_TREES, WINDOW), np.uint8),
        scores=np.zeros((WINDOW, MOST_CLASSES), np.float32),
        x=np.zeros(FEATURES, np.float32),
        reached=np.zeros(_TREES, np.uint32),
        chances=np.zeros((WINDOW, MOST_CLASSES)),
        contrast=np.zeros(MOST_CLASSES),
        sums=np.zeros((LEAVES, 2, MOST_CLASSES)),
    )


@inline
def score_grove(trees: Grove, scores: Floats) -> None:
    """At `trees.x`."""
    descend(trees.features, trees.thresholds, trees.x, trees.reached)
    fill(scores, 0.0)
    for tree in range(_TREES):
        leaf = trees.leaves[tree, trees.reached[tree]]
        for k in range(len(scores)):
            scores[k] += leaf[k]


@inline
def keep_scored_row(trees: Grove, scores: Floats, label: int, weight: float) -> bool:
    """Follows `score_grove`, and returns whether a tree is due."""
    place = trees.clock[SEEN] & (WINDOW - 1)
    for k in range(MOST_CLASSES):
        trees.scores[place, k] = scores[k] if k < len(scores) else 0.0
    for tree in range(_TREES):
        trees.leaf_of[tree, place] = trees.reached[tree]
    trees.labels[place], trees.weights[place] = label, weight
    trees.clock[SEEN] += 1
    trees.clock[_SINCE_PLANTING] += 1
    return trees.clock[_SINCE_PLANTING] >= 3 + min(trees.clock[SEEN], WINDOW) // 128


@steady_kernel
def _uproot(trees: Grove, planter: Planter, counts: Floats, features: int, count: int) -> None:
    rows, oldest, sapling = min(trees.clock[SEEN], WINDOW), planter.planted[0] % _TREES, planter.sapling
    first_row, contrast = trees.clock[SEEN] - rows, trees.contrast
    for k in range(len(counts)):
        contrast[k] = uniform(planter.draws) < 0.5
    contrast[(planter.planted[0] + 1) % len(counts)] = 1 - contrast[planter.planted[0] % len(counts)]
    for n in range(rows):
        place, chances, p = place_of(first_row, n), trees.chances[n, : len(counts)], 0.0
        scores, leaf = trees.scores[place], trees.leaves[oldest, trees.leaf_of[oldest, place]]
        for k in range(len(counts)):
            scores[k] -= leaf[k]
            chances[k] = scores[k]
        soften(chances, counts)
        for k in range(len(counts)):
            p += contrast[k] * chances[k]
        sapling.gradients[n] = trees.weights[place] * (contrast[trees.labels[place]] - p)
        sapling.information[n] = trees.weights[place] * p * (1 - p)
    bin_features(planter, 0, trees.window, first_row, rows, PAST, features, count)


@steady_kernel
def _adopt(trees: Grove, planter: Planter, classes: int) -> None:
    rows, oldest, leaf_of = min(trees.clock[SEEN], WINDOW), planter.planted[0] % _TREES, planter.sapling.leaf_of
    first_row, leaves = trees.clock[SEEN] - rows, trees.leaves[oldest]
    copy_splits(planter, 0, trees.features[oldest], trees.thresholds[oldest])
    for n in range(rows):
        place = place_of(first_row, n)
        sums, chances, weight = trees.sums[leaf_of[n]], trees.chances[n], trees.weights[place]
        sums[0, trees.labels[place]] += weight
        for k in range(classes):
            sums[0, k] -= weight * chances[k]
            sums[1, k] += weight * chances[k] * (1 - chances[k])
    for leaf in range(LEAVES):
        for k in range(classes):
            leaves[leaf, k] = _STEP * clip(trees.sums[leaf, 0, k] / (trees.sums[leaf, 1, k] + _LEAF_RIDGE), -4.0, 4.0)
            trees.sums[leaf, 0, k] = trees.sums[leaf, 1, k] = 0.0
    for n in range(rows):
        place = place_of(first_row, n)
        trees.leaf_of[oldest, place] = leaf_of[n]
        for k in range(classes):
            trees.scores[place, k] += leaves[leaf_of[n], k]
