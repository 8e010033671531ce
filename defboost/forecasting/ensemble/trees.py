"""Sliding-window gradient-boosted trees. Every few rows the oldest tree gives way to one fitted to the others' errors.

There are two models, of which the one on a short window recovers quickly from concept drift. A vote of the row's
nearest neighbours is a third opinion.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.ensemble.inputs import (
    FOR_TREES,
    LONG_SCORE,
    NEIGHBOURS_SCORE,
    PAST,
    SHORT_SCORE,
    Evidence,
    Inputs,
    Spread,
    as_score,
    dispersion_after,
    new_spread,
    outcome_of,
    sigmoid,
)
from defboost.forecasting.ensemble.neighbours import (
    WINDOW,
    WINDOW_FEATURES,
    Neighbours,
    add_moments,
    empty_window,
    keep_row,
    mean_of_nearest,
    measure_distances,
    new_neighbours,
    read_row,
    stretches,
    window_with_room,
)
from defboost.forecasting.ensemble.persistence import is_persistent, watch_persistence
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
from defboost.forecasting.features.averages import RUNNING_MEAN
from defboost.forecasting.features.scaling import Span
from defboost.forecasting.staging.stages import Sizes, Stage
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.kernels.arithmetic import are_equal, clip, copy_into, total
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, separate, stage_kernel

_SHORT, _LONG, _MODELS = range(3)
SPANS, TREES = (512, WINDOW), (32, 64)  # by model
_STEP, _RIDGES = 0.25, (5.0, 3.0)
_LEAST_GAINS, _GAIN_FOR_NOISE = (5.0, 0.5), (0.0, 0.7)  # of a split; the second is times the noise squared
_PASSES = 43  # of the long model over a kept row, for each new one
_LEAST_CAUTION = 0.1
_ERROR_MEMORY = 1000.0  # outcomes
# Neighbours come from so many of the latest rows. The longer search is slow, so it is made only while they do about as
# well as the long model, or better than the short one.
_FEW_ROWS, _MANY_ROWS = 512, 2048
_AS_WELL, _BETTER = 1.15, 0.93
_TINY = 1e-30


class TreeClock(Struct):
    rows_seen: int
    since_a_tree: Annotated[Integers, _MODELS]


class RecentErrors(Struct):
    """Fading sums of squared errors."""

    of_long: float
    of_mean: float
    of_neighbours: float
    of_short: float


class Latest(NamedTuple):
    """What was worked out for the row that was served last. It holds until something is learned."""

    is_fresh: Scratch
    x: Scratch
    vote: Scratch
    scores: Scratch  # [model]
    reached: Scratch  # [model, tree]: the leaves


class BoostedTrees(NamedTuple):
    """From `rows` to `dispersion`, arrays start with [model]."""

    window: NDArray[np.float32]
    labels: Floats  # [row]: signed, and in their own units, since a span moves
    weights: Floats
    clock: One[TreeClock]
    rows: Annotated[Integers, range(WINDOW + 1)]  # how many of the latest rows it learns from
    features: Annotated[Integers, range(WINDOW_FEATURES)]  # [model, tree, node]
    thresholds: NDArray[np.float32]
    leaves: Floats
    leaf_of: Annotated[NDArray[np.uint8], range(LEAVES)]  # [model, tree, row]
    scores: Floats  # [model, row]: the sum of the trees
    offset: Floats
    spread: Many[Spread]
    dispersion: Floats
    errors: One[RecentErrors]
    persistence: Many[Evidence]  # [past outcome]
    neighbours: Neighbours
    builder: TreeBuilder
    x: Scratch
    latest: Latest


def _new_trees() -> BoostedTrees:
    trees, x = (_MODELS, max(TREES)), np.zeros(WINDOW_FEATURES, np.float32)
    return BoostedTrees(
        window=empty_window(),
        labels=np.zeros(WINDOW),
        weights=np.ones(WINDOW),
        clock=TreeClock.zeros(),
        rows=np.zeros(_MODELS, np.int64),
        features=np.zeros((*trees, LEAVES), np.int64),
        thresholds=np.zeros((*trees, LEAVES), np.float32),
        leaves=np.zeros((*trees, LEAVES)),
        leaf_of=np.zeros((*trees, WINDOW), np.uint8),
        scores=np.zeros((_MODELS, WINDOW)),
        offset=np.zeros(_MODELS),
        spread=new_spread(_MODELS),
        dispersion=np.ones(_MODELS),
        errors=RecentErrors.full(1, _TINY),
        persistence=Evidence.zeros(PAST),
        neighbours=new_neighbours(),
        builder=new_builder(),
        x=x,
        latest=Latest(np.zeros(1, np.bool_), x.copy(), np.zeros(1), np.zeros(_MODELS), np.zeros(trees, np.uint32)),
    )


@inline
def _set_gradients(trees: BoostedTrees, model: int, span: Span, places: slice, first: int) -> None:
    """For the rows at these places, which the grower numbers from the `first`."""
    scores, labels, weights = trees.scores[model, places], trees.labels[places], trees.weights[places]
    gradients, information = trees.builder.grower.gradients[first:], trees.builder.grower.information[first:]
    offset, precision = trees.offset[model], 1 / trees.dispersion[model]
    low, per_width = span.low, 1 / (span.high - span.low)
    for n in range(len(scores)):
        p, y = sigmoid(offset + scores[n]), clip((labels[n] - low) * per_width, 0.0, 1.0)
        gradients[n], information[n] = precision * weights[n] * (y - p), precision * weights[n] * p * (1 - p)


@inline
def _add_tree(scores: Floats, sign: float, leaves: Floats, leaf_of: NDArray[np.uint8]) -> None:
    for n in range(len(scores)):
        scores[n] += sign * leaves[leaf_of[n]]


@inline
def _remove_oldest(trees: BoostedTrees, model: int, span: Span) -> None:
    """Take out the oldest tree, and lay out the gradients for its successor."""
    rows, oldest, grower = trees.rows[model], trees.builder.built[model] % TREES[model], trees.builder.grower
    for places, first in stretches(trees.clock[0].rows_seen - rows, rows):
        _add_tree(trees.scores[model, places], -1.0, trees.leaves[model, oldest], trees.leaf_of[model, oldest, places])
        _set_gradients(trees, model, span, places, first)
    # The offset takes part of a Newton step, so that trees need not spend themselves on the base rate.
    information = total(grower.information[:rows]) + 1 / trees.dispersion[model]
    trees.offset[model] += _STEP * clip(total(grower.gradients[:rows]) / information, -4.0, 4.0)


@inline
def _add_newest(trees: BoostedTrees, model: int) -> None:
    rows, oldest, grower = trees.rows[model], trees.builder.built[model] % TREES[model], trees.builder.grower
    leaves = trees.leaves[model, oldest]
    copy_splits(trees.builder, model, trees.features[model, oldest], trees.thresholds[model, oldest])
    for leaf in range(LEAVES):
        leaves[leaf] = _STEP * grower.leaves[leaf]
    for places, first in stretches(trees.clock[0].rows_seen - rows, rows):
        copy_into(trees.leaf_of[model, oldest, places], grower.leaf_of[first:])
        _add_tree(trees.scores[model, places], 1.0, leaves, grower.leaf_of[first:])


@separate
def _renew_tree(trees: BoostedTrees, model: int, span: Span, first: int, stop: int, binary: bool) -> None:
    """Replace the oldest tree by one on the features first:stop. Noisier labels get more regularisation.

    The noise runs from 0, for no errors, to 2, for errors as large as the mean's. In regression the gradients are
    divided by the dispersion, which regularises in the same way, so the `caution` is not needed.
    """
    count, noise = min(stop - first, CANDIDATES), min(2 * trees.errors[0].of_long / trees.errors[0].of_mean, 2.0)
    if count > 0 and span.low < span.high:
        rows, caution = trees.rows[model], clip(noise, _LEAST_CAUTION, 1.0) if binary else 1.0
        least_gain = (_LEAST_GAINS[model] + _GAIN_FOR_NOISE[model] * noise**2) * math.sqrt(caution)
        _remove_oldest(trees, model, span)
        bin_features(trees.builder, model, trees.window, trees.clock[0].rows_seen - rows, rows, first, stop, count)
        # In regression with little noise, one row's information dwarfs the ridge. So that much is added to it.
        of_a_row = 0.0 if binary else total(trees.builder.grower.information[:rows]) / rows
        grow(trees.builder.grower, rows, count, _RIDGES[model] * caution + of_a_row, least_gain)
        _add_newest(trees, model)
    trees.clock[0].since_a_tree[model] = 0


@inline
def _score(trees: BoostedTrees, model: int) -> float:
    """The sum of the trees at `trees.x`."""
    reached = trees.latest.reached[model, : TREES[model]]
    descend(trees.features[model], trees.thresholds[model], trees.x, reached)
    result = 0.0
    for tree in range(len(reached)):
        result += trees.leaves[model, tree, reached[tree]]
    return result


@inline
def _vote(trees: BoostedTrees, features: int) -> float:
    """The neighbours' mean label."""
    errors, seen, importance = trees.errors[0], trees.clock[0].rows_seen, trees.builder.importance[_LONG, :features]
    is_useful = errors.of_neighbours < max(_AS_WELL * errors.of_long, _BETTER * errors.of_short)
    rows = min(trees.rows[_LONG], _MANY_ROWS if is_useful else _FEW_ROWS)
    measure_distances(trees.neighbours, trees.window, trees.x, importance, seen, rows)
    return mean_of_nearest(trees.neighbours, trees.labels, seen, rows)


