"""Grow one regression tree by Newton's method, from histograms of binned features."""

from typing import NamedTuple

import numpy as np

from defboost.base.forest import LEAVES
from defboost.base.window import WINDOW
from defboost.kernels.arithmetic import clip, fill
from defboost.kernels.compiler import Scratch, inline, steady_kernel

CANDIDATES, BINS = 32, 32
NO_SPLIT = BINS - 1  # no row lies beyond the last bin


class Sapling(NamedTuple):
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


def sapling() -> Sapling:
    return Sapling(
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
def _add_up(tree: Sapling, node: int, candidates: int) -> None:
    gradients, information = tree.sums[node, 0, : BINS * candidates], tree.sums[node, 1, : BINS * candidates]
    fill(gradients, 0.0)
    fill(information, 0.0)
    for row in tree.order[tree.extents[node, 0] : tree.extents[node, 1]]:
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
def _add_up_children(tree: Sapling, parent: int, candidates: int) -> None:
    """Add up the smaller child. The other is what remains of the parent."""
    start, middle, stop = tree.extents[parent, 0], tree.extents[2 * parent, 1], tree.extents[parent, 1]
    small = 2 * parent + int(stop - middle < middle - start)
    _add_up(tree, small, candidates)
    for kind in range(2):
        whole, counted, rest = tree.sums[parent, kind], tree.sums[small, kind], tree.sums[small ^ 1, kind]
        for cell in range(BINS * candidates):
            rest[cell] = whole[cell] - counted[cell]


@inline
def _best_split(tree: Sapling, node: int, candidates: int, ridge: np.float32) -> tuple[int, float]:
    """The cell whose split gains most, and that gain."""
    gradients, information, cells = tree.sums[node, 0], tree.sums[node, 1], NO_SPLIT * candidates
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
def _partition(tree: Sapling, start: int, stop: int, candidate: int, last_bin: int) -> int:
    """Move the rows that go left to the front, without a branch, and return where the rest start."""
    rows, bins, left, right = tree.order[start:stop], tree.bins[candidate], 0, 0
    for row in rows:
        goes_right = bins[row] > last_bin
        rows[np.uint64(left)] = tree.spare[np.uint64(right)] = row
        left, right = left + 1 - goes_right, right + goes_right
    for n in range(right):
        rows[np.uint64(left + n)] = tree.spare[n]
    return start + left


@steady_kernel
def grow(tree: Sapling, rows: int, candidates: int, ridge: float, least_gain: float) -> None:
    for row in range(rows):
        tree.order[row] = row
    tree.extents[1, 0], tree.extents[1, 1] = 0, rows
    for node in range(1, LEAVES):
        start, stop = tree.extents[node, 0], tree.extents[node, 1]
        tree.splits[node, 0], tree.splits[node, 1], tree.gains[node], middle = 0, NO_SPLIT, 0.0, stop
        if node == 1 or tree.splits[node // 2, 1] != NO_SPLIT:
            if node == 1:
                _add_up(tree, node, candidates)
            elif node % 2 == 0:
                _add_up_children(tree, node // 2, candidates)
            cell, gain = _best_split(tree, node, candidates, np.float32(ridge))
            # The root always splits: a rule such as XOR shows no gain before the second level.
            if gain > (least_gain if node > 1 else 0.0):
                tree.splits[node, 1], tree.splits[node, 0] = divmod(cell, candidates)
                tree.gains[node] = max(gain - least_gain, 0.0)
                middle = _partition(tree, start, stop, tree.splits[node, 0], tree.splits[node, 1])
        tree.extents[2 * node, 0], tree.extents[2 * node, 1] = start, middle
        tree.extents[2 * node + 1, 0], tree.extents[2 * node + 1, 1] = middle, stop
    for leaf in range(LEAVES):
        gradient, information = 0.0, ridge
        for row in tree.order[tree.extents[LEAVES + leaf, 0] : tree.extents[LEAVES + leaf, 1]]:
            gradient += tree.gradients[row]
            information += tree.information[row]
            tree.leaf_of[row] = leaf
        tree.leaves[leaf] = clip(gradient / information, -4.0, 4.0)
