"""Build one regression tree by Newton's method, from histograms of a random choice of binned features."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.ensemble.neighbours import ABSENT, WINDOW, WINDOW_FEATURES, place_of, stretches
from defboost.forecasting.staging.structs import Struct
from defboost.kernels.arithmetic import clip, copy_into, fill, total, uniform
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, separate

_DEPTH = 6
LEAVES = 2**_DEPTH  # node n has the children 2n and 2n + 1, so the root is 1 and the leaves start here
CANDIDATES, BINS = 32, 32
_HALF, _LARGEST_SUM = 32, 2.0**30  # a pair's bits for each part, and the most that either may add up to
_CELL_MASK = np.int32(BINS * CANDIDATES - 1)
NO_SPLIT = BINS - 1  # no row lies beyond the last bin
_EXPLORATION = 0.3  # the weight that all features share evenly in the draw, against 1 that they share by importance
_DRAWS = 3 * NO_SPLIT  # of values, in search of distinct edges
_EARLY_ROWS = 3 * WINDOW // 2


class Split(Struct):
    candidate: int
    last_bin: int  # of those that go left


class Extent(Struct):
    """A node's rows, in the grower's `order`."""

    start: int
    stop: int


class Grower(NamedTuple):
    """`grow` reads the first three, and leaves the tree in the next four."""

    gradients: Scratch
    information: Scratch
    bins: Scratch  # [candidate, row]
    splits: Scratch  # a `Split` for each node
    gains: Scratch
    leaves: Scratch
    leaf_of: Scratch
    order: Scratch  # rows, with each node's together
    spare: Scratch
    extents: Scratch  # an `Extent` for each node
    pairs: Scratch  # [row]: its gradient and information in fixed point, as one integer, so that one addition does both
    sums: Scratch  # [node, bin · candidate]: of the pairs, over the bins so far


def _new_grower() -> Grower:
    return Grower(
        gradients=np.zeros(WINDOW, np.float32),
        information=np.zeros(WINDOW, np.float32),
        bins=np.zeros((CANDIDATES, WINDOW + 64), np.uint8),  # padded, or the rows would share cache sets
        splits=Split.zeros(LEAVES),
        gains=np.zeros(LEAVES),
        leaves=np.zeros(LEAVES),
        leaf_of=np.zeros(WINDOW, np.uint8),
        order=np.zeros(WINDOW, np.uint32),
        spare=np.zeros(WINDOW, np.uint32),
        extents=Extent.zeros(2 * LEAVES),
        pairs=np.zeros(WINDOW, np.int64),
        sums=np.zeros((LEAVES, BINS * CANDIDATES), np.int64),
    )


@inline
def _to_pairs(tree: Grower, rows: int) -> tuple[np.float32, np.float32]:
    """Returns the units of the gradient and of the information."""
    most_gradient = most_information = np.float32(1e-20).view(np.int32)
    for row in range(rows):  # magnitudes order as their bits do, and a maximum of integers vectorises
        most_gradient = max(most_gradient, np.float32(abs(tree.gradients[row])).view(np.int32))
        most_information = max(most_information, np.float32(tree.information[row]).view(np.int32))
    per_gradient = _LARGEST_SUM / rows / np.int32(most_gradient).view(np.float32)
    per_information = _LARGEST_SUM / rows / np.int32(most_information).view(np.float32)
    for row in range(rows):
        high, low = np.int32(tree.gradients[row] * per_gradient), np.int32(tree.information[row] * per_information)
        tree.pairs[row] = (np.int64(high) << _HALF) + low
    return np.float32(1 / per_gradient), np.float32(1 / per_information)


@inline
def _add_up(tree: Grower, node: int, candidates: int) -> None:
    sums = tree.sums[node, : BINS * candidates]
    fill(sums, 0)
    for row in tree.order[tree.extents[node].start : tree.extents[node].stop]:
        pair = tree.pairs[row]
        for candidate in range(candidates):
            sums[np.uint64(tree.bins[candidate, row] * candidates + candidate)] += pair
    for b in range(1, BINS):
        earlier, own = sums[(b - 1) * candidates : b * candidates], sums[b * candidates : (b + 1) * candidates]
        for candidate in range(candidates):
            own[candidate] += earlier[candidate]


@inline
def _add_up_children(tree: Grower, parent: int, candidates: int) -> None:
    """Add up the smaller child. The other is what remains of the parent."""
    start, middle, stop = tree.extents[parent].start, tree.extents[2 * parent].stop, tree.extents[parent].stop
    small = 2 * parent + int(stop - middle < middle - start)
    _add_up(tree, small, candidates)
    whole, counted, rest = tree.sums[parent], tree.sums[small], tree.sums[small ^ 1]
    for cell in range(BINS * candidates):
        rest[cell] = whole[cell] - counted[cell]


@inline
def _fit(pair: int, ridge: np.float32, units: tuple[np.float32, np.float32]) -> np.float32:
    """Twice what one leaf would take off the loss of rows with these sums."""
    gradient, information = np.float32(np.int32(pair >> _HALF)) * units[0], np.float32(np.int32(pair)) * units[1]
    return gradient * gradient / (information + ridge)


@inline
def _best_split(tree: Grower, node: int, candidates: int, ridge: np.float32, units: Any) -> tuple[Any, Any]:
    """The cell whose split gains most, and that gain.

    Positive floats order as their bits do. With the cell in the last bits, one maximum of integers finds it.
    """
    sums, cells, best = tree.sums[node], NO_SPLIT * candidates, np.int32(0)
    whole = sums[cells]
    for cell in range(cells):
        fit = np.float32(_fit(sums[cell], ridge, units) + _fit(whole - sums[cell], ridge, units))
        best = max(best, np.int32((fit.view(np.int32) | _CELL_MASK) - np.int32(cell)))
    chosen = _CELL_MASK - (best & _CELL_MASK)
    left = sums[chosen]
    return chosen, _fit(left, ridge, units) + _fit(whole - left, ridge, units) - _fit(whole, ridge, units)


@inline
def _partition(tree: Grower, start: int, stop: int, candidate: int, last_bin: int) -> int:
    """Move the rows that go left to the front, without a branch, and return where the rest start."""
    rows, bins, left, right = tree.order[start:stop], tree.bins[candidate], 0, 0
    for row in rows:
        goes_right = bins[row] > last_bin
        rows[np.uint64(left)] = tree.spare[np.uint64(right)] = row
        left, right = left + 1 - goes_right, right + goes_right
    for n in range(right):
        rows[np.uint64(left + n)] = tree.spare[n]
    return start + left


@separate
def grow(tree: Grower, rows: int, candidates: int, ridge: float, least_gain: float) -> None:
    for row in range(rows):
        tree.order[row] = row
    units = _to_pairs(tree, rows)
    tree.extents[1].start, tree.extents[1].stop = 0, rows
    for node in range(1, LEAVES):
        start, stop = tree.extents[node].start, tree.extents[node].stop
        tree.splits[node].candidate, tree.splits[node].last_bin, tree.gains[node], middle = 0, NO_SPLIT, 0.0, stop
        if node == 1 or tree.splits[node // 2].last_bin != NO_SPLIT:
            if node == 1:
                _add_up(tree, node, candidates)
            elif node % 2 == 0:
                _add_up_children(tree, node // 2, candidates)
            cell, gain = _best_split(tree, node, candidates, np.float32(ridge), units)
            # The root always splits: a rule such as XOR shows no gain before the second level.
            if stop - start > 1 and gain > (least_gain if node > 1 else 0.0):
                tree.splits[node].last_bin, tree.splits[node].candidate = divmod(cell, candidates)
                tree.gains[node] = max(gain - least_gain, 0.0)
                middle = _partition(tree, start, stop, tree.splits[node].candidate, tree.splits[node].last_bin)
        tree.extents[2 * node].start, tree.extents[2 * node].stop = start, middle
        tree.extents[2 * node + 1].start, tree.extents[2 * node + 1].stop = middle, stop
    for leaf in range(LEAVES):
        gradient, information = 0.0, ridge
        for row in tree.order[tree.extents[LEAVES + leaf].start : tree.extents[LEAVES + leaf].stop]:
            gradient += tree.gradients[row]
            information += tree.information[row]
            tree.leaf_of[row] = leaf
        tree.leaves[leaf] = clip(gradient / information, -4.0, 4.0)


@inline
def descend(features: Integers, thresholds: NDArray[np.float32], x: NDArray[np.float32], nodes: Any) -> None:
    """Leave in `nodes` each tree's leaf for x. All trees take each step together, so that their loads overlap."""
    fill(nodes, 1)
    for _ in range(_DEPTH):
        for tree in range(len(nodes)):
            node = nodes[tree]
            nodes[tree] = 2 * node + (x[np.uint64(features[tree, node])] > thresholds[tree, node])
    for tree in range(len(nodes)):
        nodes[tree] -= LEAVES


