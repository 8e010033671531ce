"""Sliding-window gradient-boosted trees. Every few rows the oldest tree gives way to one fitted to the others' errors.

There are two forests. The one on a short window recovers quickly from concept drift, and tells the long one when to
forget. A vote of the row's nearest neighbours in the same window is a third opinion.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.ensemble.inputs import (
    LONG_SCORE,
    NEIGHBOURS_SCORE,
    PAST,
    SHORT_SCORE,
    Inputs,
    are_stale,
    cross_entropy,
    dispersion_after,
    logit,
    new_spread,
    outcome_of,
    sigmoid,
)
from defboost.ensemble.neighbours import (
    WINDOW,
    WINDOW_FEATURES,
    Neighbours,
    add_moments,
    empty_window,
    find_nearest,
    keep_row,
    new_neighbours,
    place_of,
    read_row,
)
from defboost.ensemble.tree_builder import (
    CANDIDATES,
    LEAVES,
    TreeBuilder,
    bin_features,
    copy_splits,
    descend,
    grow,
    new_builder,
)
from defboost.features.averages import MEAN
from defboost.kernels.arithmetic import are_equal, clip, copy_into
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, separate, stage_kernel
from defboost.kernels.events import RELATIVE_WEIGHT
from defboost.kernels.stages import Stage

_SHORT, _LONG, _FORESTS = range(3)
SPANS, TREES = (512, WINDOW), (32, 64)  # by forest
_STEP, _RIDGE, _LEAST_GAIN = 0.25, 5.0, 5.0
_LEAST_CAUTION = 0.1
_DRIFT_EVIDENCE = 15.0
_ERROR_MEMORY = 1000.0  # outcomes
_FEW_ROWS = 512  # that the neighbours come from, unless they do about as well as the long forest
_AS_WELL = 1.15
_TINY = 1e-30
_OF_FOREST, _OF_MEAN, _OF_NEIGHBOURS = range(3)
_ROWS_SEEN, _SINCE_A_TREE = range(2)  # the second is followed by the other forest's


class Latest(NamedTuple):
    """What was worked out for the row that was served last. It holds until something is learned."""

    is_fresh: Scratch
    x: Scratch
    vote: Scratch
    scores: Scratch  # [forest]
    reached: Scratch  # [forest, tree]: the leaves


class BoostedTrees(NamedTuple):
    """From `rows` to `dispersion`, arrays start with [forest]."""

    window: NDArray[np.float32]
    outcomes: Floats  # [row]
    weights: Floats
    clock: Integers
    rows: Annotated[Integers, range(WINDOW + 1)]  # how many of the latest rows it learns from
    features: Annotated[Integers, range(WINDOW_FEATURES)]  # [forest, tree, node]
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
    builder: TreeBuilder
    x: Scratch
    latest: Latest


def _new_trees() -> BoostedTrees:
    trees, x = (_FORESTS, max(TREES)), np.zeros(WINDOW_FEATURES, np.float32)
    return BoostedTrees(
        window=empty_window(),
        outcomes=np.zeros(WINDOW),
        weights=np.ones(WINDOW),
        clock=np.zeros(1 + _FORESTS, np.int64),
        rows=np.zeros(_FORESTS, np.int64),
        features=np.zeros((*trees, LEAVES), np.int64),
        thresholds=np.zeros((*trees, LEAVES), np.float32),
        leaves=np.zeros((*trees, LEAVES)),
        leaf_of=np.zeros((*trees, WINDOW), np.uint8),
        scores=np.zeros((_FORESTS, WINDOW)),
        offset=np.zeros(_FORESTS),
        spread=np.array([new_spread(), new_spread()]),
        dispersion=np.ones(_FORESTS),
        errors=np.full(3, _TINY),
        drift=np.zeros(1),
        neighbours=new_neighbours(),
        builder=new_builder(),
        x=x,
        latest=Latest(np.zeros(1, np.bool_), x.copy(), np.zeros(1), np.zeros(_FORESTS), np.zeros(trees, np.uint32)),
    )


@inline
def _remove_oldest(trees: BoostedTrees, forest: int, first_feature: int, stop_feature: int, count: int) -> None:
    """Take out the oldest tree, and lay out the gradients and the binned features for its successor."""
    rows, oldest, grower = trees.rows[forest], trees.builder.built[forest] % TREES[forest], trees.builder.grower
    first_row, scores, fitted = trees.clock[_ROWS_SEEN] - rows, trees.scores[forest], trees.builder.fitted[:rows]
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
        grower.gradients[n], grower.information[n] = error * precision, variance * precision
        gradient, information = gradient + error, information + variance
    # The offset takes part of a Newton step, so that trees need not spend themselves on the base rate.
    trees.offset[forest] += _STEP * clip(gradient / information, -4.0, 4.0)
    bin_features(trees.builder, forest, trees.window, first_row, rows, first_feature, stop_feature, count)


@inline
def _add_newest(trees: BoostedTrees, forest: int) -> None:
    rows, oldest, grower = trees.rows[forest], trees.builder.built[forest] % TREES[forest], trees.builder.grower
    leaves = trees.leaves[forest, oldest]
    copy_splits(trees.builder, forest, trees.features[forest, oldest], trees.thresholds[forest, oldest])
    for leaf in range(LEAVES):
        leaves[leaf] = _STEP * grower.leaves[leaf]
    for n in range(rows):
        place = place_of(trees.clock[_ROWS_SEEN] - rows, n)
        trees.leaf_of[forest, oldest, place] = grower.leaf_of[n]
        trees.scores[forest, place] += leaves[grower.leaf_of[n]]


@separate
def _renew_tree(trees: BoostedTrees, forest: int, first_feature: int, stop_feature: int, binary: bool) -> None:
    """Labels that are nearly noiseless need less caution. In regression, the dispersion sees to that."""
    count, noise = min(stop_feature - first_feature, CANDIDATES), 2 * trees.errors[_OF_FOREST] / trees.errors[_OF_MEAN]
    if count > 0:
        caution = min(1.0, max(_LEAST_CAUTION, noise)) if binary else 1.0
        _remove_oldest(trees, forest, first_feature, stop_feature, count)
        grow(trees.builder.grower, trees.rows[forest], count, _RIDGE * caution, _LEAST_GAIN * math.sqrt(caution))
        _add_newest(trees, forest)
    trees.clock[_SINCE_A_TREE + forest] = 0


@inline
def _score(trees: BoostedTrees, forest: int) -> float:
    """The sum of the trees at `trees.x`."""
    reached = trees.latest.reached[forest, : TREES[forest]]
    descend(trees.features[forest], trees.thresholds[forest], trees.x, reached)
    result = 0.0
    for tree in range(len(reached)):
        result += trees.leaves[forest, tree, reached[tree]]
    return result


@inline
def _vote(trees: BoostedTrees, features: int) -> float:
    """The neighbours' mean outcome."""
    near, is_useful = trees.neighbours, trees.errors[_OF_NEIGHBOURS] < _AS_WELL * trees.errors[_OF_FOREST]
    rows, vote = trees.rows[_LONG] if is_useful else min(trees.rows[_LONG], _FEW_ROWS), 0.0
    importance = trees.builder.importance[_LONG, :features]
    for voter in range(find_nearest(near, trees.window, trees.x, importance, trees.clock[_ROWS_SEEN], rows)):
        vote += near.votes[voter] * trees.outcomes[near.voters[voter]]
    return vote


