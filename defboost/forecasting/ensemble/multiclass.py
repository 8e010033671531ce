"""The multiclass ensemble: nearest neighbours, softmax regression, trees, a network and the latest labels, pooled."""

import math
from typing import NamedTuple

import numpy as np

from defboost.forecasting.ensemble.inputs import FOR_TREES, PAST, Features, teaches
from defboost.forecasting.ensemble.multiclass_trees import (
    CLASS_MODEL,
    ClassTrees,
    class_trees_with_room,
    keep_scored_row,
    learned_classes,
    new_class_trees,
    renew_class_tree,
    score_classes,
    softmax,
)
from defboost.forecasting.ensemble.neighbours import (
    WINDOW,
    Neighbours,
    add_moments,
    keep_row,
    measure_distances,
    new_neighbours,
    read_row,
)
from defboost.forecasting.ensemble.softmax_regression import (
    Linear,
    linear_with_room,
    new_linear,
    score_linear,
    train_linear,
)
from defboost.forecasting.features.averages import ANY_KNOWN, LATEST
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Field, Sizes, Stage
from defboost.forecasting.staging.structs import Many
from defboost.forecasting.tables.limits import MOST_CLASSES
from defboost.kernels.arithmetic import dot, extent, fill
from defboost.kernels.compiler import Floats, Scratch, inline, stage_kernel

_NEAREST, _LINEAR, _TREES, _OVERALL, _IS_LATEST, _FOLLOWS, _NETWORK = range(7)
OPINIONS = _NETWORK + 1
_FIRST_WEIGHTS = {_NEAREST: 0.5, _LINEAR: 0.3, _TREES: 0.3, _NETWORK: 0.2}
_PRIOR, _NOISE = 0.1, 1e-5
_LEAST_PROBABILITY = 1e-4
_FURTHEST = 3.0  # in logarithm, over the least distance: no class counts as further off


class Pool(NamedTuple):
    """A logarithmic opinion pool: a softmax of the weighted opinions, with the same few weights for every class.

    So a new class is forecast well from its first row. An extended Kalman filter tracks the weights.
    """

    weights: Floats
    covariance: Floats
    gradient: Scratch
    reach: Scratch


def _new_pool() -> Pool:
    weights = np.array([_FIRST_WEIGHTS.get(opinion, 0.0) for opinion in range(OPINIONS)])
    return Pool(weights, _PRIOR * np.eye(OPINIONS), np.zeros(OPINIONS), np.zeros(OPINIONS))


@inline
def _pooled(model: Pool, opinions: Floats, counts: Floats, probabilities: Floats) -> None:
    """`opinions` has each class's, one class after another."""
    for k in range(len(probabilities)):
        probabilities[k] = dot(model.weights, opinions[k * OPINIONS : (k + 1) * OPINIONS])
    softmax(probabilities, counts)


@inline
def _train_pool(model: Pool, opinions: Floats, probabilities: Floats, label: int, weight: float) -> None:
    """The gradient's own square stands in for the curvature."""
    gradient, reach = model.gradient, model.reach
    fill(gradient, 0.0)
    for k in range(len(probabilities)):
        for i in range(OPINIONS):
            gradient[i] += ((k == label) - probabilities[k]) * opinions[k * OPINIONS + i]
    for i in range(OPINIONS):
        reach[i] = dot(model.covariance[i], gradient)
    shrink = weight / (1 + weight * dot(gradient, reach))
    for i in range(OPINIONS):
        model.weights[i] += shrink * reach[i]
        for j in range(OPINIONS):
            model.covariance[i, j] -= shrink * (reach[i] * reach[j])
        model.covariance[i, i] += _NOISE * (model.covariance[i, i] < _PRIOR)


class Opinions(NamedTuple):
    """What each row was served, as arrays of [slot, class]."""

    opinions: Floats  # several for each class
    shares: Floats  # of the outcomes known then
    pooled: Floats


class MulticlassEnsemble(NamedTuple):
    counts: Floats  # [class]
    follows: Floats  # [latest label, next label]
    neighbours: Neighbours
    linear: Linear
    trees: ClassTrees
    pool: Pool
    distances: Scratch  # [class], like the next three: to its nearest row
    linear_probabilities: Scratch
    tree_scores: Scratch
    spare: Scratch


@inline
def _find_nearest(model: MulticlassEnsemble, features: int) -> None:
    """For the row at `trees.x`."""
    trees, seen = model.trees, model.trees.clock[0].rows_seen
    importance, rows = trees.builder.importance[CLASS_MODEL, :features], min(seen, WINDOW)
    measure_distances(model.neighbours, trees.window, trees.x, importance, seen, rows)
    fill(model.distances, math.inf)
    for n in range(rows):
        if model.neighbours.distances[n] < model.distances[trees.labels[n]]:
            model.distances[trees.labels[n]] = model.neighbours.distances[n]


@inline
def _nearness(distance: float, least: float) -> float:
    return -min(math.log(distance / least + 1e-12), _FURTHEST) if distance < math.inf else -_FURTHEST


