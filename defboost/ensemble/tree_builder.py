"""Build one regression tree by Newton's method, from histograms of a random choice of binned features."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.ensemble.neighbours import ABSENT, WINDOW, WINDOW_FEATURES, place_of
from defboost.kernels.arithmetic import clip, fill, total, uniform
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, separate

_DEPTH = 6
LEAVES = 2**_DEPTH  # node n has the children 2n and 2n + 1, so the root is 1 and the leaves start here
CANDIDATES, BINS = 32, 32
_CANDIDATE, _LAST_BIN = range(2)
_START, _STOP = range(2)
_GRADIENT, _INFORMATION = range(2)
NO_SPLIT = BINS - 1  # no row lies beyond the last bin
_DRAWS = 3 * NO_SPLIT  # of values, in search of distinct edges


class Grower(NamedTuple):
    """`grow` reads the first three, and leaves the tree in the next four."""

    gradients: Scratch
    information: Scratch
    bins: Scratch  # [candidate, row]
    splits: Scratch  # [node, (candidate, last bin on the left)]
    gains: Scratch
    leaves: Scratch
    leaf_of: Scratch
    order: Scratch  # rows, with each node's together
    spare: Scratch
    extents: Scratch  # [node, (start, stop)] in `order`
    sums: Scratch  # [node, (gradient, information), bin, candidate], over the bins so far
    trials: Scratch


def _new_grower() -> Grower:
    return Grower(
        gradients=np.zeros(WINDOW, np.float32),
        information=np.zeros(WINDOW, np.float32),
        bins=np.zeros((CANDIDATES, WINDOW + 64), np.uint8),  # padded, or the rows would share cache sets
        splits=np.zeros((LEAVES, 2), np.int64),
        gains=np.zeros(LEAVES),
        leaves=np.zeros(LEAVES),
        leaf_of=np.zeros(WINDOW, np.uint8),
        order=np.zeros(WINDOW, np.uint32),
        spare=np.zeros(WINDOW, np.uint32),
        extents=np.zeros((2 * LEAVES, 2), np.int64),
        sums=np.zeros((LEAVES, 2, BINS * CANDIDATES), np.float32),
        trials=np.zeros(BINS * CANDIDATES, np.float32),
    )


@inline
def _add_up(tree: Grower, node: int, candidates: int) -> None:
    gradients, information = (
        tree.sums[node, _GRADIENT, : BINS * candidates],
        tree.sums[node, _INFORMATION, : BINS * candidates],
    )
    fill(gradients, 0.0)
    fill(information, 0.0)
    for row in tree.order[tree.extents[node, _START] : tree.extents[node, _STOP]]:
        gradient, weight = tree.gradients[row], tree.information[row]
        for candidate in range(candidates):
            place = np.uint64(tree.bins[candidate, row] * candidates + candidate)
            gradients[place] += gradient
            information[place] += weight
    for sums in (gradients, information):
        for b in range(1, BINS):
            earlier, own = sums[(b - 1) * candidates : b * candidates], sums[b * candidates : (b + 1) * candidates]
            for candidate in range(candidates):
                own[candidate] += earlier[candidate]


@inline
def _add_up_children(tree: Grower, parent: int, candidates: int) -> None:
    """Add up the smaller child. The other is what remains of the parent."""
    start, middle, stop = tree.extents[parent, _START], tree.extents[2 * parent, _STOP], tree.extents[parent, _STOP]
    small = 2 * parent + int(stop - middle < middle - start)
    _add_up(tree, small, candidates)
    for kind in range(2):
        whole, counted, rest = tree.sums[parent, kind], tree.sums[small, kind], tree.sums[small ^ 1, kind]
        for cell in range(BINS * candidates):
            rest[cell] = whole[cell] - counted[cell]


@inline
def _best_split(tree: Grower, node: int, candidates: int, ridge: np.float32) -> tuple[int, float]:
    """The cell whose split gains most, and that gain."""
    gradients, information, cells = tree.sums[node, _GRADIENT], tree.sums[node, _INFORMATION], NO_SPLIT * candidates
    gradient, weight = gradients[cells], information[cells]
    for cell in range(cells):
        left, right = gradients[cell], gradient - gradients[cell]
        tree.trials[cell] = left * left / (abs(information[cell]) + ridge) + right * right / (
            abs(weight - information[cell]) + ridge
        )
    best, most = 0, tree.trials[0]
    for cell in range(cells):
        if tree.trials[cell] > most:
            best, most = cell, tree.trials[cell]
    return best, most - gradient * gradient / (abs(weight) + ridge)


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
    tree.extents[1, _START], tree.extents[1, _STOP] = 0, rows
    for node in range(1, LEAVES):
        start, stop = tree.extents[node, _START], tree.extents[node, _STOP]
        tree.splits[node, _CANDIDATE], tree.splits[node, _LAST_BIN], tree.gains[node], middle = 0, NO_SPLIT, 0.0, stop
        if node == 1 or tree.splits[node // 2, _LAST_BIN] != NO_SPLIT:
            if node == 1:
                _add_up(tree, node, candidates)
            elif node % 2 == 0:
                _add_up_children(tree, node // 2, candidates)
            cell, gain = _best_split(tree, node, candidates, np.float32(ridge))
            # The root always splits: a rule such as XOR shows no gain before the second level.
            if gain > (least_gain if node > 1 else 0.0):
                tree.splits[node, _LAST_BIN], tree.splits[node, _CANDIDATE] = divmod(cell, candidates)
                tree.gains[node] = max(gain - least_gain, 0.0)
                middle = _partition(tree, start, stop, tree.splits[node, _CANDIDATE], tree.splits[node, _LAST_BIN])
        tree.extents[2 * node, _START], tree.extents[2 * node, _STOP] = start, middle
        tree.extents[2 * node + 1, _START], tree.extents[2 * node + 1, _STOP] = middle, stop
    for leaf in range(LEAVES):
        gradient, information = 0.0, ridge
        for row in tree.order[tree.extents[LEAVES + leaf, _START] : tree.extents[LEAVES + leaf, _STOP]]:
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
    built: Integers  # [forest]: how many trees
    importance: Floats  # [forest, feature]: recent gain
    draws: Integers  # the random generator's state
    grower: Grower
    candidates: Scratch
    edges: Scratch  # [candidate, bin]
    fitted: Scratch


def new_builder() -> TreeBuilder:
    return TreeBuilder(
        built=np.zeros(2, np.int64),
        importance=np.zeros((2, WINDOW_FEATURES)),
        draws=np.zeros(1, np.int64),
        grower=_new_grower(),
        candidates=np.zeros(CANDIDATES, np.int64),
        edges=np.zeros((CANDIDATES, NO_SPLIT), np.float32),
        fitted=np.zeros(WINDOW),
    )


@inline
def _choose_features(chosen: Integers, importance: Floats, draws: Integers, first: int, stop: int) -> None:
    """All the features if they are few. Otherwise a draw, half of it in proportion to importance."""
    mass = total(importance)
    for candidate in range(len(chosen)):
        chosen[candidate] = first + (int(uniform(draws) * (stop - first)) if stop - first > len(chosen) else candidate)
        if stop - first > len(chosen) and candidate % 2 and mass > 0:
            favourite, remaining, is_new = first, uniform(draws) * mass, True
            while favourite < stop - 1 and remaining >= importance[favourite]:
                favourite, remaining = favourite + 1, remaining - importance[favourite]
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


@separate
def bin_features(
    builder: TreeBuilder, forest: int, window: Any, first_row: int, rows: int, first: int, stop: int, count: int
) -> None:
    """Choose `count` of the features first:stop, and lay out their bins for the grower."""
    _choose_features(builder.candidates[:count], builder.importance[forest], builder.draws, first, stop)
    for candidate in range(count):
        feature, bins = window[builder.candidates[candidate]], builder.grower.bins[candidate, :rows]
        edges = builder.edges[
            candidate, : _draw_edges(feature, first_row, rows, builder.edges[candidate], builder.draws)
        ]
        start = first_row & (WINDOW - 1)
        unwrapped = min(rows, WINDOW - start)
        _bin(feature[start : start + unwrapped], edges, bins[:unwrapped])
        _bin(feature[: rows - unwrapped], edges, bins[unwrapped:])


@inline
def copy_splits(builder: TreeBuilder, forest: int, features: Integers, thresholds: Any) -> None:
    """From the grower to a tree, which then counts as built."""
    importance, grower = builder.importance[forest], builder.grower
    for feature in range(WINDOW_FEATURES):
        importance[feature] *= 0.98
    for node in range(1, LEAVES):
        candidate, last_bin = grower.splits[node, _CANDIDATE], grower.splits[node, _LAST_BIN]
        features[node] = builder.candidates[candidate]
        thresholds[node] = -ABSENT if last_bin == NO_SPLIT else builder.edges[candidate, last_bin]
        importance[builder.candidates[candidate]] += grower.gains[node]
    builder.built[forest] += 1