class TreeBuilder(NamedTuple):
    built: Integers  # [model]: how many trees
    importance: Floats  # [model, feature]: recent gain
    draws: Integers  # the random generator's state
    grower: Grower
    candidates: Scratch
    times: Scratch  # [candidate], in the race to be one
    edges: Scratch  # [candidate, bin]
    drawn: Scratch  # one candidate's edges, before they are in order


def new_builder() -> TreeBuilder:
    return TreeBuilder(
        built=np.zeros(2, np.int64),
        importance=np.zeros((2, WINDOW_FEATURES)),
        draws=np.zeros(1, np.int64),
        grower=_new_grower(),
        candidates=np.zeros(CANDIDATES, np.int64),
        edges=np.zeros((CANDIDATES, BINS), np.float32),
        times=np.zeros(CANDIDATES),
        drawn=np.zeros(BINS, np.float32),
    )


@inline
def pause_between_trees(rows: int, seen: int, passes: int) -> int:
    """A tree costs in proportion to its rows, so this keeps the cost per row level, at so many passes over one.

    Early on there are more, since each row then changes much and there are few such rows.
    """
    return 1 + rows * min(seen, _EARLY_ROWS) // (passes * _EARLY_ROWS)


@inline
def _choose_features(builder: TreeBuilder, importance: Floats, first: int, stop: int, count: int) -> None:
    """All the features if they are few. Otherwise a weighted draw without repeats, as a race of exponential times."""
    chosen, times, mass, slowest = builder.candidates, builder.times, total(importance[first:stop]) + 1e-300, 0
    for candidate in range(count):
        chosen[candidate], times[candidate] = first + candidate, math.inf
    for feature in range(first, stop if stop - first > count else first):
        time = -math.log(1 - uniform(builder.draws)) / (_EXPLORATION / (stop - first) + importance[feature] / mass)
        if time < times[slowest]:
            chosen[slowest], times[slowest] = feature, time
            for candidate in range(count):
                slowest = candidate if times[candidate] > times[slowest] else slowest


