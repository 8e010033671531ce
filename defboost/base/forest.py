"""Gradient-boosted trees on a sliding window. Every few rows the oldest tree gives way to a new one.

There are two forests. The short one recovers quickly from drift, and tells the long one when to forget.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.base.inputs import LONG, PAST, SHORT, SLOTS, Inputs, is_number
from defboost.base.link import cross_entropy, dispersion_after, sigmoid, spread
from defboost.kernels.arithmetic import clip, fill
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, kernel

FEATURES = PAST + SLOTS
WINDOW = 8192
SPANS = (512, WINDOW)
TREES, DEPTH = 32, 6
LEAVES = 2**DEPTH  # node n has the children 2n and 2n + 1, so the root is 1 and the leaves start here
ABSENT = -3e38  # below every value, so that one split can tell a gap from the rest
_DRIFT_EVIDENCE = 15.0


class Forests(NamedTuple):
    """Arrays start with [forest]. Row n of the stream is kept at n modulo WINDOW."""

    window: NDArray[np.float32]  # [feature, row]
    outcomes: Floats  # [row]
    clock: Integers  # the rows seen, then each forest's rows since its last tree
    rows: Annotated[Integers, range(WINDOW + 1)]  # how many of the latest rows it learns from
    features: Annotated[Integers, range(FEATURES)]  # [forest, tree, node]
    thresholds: NDArray[np.float32]
    leaves: Floats
    leaf_of: Annotated[NDArray[np.uint8], range(LEAVES)]  # [forest, tree, row]
    scores: Floats  # [forest, row]: the sum of the trees
    offset: Floats
    spread: Floats
    dispersion: Floats
    drift: Floats  # how far the long forest has lately fallen behind
    x: Scratch
    reached: Scratch  # [forest, tree]


def forests() -> Forests:
    nodes = (len(SPANS), TREES, LEAVES)
    return Forests(
        window=np.full((FEATURES, WINDOW), ABSENT, np.float32),
        outcomes=np.zeros(WINDOW),
        clock=np.zeros(3, np.int64),
        rows=np.zeros(2, np.int64),
        features=np.zeros(nodes, np.int64),
        thresholds=np.zeros(nodes, np.float32),
        leaves=np.zeros(nodes),
        leaf_of=np.zeros((2, TREES, WINDOW), np.uint8),
        scores=np.zeros((2, WINDOW)),
        offset=np.zeros(2),
        spread=np.array([spread(), spread()]),
        dispersion=np.ones(2),
        drift=np.zeros(1),
        x=np.zeros(FEATURES, np.float32),
        reached=np.zeros((2, TREES), np.uint32),
    )


@inline
def _read_row(x: NDArray[np.float32], inputs: Inputs, e: int) -> None:
    """Trees get raw values, which mean the same in every row of the window."""
    t = inputs.events.rows[e]
    fill(x, ABSENT)
    for i in range(PAST):
        x[i] = inputs.signals[t, i]
    for c in range(inputs.slots.shape[1] - 1):
        if inputs.slots[e, c] >= 0:
            value = clip(inputs.terms.numbers[t, c], -1e38, 1e38) if is_number(inputs.terms, t, c) else 1.0
            x[PAST + inputs.slots[e, c]] = value


@inline
def _descend(trees: Forests, forest: int) -> float:
    """The sum of the trees at `trees.x`. All trees take each step together, so that their loads overlap."""
    nodes, features, thresholds = trees.reached[forest], trees.features[forest], trees.thresholds[forest]
    fill(nodes, 1)
    for _ in range(DEPTH):
        for tree in range(TREES):
            node = nodes[tree]
            nodes[tree] = 2 * node + (trees.x[np.uint64(features[tree, node])] > thresholds[tree, node])
    result = 0.0
    for tree in range(TREES):
        nodes[tree] -= LEAVES
        result += trees.leaves[forest, tree, nodes[tree]]
    return result


@kernel
def run_forests(trees: Forests, inputs: Inputs, binary: bool, cursor: Integers) -> tuple[bool, bool]:
    """Fill in the forests' scores from event `cursor[0]` until a tree is due, and return which are."""
    events = inputs.events
    for e in range(cursor[0], len(events.rows)):
        t, cursor[0] = events.rows[e], e + 1
        _read_row(trees.x, inputs, e)
        y, place, lead = (1 + events.labels[e]) / 2, trees.clock[0] & (WINDOW - 1), 0.0
        for forest in range(2):
            score = _descend(trees, forest)
            if events.serves[e]:
                inputs.signals[t, SHORT + forest] = trees.offset[forest] + score
            if not math.isnan(y):
                trees.scores[forest, place] = score
                for tree in range(TREES):
                    trees.leaf_of[forest, tree, place] = trees.reached[forest, tree]
                p = sigmoid(inputs.signals[t, SHORT + forest])
                trees.dispersion[forest] = dispersion_after(trees.spread[forest], p, y, binary)
                trees.rows[forest] = min(trees.rows[forest] + 1, SPANS[forest])
                lead += cross_entropy(p, y) if SHORT + forest == LONG else -cross_entropy(p, y)
        if math.isnan(y):
            continue
        for feature in range(PAST + inputs.slots[e, -1]):
            trees.window[feature, place] = trees.x[feature]
        trees.outcomes[place] = y
        for i in range(3):
            trees.clock[i] += 1
        # A CUSUM test: when the short forest keeps winning, the long one forgets its older rows.
        trees.drift[0] = max(0.0, trees.drift[0] + clip(lead / trees.dispersion[0], -2.0, 2.0) - 0.02)
        if trees.drift[0] > _DRIFT_EVIDENCE:
            trees.drift[0], trees.rows[1] = 0.0, trees.rows[0]
        # A tree costs in proportion to its rows, so this keeps the cost per row level.
        short_due, long_due = trees.clock[1] >= 6 + trees.rows[0] // 32, trees.clock[2] >= 6 + trees.rows[1] // 64
        if short_due or long_due:
            return short_due, long_due
    cursor[0] = 0
    return False, False