@inline
def _evaluate(trees: BoostedTrees, inputs: Inputs, e: int, votes: bool) -> None:
    """Bring `trees.latest` up to date. A row that is learned just after it was predicted finds that done."""
    latest, features = trees.latest, PAST + inputs.features.selected[e]
    read_row(trees.x, inputs.features, e)
    copy_into(trees.x[:PAST], inputs.features.signals[e])
    if latest.is_fresh[0] and are_equal(trees.x[:features], latest.x):
        return
    for forest in range(_FORESTS):
        latest.scores[forest] = _score(trees, forest)
    if votes:
        latest.vote[0] = _vote(trees, features)
    latest.is_fresh[0] = votes
    copy_into(latest.x[:features], trees.x)


@inline
def _keep(trees: BoostedTrees, inputs: Inputs, e: int, y: float) -> None:
    """Put the row into the window."""
    t, place = inputs.events.rows[e], trees.clock[_ROWS_SEEN] & (WINDOW - 1)
    for forest in range(_FORESTS):
        trees.scores[forest, place] = trees.latest.scores[forest]
        for tree in range(TREES[forest]):
            trees.leaf_of[forest, tree, place] = trees.latest.reached[forest, tree]
        trees.rows[forest] = min(trees.rows[forest] + 1, SPANS[forest])
    keep_row(trees.window, place, trees.x, inputs.features, e)
    add_moments(trees.neighbours, trees.x, inputs.features, e)
    trees.outcomes[place], trees.weights[place] = y, inputs.weights[t, RELATIVE_WEIGHT]