@inline
def _draw_edges(feature: Any, first_row: int, rows: int, drawn: Any, edges: Any, draws: Integers) -> int:
    """Edges are drawn from the values, so every tree has other ones and the model resolves more than any tree.

    They are distinct, or a column that mostly holds one value would spend them all on it. Returns how many there are.
    """
    count = 0
    fill(edges, -ABSENT)
    fill(drawn, -ABSENT)
    for _ in range(_DRAWS):
        edge, repeats = feature[place_of(first_row, int(uniform(draws) * rows))], np.int32(0)
        for b in range(len(drawn)):
            repeats = np.int32(repeats + (drawn[b] == edge))
        if not repeats:
            drawn[count], count = edge, count + 1
        if count == NO_SPLIT:
            break
    for edge in drawn[:count]:  # each into its place, without a branch
        place = np.int32(0)
        for b in range(len(drawn)):
            place = np.int32(place + (drawn[b] < edge))
        edges[place] = edge
    return count


@inline
def _bin(values: Any, edges: Any, count: int, below: Any, bins: Any) -> None:
    """A value's bin is how many edges lie below it. Those after the `count` are huge.

    Eight are compared in each pass, and counted in integers as wide as the values, which vectorises best.
    """
    fill(below[: len(values)], 0)
    for first in range(0, count, 8):
        a, b, c, d = edges[first], edges[first + 1], edges[first + 2], edges[first + 3]
        e, f, g, h = edges[first + 4], edges[first + 5], edges[first + 6], edges[first + 7]
        for n in range(len(values)):
            v = values[n]
            below[n] += np.int32((v > a) + (v > b) + (v > c) + (v > d) + (v > e) + (v > f) + (v > g) + (v > h))
    copy_into(bins[: len(values)], below)


@separate
def bin_features(
    builder: TreeBuilder, model: int, window: Any, first_row: int, rows: int, first: int, stop: int, count: int
) -> None:
    """Choose `count` of the features first:stop, and lay out their bins for the grower."""
    _choose_features(builder, builder.importance[model], first, stop, count)
    for candidate in range(count):
        feature, bins = window[builder.candidates[candidate]], builder.grower.bins[candidate, :rows]
        edges = builder.edges[candidate]
        distinct = _draw_edges(feature, first_row, rows, builder.drawn, edges, builder.draws)
        for places, before in stretches(first_row, rows):
            _bin(feature[places], edges, distinct, builder.grower.spare, bins[before:])


@inline
def copy_splits(builder: TreeBuilder, model: int, features: Integers, thresholds: Any) -> None:
    """From the grower to a tree, which then counts as built."""
    importance, grower = builder.importance[model], builder.grower
    for feature in range(WINDOW_FEATURES):
        importance[feature] *= 0.98
    for node in range(1, LEAVES):
        candidate, last_bin = grower.splits[node].candidate, grower.splits[node].last_bin
        features[node] = builder.candidates[candidate]
        thresholds[node] = -ABSENT if last_bin == NO_SPLIT else builder.edges[candidate, last_bin]
        importance[builder.candidates[candidate]] += grower.gains[node]
    builder.built[model] += 1
