"""Gradient-boosted trees on a sliding window. Every few rows the oldest tree gives way to a new one.

There are two forests. The short one recovers quickly from drift, and tells the long one when to forget. A vote of the
row's neighbours in the same window is a third opinion.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.base.inputs import LONG, NEAR, PAST, SHORT, Inputs, outcome_of
from defboost.base.link import cross_entropy, dispersion_after, logit, sigmoid, spread
from defboost.base.neighbours import Neighbours, consult, neighbours, observe
from defboost.base.window import FEATURES, WINDOW, empty_window, keep_row, read_row
from defboost.features.recent import MEAN
from defboost.kernels.arithmetic import clip, fill
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, steady_kernel
from defboost.kernels.weights import RELATIVE

SPANS, TREES, DEPTH = (512, WINDOW), (32, 64), 6
LEAVES = 2**DEPTH  # node n has the children 2n and 2n + 1, so the root is 1 and the leaves start here
_DRIFT_EVIDENCE = 15.0
_ERROR_MEMORY = 1000.0  # outcomes
_FEW_ROWS = 512  # that the neighbours come from, unless they do about as well as the long forest
_AS_WELL = 1.15
_TINY = 1e-30
OF_FOREST, OF_MEAN, _OF_NEIGHBOURS = range(3)
SEEN, _SINCE_PLANTING = range(2)


class Forests(NamedTuple):
    """From `rows` to `dispersion`, arrays start with [forest]."""

    window: NDArray[np.float32]
    outcomes: Floats  # [row]
    weights: Floats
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
    errors: Floats  # recent squared ones, of the long forest, the mean and the neighbours
    drift: Floats  # how far the long forest has lately fallen behind
    neighbours: Neighbours
    x: Scratch
    reached: Scratch  # [forest, tree]

    def planted(self, forest: int) -> None:
        self.clock[_SINCE_PLANTING + forest] = 0


def forests() -> Forests:
    trees = (len(SPANS), max(TREES))
    return Forests(
        window=empty_window(),
        outcomes=np.zeros(WINDOW),
        weights=np.ones(WINDOW),
        clock=np.zeros(3, np.int64),
        rows=np.zeros(2, np.int64),
        features=np.zeros((*trees, LEAVES), np.int64),
        thresholds=np.zeros((*trees, LEAVES), np.float32),
        leaves=np.zeros((*trees, LEAVES)),
        leaf_of=np.zeros((*trees, WINDOW), np.uint8),
        scores=np.zeros((2, WINDOW)),
        offset=np.zeros(2),
        spread=np.array([spread(), spread()]),
        dispersion=np.ones(2),
        errors=np.full(3, _TINY),
        drift=np.zeros(1),
        neighbours=neighbours(),
        x=np.zeros(FEATURES, np.float32),
        reached=np.zeros(trees, np.uint32),
    )


@inline
def descend(features: Integers, thresholds: NDArray[np.float32], x: NDArray[np.float32], nodes: Any) -> None:
    """Leave in `nodes` each tree's leaf for x. All trees take each step together, so that their loads overlap."""
    fill(nodes, 1)
    for _ in range(DEPTH):
        for tree in range(len(nodes)):
            node = nodes[tree]
            nodes[tree] = 2 * node + (x[np.uint64(features[tree, node])] > thresholds[tree, node])
    for tree in range(len(nodes)):
        nodes[tree] -= LEAVES


@inline
def _score(trees: Forests, forest: int) -> float:
    """The sum of the trees at `trees.x`."""
    descend(trees.features[forest], trees.thresholds[forest], trees.x, trees.reached[forest, : TREES[forest]])
    result = 0.0
    for tree in range(TREES[forest]):
        result += trees.leaves[forest, tree, trees.reached[forest, tree]]
    return result


@inline
def _vote(trees: Forests, merit: Floats, mean: float) -> float:
    """The neighbours' score. The overall mean has a small say, so that they are never sure."""
    near, is_useful = trees.neighbours, trees.errors[_OF_NEIGHBOURS] < _AS_WELL * trees.errors[OF_FOREST]
    rows, vote = trees.rows[1] if is_useful else min(trees.rows[1], _FEW_ROWS), 0.0
    for voter in range(consult(near, trees.window, trees.x, merit, trees.clock[SEEN], rows)):
        vote += near.votes[voter] * trees.outcomes[near.voters[voter]]
    return logit(0.97 * vote + 0.03 * mean) if rows else 0.0


@inline
def _keep(trees: Forests, inputs: Inputs, e: int, place: int, y: float) -> None:
    t = inputs.events.rows[e]
    keep_row(trees.window, place, trees.x, inputs, e)
    observe(trees.neighbours, trees.x, inputs, e)
    trees.outcomes[place], trees.weights[place] = y, inputs.weights[t, RELATIVE]
    for i, p in enumerate((sigmoid(inputs.signals[t, LONG]), inputs.known[t, MEAN], sigmoid(inputs.signals[t, NEAR]))):
        trees.errors[i] += (p - y) ** 2 + _TINY - trees.errors[i] / min(_ERROR_MEMORY, 10 + trees.clock[SEEN] / 3)
    for i in range(len(trees.clock)):
        trees.clock[i] += 1


@steady_kernel
def run_forests(trees: Forests, merit: Floats, inputs: Inputs, cursor: Integers) -> tuple[bool, bool]:
    """Fill in the three scores from event `cursor[0]` until a tree is due, and return which are."""
    events = inputs.events
    for e in range(cursor[0], len(events.rows)):
        t, cursor[0] = events.rows[e], e + 1
        read_row(trees.x, inputs, e)
        y, place, lead = outcome_of(inputs, e), trees.clock[SEEN] & (WINDOW - 1), 0.0
        if events.serves[e]:
            inputs.signals[t, NEAR] = _vote(trees, merit[: PAST + inputs.given_out[e]], inputs.known[t, MEAN])
        for forest in range(2):
            score = _score(trees, forest)
            if events.serves[e]:
                inputs.signals[t, SHORT + forest] = trees.offset[forest] + score
            if not math.isnan(y):
                trees.scores[forest, place] = score
                for tree in range(TREES[forest]):
                    trees.leaf_of[forest, tree, place] = trees.reached[forest, tree]
                p = sigmoid(inputs.signals[t, SHORT + forest])
                trees.dispersion[forest] = dispersion_after(trees.spread[forest], p, y, inputs.binary)
                trees.rows[forest] = min(trees.rows[forest] + 1, SPANS[forest])
                lead += cross_entropy(p, y) if SHORT + forest == LONG else -cross_entropy(p, y)
        if math.isnan(y):
            continue
        _keep(trees, inputs, e, place, y)
        # A CUSUM test: when the short forest keeps winning, the long one forgets its older rows.
        trees.drift[0] = max(0.0, trees.drift[0] + clip(lead / trees.dispersion[0], -2.0, 2.0) - 0.02)
        if trees.drift[0] > _DRIFT_EVIDENCE:
            trees.drift[0], trees.rows[1] = 0.0, trees.rows[0]
        # A tree costs in proportion to its rows, so this keeps the cost per row level.
        short_due = trees.clock[_SINCE_PLANTING] >= 6 + trees.rows[0] // 32
        long_due = trees.clock[_SINCE_PLANTING + 1] >= 2 + trees.rows[1] // 64
        if short_due or long_due:
            return short_due, long_due
    cursor[0] = 0
    return False, False