@inline
def _watch_errors(trees: BoostedTrees, inputs: Inputs, e: int, y: float) -> None:
    t, signals = inputs.events.rows[e], inputs.features.signals[e]
    memory = min(_ERROR_MEMORY, 10 + trees.clock[_ROWS_SEEN] / 3)
    short, long = sigmoid(signals[SHORT_SCORE]), sigmoid(signals[LONG_SCORE])
    for forest, p in enumerate((short, long)):
        trees.dispersion[forest] = dispersion_after(trees.spread[forest], p, y, inputs.binary)
    for i, p in enumerate((long, inputs.known[t, MEAN], sigmoid(signals[NEIGHBOURS_SCORE]))):
        trees.errors[i] += (p - y) ** 2 + _TINY - trees.errors[i] / memory
    # A CUSUM test for drift: when the short forest keeps winning, the long one forgets its older rows.
    excess = cross_entropy(long, y) - cross_entropy(short, y)
    trees.drift[0] = max(0.0, trees.drift[0] + clip(excess / trees.dispersion[_SHORT], -2.0, 2.0) - 0.02)
    if trees.drift[0] > _DRIFT_EVIDENCE:
        trees.drift[0], trees.rows[_LONG] = 0.0, trees.rows[_SHORT]


@inline
def _is_due(trees: BoostedTrees, forest: int) -> bool:
    """A tree costs in proportion to its rows, so this keeps the cost per row level."""
    pause = 6 + trees.rows[_SHORT] // 32 if forest == _SHORT else 2 + trees.rows[_LONG] // 64
    return trees.clock[_SINCE_A_TREE + forest] >= pause


@stage_kernel
def run_trees(trees: BoostedTrees, inputs: Inputs) -> None:
    """Fill in the three scores. The overall mean has a small say in the neighbours', so that they are never sure."""
    events, latest = inputs.events, trees.latest
    for e in range(len(events.rows)):
        t, y = events.rows[e], outcome_of(inputs, e)
        signals, is_scored = (
            inputs.features.signals[e],
            events.serves[e] or are_stale(inputs, e, trees.clock[_ROWS_SEEN]),
        )
        _evaluate(trees, inputs, e, is_scored)
        if is_scored:
            vote = 0.97 * latest.vote[0] + 0.03 * inputs.known[t, MEAN]
            signals[NEIGHBOURS_SCORE] = logit(vote) if trees.rows[_LONG] else 0.0
            for forest in range(_FORESTS):
                signals[SHORT_SCORE + forest] = trees.offset[forest] + latest.scores[forest]
        else:
            copy_into(signals[SHORT_SCORE:], inputs.signals[t, SHORT_SCORE:])
        if events.serves[e]:
            copy_into(inputs.signals[t], signals)
        if math.isnan(y):
            continue
        latest.is_fresh[0] = False
        _keep(trees, inputs, e, y)
        _watch_errors(trees, inputs, e, y)
        for i in range(len(trees.clock)):
            trees.clock[i] += 1
        for forest in range(_FORESTS):
            if _is_due(trees, forest):
                first_feature = 0 if inputs.past_outcomes else PAST
                _renew_tree(trees, forest, first_feature, PAST + inputs.features.selected[e], inputs.binary)


def trees_stage() -> Stage:
    return Stage("trees", run_trees, _new_trees(), has_own_core=True)