@inline
def _serve(
    model: MulticlassEnsemble, network: Floats, classes: int, latest: int, past_outcomes: bool, served: Opinions, t: int
) -> None:
    counts, trees = model.counts[:classes], model.spare[:classes]
    rows, followers, least = 0.0, 0.0, math.inf
    for k in range(classes):
        trees[k], rows, followers = model.tree_scores[k], rows + counts[k], followers + model.follows[latest, k]
        least = min(least, model.distances[k])
    softmax(trees, counts)
    if math.isnan(network[0]):
        fill(network, 0.0)
    softmax(network, counts)
    learned = learned_classes(model.trees, classes)
    for k in range(classes):
        own, share = served.opinions[t, k * OPINIONS : (k + 1) * OPINIONS], (counts[k] + 1) / (rows + learned)
        served.shares[t, k] = counts[k] / rows
        own[_NEAREST] = _nearness(model.distances[k], least)
        own[_LINEAR] = math.log(model.linear_probabilities[k] + _LEAST_PROBABILITY)
        own[_TREES] = math.log(trees[k] + _LEAST_PROBABILITY)
        own[_NETWORK] = math.log(network[k] + _LEAST_PROBABILITY)
        own[_OVERALL] = math.log(share)
        if past_outcomes:
            own[_IS_LATEST] = 3.0 * (k == latest)
            own[_FOLLOWS] = math.log((model.follows[latest, k] / share + learned) / (followers + learned))
    _pooled(model.pool, served.opinions[t], counts, served.pooled[t, :classes])


@inline
def _learn(
    model: MulticlassEnsemble,
    features: Features,
    e: int,
    label: int,
    weight: float,
    latest: int,
    served: Opinions,
    t: int,
) -> None:
    classes, trees = extent(model.counts), model.trees
    if served.shares[t, label] > 0:  # its class was known when it was served
        probabilities = model.spare[: extent(served.shares[t])]
        _pooled(model.pool, served.opinions[t], served.shares[t], probabilities)
        _train_pool(model.pool, served.opinions[t], probabilities, label, weight)
    errors = model.spare[:classes]
    for k in range(classes):
        is_hit = k == label and model.counts[k] > 0  # a class's first row only makes it known
        errors[k] = weight * (is_hit - model.linear_probabilities[k])
    train_linear(model.linear, features, e, errors)
    if trees.ranks[label] == 0:
        trees.ranks[label] = learned_classes(trees, classes) + 1
    model.counts[label] += weight
    if latest >= 0:
        model.follows[latest, label] += weight
    add_moments(model.neighbours, trees.x, features, e)
    keep_row(trees.window, trees.clock[0].rows_seen & (WINDOW - 1), trees.x, features, e)
    if keep_scored_row(trees, model.tree_scores[:classes], label, weight):
        renew_class_tree(trees, model.counts[: extent(model.counts)], PAST + features.selected[e, FOR_TREES])


@stage_kernel
def run_multiclass(
    model: MulticlassEnsemble,
    events: Events,
    features: Features,
    weights: Many[Weight],
    known: Floats,
    network_scores: Floats,
    past_outcomes: bool,
    served: Opinions,
) -> None:
    trees = model.trees
    for e in range(len(events.rows)):
        t, classes = events.rows[e], extent(model.counts)
        latest = round(2 * known[t, LATEST]) & (MOST_CLASSES - 1)
        read_row(trees.x, features, e)
        score_classes(trees, model.tree_scores[:classes])
        if classes:
            score_linear(model.linear, features, e, model.linear_probabilities[:classes])
            softmax(model.linear_probabilities[:classes], model.counts)
        if events.serves[e]:
            fill(served.shares[t], 0.0)
            fill(served.pooled[t], 0.0)
        if events.serves[e] and classes:
            _find_nearest(model, PAST + features.selected[e, FOR_TREES])
            _serve(model, network_scores[e, :classes], classes, latest, past_outcomes, served, t)
        if teaches(events, e, weights):
            before = latest if known[t, ANY_KNOWN] else -1
            _learn(model, features, e, int(events.labels[e]), weights[t].relative, before, served, t)


def _with_room(model: MulticlassEnsemble, sizes: Sizes) -> MulticlassEnsemble:
    return model._replace(linear=linear_with_room(model.linear, sizes), trees=class_trees_with_room(model.trees, sizes))


def multiclass_stage(past_outcomes: bool) -> Stage:
    def by_class(*leading: int) -> Floats:
        return np.zeros((*leading, MOST_CLASSES))

    model = MulticlassEnsemble(
        counts=by_class(),
        follows=by_class(MOST_CLASSES),
        neighbours=new_neighbours(),
        linear=new_linear(),
        trees=new_class_trees(),
        pool=_new_pool(),
        distances=by_class(),
        linear_probabilities=by_class(),
        tree_scores=by_class(),
        spare=by_class(),
    )
    records = {
        "opinions": Field(OPINIONS, "classes"),
        "shares": Field(1, "classes", is_result=True),
        "pooled": Field(1, "classes"),
    }
    return Stage(
        "multiclass", run_multiclass, model, records, settings={"past_outcomes": past_outcomes}, with_room=_with_room
    )
