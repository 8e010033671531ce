"""The built-in base for many classes: neighbours, a linear model, trees and the latest labels, pooled."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from defboost.base.inputs import PAST, SIGNALS, Inputs, inputs_for, outcome_of
from defboost.base.neighbours import observe
from defboost.base.planting import Planter, planter
from defboost.base.wide import Wide, run_wide, wide
from defboost.base.window import WINDOW, keep_row, read_row
from defboost.features.frames import Framed
from defboost.features.hashing import Terms
from defboost.features.recent import KNOWN, LATEST
from defboost.kernels.arithmetic import extent, fill
from defboost.kernels.compiler import Floats, Integers, Link, Scratch, inline, kernel
from defboost.kernels.weights import RELATIVE
from defboost.multiclass import pool as opinion
from defboost.multiclass.grove import SEEN, Grove, grove, keep_scored_row, score_grove
from defboost.multiclass.pool import OPINIONS, Pool, pool, pooled, train_pool
from defboost.multiclass.softmax import Linear, linear, score_linear, soften, train_linear
from defboost.multiclass.voting import Ballot, ballot, hold_vote
from defboost.tables.limits import MOST_CLASSES

_RECENT_RATE = 0.03
_LEAST_CHANCE, _LEAST_VOTE, _FURTHEST = 1e-4, 0.03, 3.0


class Kept(NamedTuple):
    """What each row was served, by class."""

    opinions: Floats
    shares: Floats  # of the outcomes known then
    chances: Floats


class Parts(NamedTuple):
    counts: Floats  # [class]
    lately: Floats
    follows: Floats  # [latest label, next label]
    ballot: Ballot
    linear: Linear
    grove: Grove
    pool: Pool
    by_class: Scratch  # the linear model's chances, the trees' scores, and room for other chances


class Blend(NamedTuple):
    """The wide model is here for its roster. It learns whether a class's number is odd."""

    past_outcomes: bool
    wide: Wide
    planter: Planter
    parts: Parts

    def prepare(self, link: Link, terms: Terms, rows: Framed, weights: Floats, kept: Kept) -> list[Callable[[], None]]:
        labels, count, cursor = rows.events.labels, len(rows.known), np.zeros(1, np.int64)
        parity = rows._replace(events=rows.events._replace(labels=labels.copy()), known=np.full((count, KNOWN), 0.5))
        inputs = inputs_for(terms, parity, weights, np.zeros((count, SIGNALS)), True, False)
        advance = link(
            _run, self.parts, inputs, labels, rows.known, self.past_outcomes, self.planter.merit[0], kept, cursor
        )

        def find_parity() -> None:
            inputs.events.labels[:] = 2 * (labels % 2) - 1

        def run() -> None:
            while classes := advance():
                self.parts.grove.plant(
                    self.planter, self.parts.counts[:classes], PAST + int(inputs.given_out[cursor[0] - 1])
                )

        return [find_parity, link(run_wide, self.wide, inputs), run]


def blend(past_outcomes: bool) -> Blend:
    tallies = np.zeros(MOST_CLASSES), np.zeros(MOST_CLASSES), np.zeros((MOST_CLASSES, MOST_CLASSES))
    parts = Parts(*tallies, ballot(MOST_CLASSES), linear(MOST_CLASSES), grove(), pool(), np.zeros((3, MOST_CLASSES)))
    return Blend(past_outcomes, wide(False), planter(), parts)


@inline
def _nearness(distances: Floats, k: int, least: float) -> float:
    return -min(math.log(distances[k] / least + 1e-12), _FURTHEST) if distances[k] < math.inf else -_FURTHEST