@inline
def _evaluate(trees: BoostedTrees, inputs: Inputs, e: int, votes: bool) -> None:
    """Bring `trees.latest` up to date. A row that is learned just after it was predicted finds that done."""
    latest, features = trees.latest, PAST + inputs.features.selected[e, FOR_TREES]
    read_row(trees.x, inputs.features, e)
    copy_into(trees.x[:PAST], inputs.signals[inputs.events.rows[e]])
    if latest.is_fresh[0] and are_equal(trees.x[:features], latest.x):
        return
    for model in range(_MODELS):
        latest.scores[model] = _score(trees, model)
    if votes:
        latest.vote[0] = _vote(trees, features)
    latest.is_fresh[0] = votes
    copy_into(latest.x[:features], trees.x)


@inline
def _keep(trees: BoostedTrees, inputs: Inputs, e: int) -> None:
    """Put the row into the window."""
    t, place = inputs.events.rows[e], trees.clock[0].rows_seen & (WINDOW - 1)
    for model in range(_MODELS):
        trees.scores[model, place] = trees.latest.scores[model]
        for tree in range(TREES[model]):
            trees.leaf_of[model, tree, place] = trees.latest.reached[model, tree]
        trees.rows[model] = min(trees.rows[model] + 1, SPANS[model])
    keep_row(trees.window, place, trees.x, inputs.features, e)
    add_moments(trees.neighbours, trees.x, inputs.features, e)
    trees.labels[place], trees.weights[place] = inputs.own_labels[e], inputs.weights[t].relative


