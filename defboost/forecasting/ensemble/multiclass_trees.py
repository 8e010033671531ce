"""Sliding-window gradient-boosted trees for multiclass, with a score for each class in every leaf.

A tree's splits are grown for one random contrast between the classes, and its leaves are then fitted for all.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.ensemble.inputs import PAST
from defboost.forecasting.ensemble.neighbours import WINDOW, WINDOW_FEATURES, empty_window, place_of, window_with_room
from defboost.forecasting.ensemble.tree_builder import (
    CANDIDATES,
    LEAVES,
    TreeBuilder,
    bin_features,
    copy_splits,
    descend,
    grow,
    new_builder,
    pause_between_trees,
)
from defboost.forecasting.staging.stages import Sizes, with_length
from defboost.forecasting.staging.structs import One, Struct
from defboost.forecasting.tables.limits import MOST_CLASSES
from defboost.kernels.arithmetic import clip, exp, fill, largest, uniform
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, separate

_TREES = 64
_STEP, _LEAF_RIDGE, _RIDGE, _LEAST_GAIN = 0.25, 1.5, 2.0, 1.0
_PASSES = 85  # over a kept row, for each new one
CLASS_MODEL = 0  # of the builder's two, the one in use


@inline
def softmax(scores: Floats, counts: Floats) -> None:
    """Scores become probabilities, in place. A class with no count gets none."""
    for k in range(len(scores)):
        scores[k] = scores[k] if counts[k] > 0 else -1e300
    top, mass = largest(scores), 0.0
    for k in range(len(scores)):
        scores[k] = exp(max(scores[k] - top, -25.0)) if counts[k] > 0 else 0.0
    for k in range(len(scores)):
        mass += scores[k]
    for k in range(len(scores)):
        scores[k] /= mass


class ClassTreeClock(Struct):
    rows_seen: int
    since_a_tree: int


class LeafSums(Struct):
    gradient: float
    information: float


class ClassTrees(NamedTuple):
    window: NDArray[np.float32]  # [feature, row]
    labels: Annotated[Integers, range(MOST_CLASSES)]  # [row]
    weights: Floats
    # [class]: its place, from 1, in order of being learned. Its own number may follow labels that are not yet due.
    ranks: Annotated[Integers, range(MOST_CLASSES + 1)]
    clock: Annotated[One[ClassTreeClock], range(2**62)]
    features: Annotated[Integers, range(WINDOW_FEATURES)]  # [tree, node]
    thresholds: NDArray[np.float32]
    leaves: NDArray[np.float32]  # [tree, leaf, class]
    leaf_of: Annotated[NDArray[np.uint8], range(LEAVES)]  # [tree, row]
    scores: NDArray[np.float32]  # [row, class]
    builder: TreeBuilder
    x: Scratch
    reached: Scratch
    probabilities: Scratch  # [row, class]
    contrast: Scratch  # [rank]
    sums: Scratch  # `LeafSums` for each leaf and class


def new_class_trees() -> ClassTrees:
    return ClassTrees(
        window=empty_window(),
        labels=np.zeros(WINDOW, np.int64),
        weights=np.zeros(WINDOW),
        ranks=np.zeros(MOST_CLASSES, np.int64),
        clock=ClassTreeClock.zeros(),
        features=np.zeros((_TREES, LEAVES), np.int64),
        thresholds=np.zeros((_TREES, LEAVES), np.float32),
        leaves=np.zeros((_TREES, LEAVES, 1), np.float32),
        leaf_of=np.zeros((_TREES, WINDOW), np.uint8),
        scores=np.zeros((WINDOW, 1), np.float32),
        builder=new_builder(),
        x=np.zeros(WINDOW_FEATURES, np.float32),
        reached=np.zeros(_TREES, np.uint32),
        probabilities=np.zeros((WINDOW, 1)),
        contrast=np.zeros(MOST_CLASSES + 1),
        sums=LeafSums.zeros(LEAVES, 1),
    )


def class_trees_with_room(trees: ClassTrees, sizes: Sizes) -> ClassTrees:
    trees = with_classes(trees, sizes, "leaves", "scores", "probabilities", "sums")
    return trees._replace(window=window_with_room(trees.window, sizes))


def with_classes(state: Any, sizes: Sizes, *fields: str) -> Any:
    """With room for the classes in these arrays of [..., class]."""
    arrays = {name: getattr(state, name) for name in fields}
    return state._replace(**{name: with_length(each, sizes.classes, each.ndim - 1) for name, each in arrays.items()})


@inline
def learned_classes(trees: ClassTrees, classes: int) -> int:
    """Of the first so many."""
    count = 0
    for k in range(classes):
        count += trees.ranks[k] > 0
    return count


@inline
def score_classes(trees: ClassTrees, scores: Floats) -> None:
    """At `trees.x`."""
    descend(trees.features, trees.thresholds, trees.x, trees.reached)
    fill(scores, 0.0)
    for tree in range(_TREES):
        leaf = trees.leaves[tree, trees.reached[tree]]
        for k in range(len(scores)):
            scores[k] += leaf[k]


@inline
def keep_scored_row(trees: ClassTrees, scores: Floats, label: int, weight: float) -> bool:
    """Follows `score_classes`, and returns whether a tree is due."""
    place = trees.clock[0].rows_seen & (WINDOW - 1)
    for k in range(trees.scores.shape[1]):
        trees.scores[place, k] = scores[k] if k < len(scores) else 0.0
    for tree in range(_TREES):
        trees.leaf_of[tree, place] = trees.reached[tree]
    trees.labels[place], trees.weights[place] = label, weight
    trees.clock[0].rows_seen += 1
    trees.clock[0].since_a_tree += 1
    seen = trees.clock[0].rows_seen
    return trees.clock[0].since_a_tree >= pause_between_trees(min(seen, WINDOW), seen, _PASSES)


@inline
def _remove_oldest(trees: ClassTrees, counts: Floats, features: int, count: int) -> None:
    builder, grower = trees.builder, trees.builder.grower
    rows, oldest = min(trees.clock[0].rows_seen, WINDOW), builder.built[CLASS_MODEL] % _TREES
    first_row, contrast = trees.clock[0].rows_seen - rows, trees.contrast
    learned, built = max(learned_classes(trees, len(counts)), 1), builder.built[CLASS_MODEL]
    for rank in range(1, learned + 1):
        contrast[rank] = uniform(builder.draws) < 0.5
    contrast[1 + (built + 1) % learned] = 1 - contrast[1 + built % learned]
    for n in range(rows):
        place, probabilities, p = place_of(first_row, n), trees.probabilities[n, : len(counts)], 0.0
        scores, leaf = trees.scores[place], trees.leaves[oldest, trees.leaf_of[oldest, place]]
        for k in range(len(counts)):
            scores[k] -= leaf[k]
            probabilities[k] = scores[k]
        softmax(probabilities, counts)
        for k in range(len(counts)):
            p += contrast[trees.ranks[k]] * probabilities[k]
        grower.gradients[n] = trees.weights[place] * (contrast[trees.ranks[trees.labels[place]]] - p)
        grower.information[n] = trees.weights[place] * p * (1 - p)
    bin_features(builder, CLASS_MODEL, trees.window, first_row, rows, PAST, features, count)


@inline
def _add_newest(trees: ClassTrees, classes: int) -> None:
    builder, leaf_of = trees.builder, trees.builder.grower.leaf_of
    rows, oldest = min(trees.clock[0].rows_seen, WINDOW), builder.built[CLASS_MODEL] % _TREES
    first_row, leaves = trees.clock[0].rows_seen - rows, trees.leaves[oldest]
    copy_splits(builder, CLASS_MODEL, trees.features[oldest], trees.thresholds[oldest])
    for n in range(rows):
        place = place_of(first_row, n)
        sums, probabilities, weight = trees.sums[leaf_of[n]], trees.probabilities[n], trees.weights[place]
        sums[trees.labels[place]].gradient += weight
        for k in range(classes):
            sums[k].gradient -= weight * probabilities[k]
            sums[k].information += weight * probabilities[k] * (1 - probabilities[k])
    for leaf in range(LEAVES):
        for k in range(classes):
            own = trees.sums[leaf, k]
            leaves[leaf, k] = _STEP * clip(own.gradient / (own.information + _LEAF_RIDGE), -4.0, 4.0)
            own.gradient = own.information = 0.0
    for n in range(rows):
        place = place_of(first_row, n)
        trees.leaf_of[oldest, place] = leaf_of[n]
        for k in range(classes):
            trees.scores[place, k] += leaves[leaf_of[n], k]


@separate
def renew_class_tree(trees: ClassTrees, counts: Floats, features: int) -> None:
    """`counts` has the weight seen of each class, up to the last that has any."""
    count = min(features - PAST, CANDIDATES)
    if count > 0:
        _remove_oldest(trees, counts, features, count)
        grow(trees.builder.grower, min(trees.clock[0].rows_seen, WINDOW), count, _RIDGE, _LEAST_GAIN)
        _add_newest(trees, len(counts))
    trees.clock[0].since_a_tree = 0