@inline
def _serve(parts: Parts, classes: int, latest: int, past_outcomes: bool, kept: Kept, t: int) -> None:
    near, counts, trees = parts.ballot, parts.counts[:classes], parts.by_class[2, :classes]
    rows, followers, least, least_lately = 0.0, 0.0, math.inf, math.inf
    for k in range(classes):
        trees[k], rows, followers = parts.by_class[1, k], rows + counts[k], followers + parts.follows[latest, k]
        least, least_lately = min(least, near.nearest[k]), min(least_lately, near.nearest_lately[k])
    soften(trees, counts)
    for k in range(classes):
        own, share = kept.opinions[t, k * OPINIONS : (k + 1) * OPINIONS], (counts[k] + 1) / (rows + classes)
        kept.shares[t, k] = counts[k] / rows
        own[opinion.VOTE] = math.log(near.votes[k] + _LEAST_VOTE)
        own[opinion.NEAREST] = _nearness(near.nearest, k, least)
        own[opinion.NEAREST_LATELY] = _nearness(near.nearest_lately, k, least_lately)
        own[opinion.LINEAR] = math.log(parts.by_class[0, k] + _LEAST_CHANCE)
        own[opinion.TREES] = math.log(trees[k] + _LEAST_CHANCE)
        own[opinion.OVERALL] = math.log(share)
        if past_outcomes:
            own[opinion.IS_LATEST] = 3.0 * (k == latest)
            own[opinion.FOLLOWS] = math.log((parts.follows[latest, k] / share + classes) / (followers + classes))
            own[opinion.LATELY] = math.log(parts.lately[k] / share + 0.1)
    pooled(parts.pool, kept.opinions[t], counts, kept.chances[t, :classes])


@inline
def _learn(parts: Parts, inputs: Inputs, e: int, classes: int, label: int, latest: int, kept: Kept) -> bool:
    """Returns whether a tree is due."""
    t, trees = inputs.events.rows[e], parts.grove
    weight, errors, chances = inputs.weights[t, RELATIVE], parts.by_class[0, :classes], parts.by_class[2]
    if kept.shares[t, label] > 0:  # its class was known when it was served
        chances = chances[: extent(kept.shares[t])]
        pooled(parts.pool, kept.opinions[t], kept.shares[t], chances)
        train_pool(parts.pool, kept.opinions[t], chances, label, weight)
    for k in range(classes):
        errors[k] = weight * ((k == label) - errors[k])
        parts.lately[k] += _RECENT_RATE * ((k == label) - parts.lately[k])
    train_linear(parts.linear, inputs, e, errors)
    parts.counts[label] += weight
    parts.follows[latest, label] += weight
    observe(parts.ballot.neighbours, trees.x, inputs, e)
    keep_row(trees.window, trees.clock[SEEN] & (WINDOW - 1), trees.x, inputs, e)
    return keep_scored_row(trees, parts.by_class[1, :classes], label, weight)


@kernel
def _run(
    parts: Parts,
    inputs: Inputs,
    labels: Floats,
    known: Floats,
    past_outcomes: bool,
    merit: Floats,
    kept: Kept,
    cursor: Integers,
) -> int:
    """Play from event `cursor[0]` until a tree is due, and return how many classes there then are; or 0 at the end."""
    events, trees = inputs.events, parts.grove
    for e in range(cursor[0], len(events.rows)):
        t, cursor[0], classes = events.rows[e], e + 1, extent(parts.counts)
        latest = round(2 * known[t, LATEST]) & (MOST_CLASSES - 1)
        read_row(trees.x, inputs, e)
        score_grove(trees, parts.by_class[1, :classes])
        if classes:
            score_linear(parts.linear, inputs, e, parts.by_class[0, :classes])
            soften(parts.by_class[0, :classes], parts.counts)
        if events.serves[e]:
            fill(kept.shares[t], 0.0)
            fill(kept.chances[t], 0.0)
        if events.serves[e] and classes:
            hold_vote(parts.ballot, trees, merit[: PAST + inputs.given_out[e]])
            _serve(parts, classes, latest, past_outcomes, kept, t)
        if not math.isnan(outcome_of(inputs, e)) and _learn(parts, inputs, e, classes, int(labels[e]), latest, kept):
            return extent(parts.counts)
    cursor[0] = 0
    return 0