@inline
def error_memory(seen: float) -> float:
    return min(_ERROR_MEMORY, 10 + seen / 3)


@inline
def _watch_errors(trees: BoostedTrees, inputs: Inputs, e: int, y: float) -> None:
    t = inputs.events.rows[e]
    signals, memory = inputs.signals[t], error_memory(trees.clock[0].rows_seen)
    short, long = sigmoid(signals[SHORT_SCORE]), sigmoid(signals[LONG_SCORE])
    for model, p in enumerate((short, long)):
        trees.dispersion[model] = dispersion_after(trees.spread[model], p, y, inputs.binary, inputs.patience[e])
    errors, mean, vote = trees.errors[0], inputs.known[t, RUNNING_MEAN], sigmoid(signals[NEIGHBOURS_SCORE])
    errors.of_long += (long - y) ** 2 + _TINY - errors.of_long / memory
    errors.of_mean += (mean - y) ** 2 + _TINY - errors.of_mean / memory
    errors.of_neighbours += (vote - y) ** 2 + _TINY - errors.of_neighbours / memory
    errors.of_short += (short - y) ** 2 + _TINY - errors.of_short / memory


@inline
def _is_due(trees: BoostedTrees, model: int) -> bool:
    rows = trees.rows[model]
    pause = 6 + rows // 32 if model == _SHORT else pause_between_trees(rows, trees.clock[0].rows_seen, _PASSES)
    return trees.clock[0].since_a_tree[model] >= pause


@stage_kernel
def run_trees(trees: BoostedTrees, inputs: Inputs) -> None:
    """Fill in the three scores."""
    events, latest = inputs.events, trees.latest
    for e in range(len(events.rows)):
        t, y = events.rows[e], outcome_of(inputs, e)
        _evaluate(trees, inputs, e, events.serves[e])
        if events.serves[e]:
            inputs.signals[t, NEIGHBOURS_SCORE] = as_score(inputs, e, latest.vote[0]) if trees.rows[_LONG] else 0.0
            for model in range(_MODELS):
                inputs.signals[t, SHORT_SCORE + model] = trees.offset[model] + latest.scores[model]
        if math.isnan(y):
            continue
        latest.is_fresh[0] = False
        _keep(trees, inputs, e)
        _watch_errors(trees, inputs, e, y)
        watch_persistence(trees.persistence, inputs.known[t], y)
        trees.clock[0].rows_seen += 1
        for model in range(_MODELS):
            trees.clock[0].since_a_tree[model] += 1
            if _is_due(trees, model):
                first = 0 if inputs.past_outcomes and is_persistent(trees.persistence) else PAST
                stop = PAST + inputs.features.selected[e, FOR_TREES]
                _renew_tree(trees, model, inputs.present_spans[e], first, stop, inputs.binary)


def _with_room(trees: BoostedTrees, sizes: Sizes) -> BoostedTrees:
    return trees._replace(window=window_with_room(trees.window, sizes))


def trees_stage() -> Stage:
    return Stage("trees", run_trees, _new_trees(), with_room=_with_room, has_own_core=True)
