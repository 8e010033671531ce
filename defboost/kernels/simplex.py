"""The defender for many classes. Forecasts lie on the simplex, and a residual is the label's vertex less the forecast.

The weak rules are the linear maps from contexts to classes of Frobenius norm at most 1.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip, dot, extent, fill, largest
from defboost.kernels.compiler import Floats, Scratch, inline, kernel
from defboost.kernels.contexts import Contexts, Row, row
from defboost.kernels.events import Events
from defboost.kernels.wealth import BASE, LEAST_PULL, MOST_PULL, SELF, WEAK, Lanes, lane_for, lanes, settle, stakes_of
from defboost.kernels.weights import BOUNDED

_THETA, LANE, STAKES = range(3)
_ORACLE_ENERGY, _SCALE, _SQUARED_NORM, _SELF_ENERGY, _SELF_STAKE = range(5)
_SMALLEST_SCALE = 1e-20


class Chances(NamedTuple):
    """Arrays of [row, class]. The base gives 0 to a class that has not been seen, and to no other."""

    base: Floats
    weak: Floats  # h, as served
    forecasts: Floats


class SimplexDefender(NamedTuple):
    raw: Floats  # [coordinate, class]: the oracle's weights, over their scale
    scalars: Floats
    lanes: Lanes
    field: Scratch
    residual: Scratch


def simplex_defender(dimension: int, classes: int) -> SimplexDefender:
    scalars = np.array([4.0, 1.0, 0.0, 4.0, 0.0])
    return SimplexDefender(np.zeros((dimension, classes)), scalars, lanes(1), np.zeros(classes), np.zeros(classes))


@inline
def simplex_root(a: Floats, b: float, nu: Floats) -> None:
    """The root rule for F(ν) = a + b·ν: a ν with F(ν)·(e − ν) ≤ 0 at every vertex e. A class with a = −∞ is left out.

    For b < 0 that is the projection of a/|b|, by Michelot's algorithm, and otherwise the vertex of a's largest entry.
    """
    top = largest(a)
    if b >= 0:
        is_taken = False
        for k in range(len(a)):
            nu[k] = a[k] == top and not is_taken
            is_taken |= a[k] == top
        return
    level, count = -1.0, 0
    for k in range(len(a)):
        nu[k] = (a[k] - top) / -b
    while True:
        mass, above = 0.0, 0
        for k in range(len(a)):
            if nu[k] > level:
                mass, above = mass + nu[k], above + 1
        if above == count:
            break
        level, count = max(level, (mass - 1) / above), above
    for k in range(len(a)):
        nu[k] = max(nu[k] - level, 0.0)


@inline
def _forecast(model: SimplexDefender, lane: int, h: Floats, theta: float, g: Floats, mu: Floats) -> None:
    """As for two classes, g keeps the largest share that the auditors' gain allows."""
    q_weak, q_self, q_base, allowed = stakes_of(model.lanes, lane, True)
    a, b, pull = model.field[: len(g)], q_self * theta - q_base / 2, MOST_PULL
    while True:
        for k in range(len(g)):
            a[k] = q_weak * h[k] + (q_base / 2 + b * pull) * g[k] if g[k] > 0 else -math.inf
        simplex_root(a, b * (1 - pull), mu)
        most, mean = -math.inf, 0.0
        for k in range(len(g)):
            if g[k] > 0:
                stake = a[k] + b * (1 - pull) * mu[k]
                mu[k] = pull * g[k] + (1 - pull) * mu[k]
                most, mean = max(most, stake), mean + stake * mu[k]
        if most - mean <= allowed or pull < LEAST_PULL:
            return
        pull /= 4


@inline
def _weak_rule(model: SimplexDefender, x: Row, h: Floats) -> None:
    fill(h, 0.0)
    for j in range(len(x.values)):
        for k in range(len(h)):
            h[k] += model.scalars[_SCALE] * x.values[j] * model.raw[x.indices[j], k]


@inline
def _update_oracle(model: SimplexDefender, x: Row, r: Floats, others: float) -> None:
    """The unit ball's step, as in `ball.py` and `update_late`, for the gradient x ⊗ r."""
    scalars, squares, now = model.scalars, dot(r, r), model.field[: len(r)]
    _weak_rule(model, x, now)
    scalars[_ORACLE_ENERGY] += 4 * math.sqrt(squares) * others
    step, length = 0.5 / math.sqrt(scalars[_ORACLE_ENERGY]), squares * dot(x.values, x.values)
    scalars[_ORACLE_ENERGY] += length
    for j in range(len(x.values)):
        for k in range(len(r)):
            model.raw[x.indices[j], k] += step / scalars[_SCALE] * x.values[j] * r[k]
    squared_norm = scalars[_SQUARED_NORM] + step * (2 * dot(now, r) + step * length)
    scalars[_SCALE], scalars[_SQUARED_NORM] = (
        scalars[_SCALE] / math.sqrt(max(squared_norm, 1.0)),
        min(squared_norm, 1.0),
    )
    if scalars[_SCALE] < _SMALLEST_SCALE:
        for j in range(len(model.raw)):
            for k in range(model.raw.shape[1]):
                model.raw[j, k] *= scalars[_SCALE]
        scalars[_SCALE] = 1.0


@inline
def _update_self(scalars: Floats, gain: float, others: float) -> None:
    scalars[_SELF_ENERGY] += 4 * abs(gain) * others
    scalars[_SELF_STAKE] = clip(scalars[_SELF_STAKE] + gain / math.sqrt(scalars[_SELF_ENERGY]))
    scalars[_SELF_ENERGY] += gain * gain


@kernel
def run_simplex(
    model: SimplexDefender, contexts: Contexts, events: Events, weights: Floats, stakes: Floats, chances: Chances
) -> None:
    """A label is its class's number. A row whose class had not been seen when it was served teaches nothing here."""
    for e in range(len(events.rows)):
        t = events.rows[e]
        x, lane = row(contexts, t), lane_for(model.lanes, events, e, stakes[t, LANE])
        classes = extent(chances.base[t])
        g, h, mu = chances.base[t, :classes], chances.weak[t, :classes], chances.forecasts[t, :classes]
        if events.serves[e]:
            stakes[t, _THETA], stakes[t, LANE] = model.scalars[_SELF_STAKE], lane
            _weak_rule(model, x, h)
            fill(chances.forecasts[t], 0.0)
            if classes:
                _forecast(model, lane, h, stakes[t, _THETA], g, mu)
        if math.isnan(events.labels[e]) or chances.base[t, int(events.labels[e])] == 0:
            continue
        r = model.residual[: len(g)]
        for k in range(len(g)):
            r[k] = weights[t, BOUNDED] * ((k == events.labels[e]) - mu[k])
        settle(model.lanes, lane, WEAK, dot(h, r))
        settle(model.lanes, lane, SELF, stakes[t, _THETA] * dot(mu, r))
        settle(model.lanes, lane, BASE, (dot(g, r) - dot(mu, r)) / 2)
        model.lanes.rows[lane] += 1
        _update_oracle(model, x, r, events.others[e])
        _update_self(model.scalars, dot(mu, r), events.others[e])
