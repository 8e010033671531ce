"""The multiclass defender. Forecasts lie on the simplex, and a residual is the label's vertex less the forecast.

The weak rules are the linear maps from contexts to classes of Frobenius norm at most 1.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np

from defboost.forecasting.boosting.wealth import (
    BASE_AUDITOR,
    LEAST_PULL,
    MOST_PULL,
    SELF_AUDITOR,
    WEAK_AUDITOR,
    Copies,
    copy_for,
    new_copies,
    settle,
    stakes_of,
    with_copies,
)
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Field, Stage
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.kernels.arithmetic import dot, extent, fill, largest
from defboost.kernels.bank import delay_energy, predict_single, update_delayed
from defboost.kernels.compiler import Floats, Scratch, inline, stage_kernel
from defboost.kernels.contexts import Contexts, Row, row
from defboost.kernels.oracles import FIRST_ENERGY, Scalars, ball_rate
from defboost.kernels.vectors import SMALLEST_SCALE, projected


class SimplexStakes(Struct):
    """Of a served row."""

    theta: float
    copy: float  # the one that served it


class SimplexScalars(Struct):
    oracle_energy: float
    scale: float
    squared_norm: float
    self_energy: Annotated[Floats, 1]
    self_stake: Annotated[Floats, 1]


class SimplexDefender(NamedTuple):
    raw: Floats  # [coordinate, class]: the oracle's weights, over their scale
    scalars: One[SimplexScalars]
    copies: Copies
    field: Scratch
    residual: Scratch


def new_simplex_defender(dimension: int, classes: int) -> SimplexDefender:
    scalars = SimplexScalars.zeros()
    scalars["oracle_energy"], scalars["self_energy"], scalars["scale"] = FIRST_ENERGY, FIRST_ENERGY, 1.0
    return SimplexDefender(np.zeros((dimension, classes)), scalars, new_copies(1), np.zeros(classes), np.zeros(classes))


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
def _forecast(model: SimplexDefender, copy: int, h: Floats, theta: float, g: Floats, mu: Floats) -> None:
    """As for a binary outcome, g keeps the largest share that the auditors' gain allows."""
    q_weak, q_self, q_base, allowed = stakes_of(model.copies, copy, True)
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
            h[k] += model.scalars[0].scale * x.values[j] * model.raw[x.indices[j], k]


@inline
def _update_oracle(model: SimplexDefender, x: Row, r: Floats, others: float) -> None:
    """The unit ball's step for the gradient x ⊗ r."""
    scalars, squares, now = model.scalars[0], dot(r, r), model.field[: len(r)]
    _weak_rule(model, x, now)
    scalars.oracle_energy += delay_energy(math.sqrt(squares), others)
    step, length = ball_rate(scalars.oracle_energy), squares * dot(x.values, x.values)
    scalars.oracle_energy += length
    for j in range(len(x.values)):
        for k in range(len(r)):
            model.raw[x.indices[j], k] += step / scalars.scale * x.values[j] * r[k]
    scale, squared_norm = projected(scalars.scale, scalars.squared_norm, step, dot(now, r), length)
    scalars.scale, scalars.squared_norm = scale, squared_norm
    if scalars.scale < SMALLEST_SCALE:
        for j in range(len(model.raw)):
            for k in range(model.raw.shape[1]):
                model.raw[j, k] *= scalars.scale
        scalars.scale = 1.0


@stage_kernel
def run_simplex(
    model: SimplexDefender,
    events: Events,
    contexts: Contexts,
    weights: Many[Weight],
    stakes: Many[SimplexStakes],
    pooled: Floats,
    weak: Floats,
    probabilities: Floats,
) -> None:
    """The last three are g, h and μ, as arrays of [slot, class]. g is 0 for a class not yet seen, and for no other.

    A label is its class's number. A row whose class had not been seen when it was served teaches nothing here.
    """
    self_auditor = Scalars(model.scalars[0].self_stake[:], model.scalars[0].self_energy[:])
    for e in range(len(events.rows)):
        t = events.rows[e]
        x, copy, classes = row(contexts, e), copy_for(model.copies, events, e, stakes[t].copy), extent(pooled[t])
        g, h, mu = pooled[t, :classes], weak[t, :classes], probabilities[t, :classes]
        if events.serves[e]:
            stakes[t].theta, stakes[t].copy = predict_single(self_auditor, x), copy
            _weak_rule(model, x, h)
            fill(probabilities[t], 0.0)
            if classes:
                _forecast(model, copy, h, stakes[t].theta, g, mu)
        if math.isnan(events.labels[e]) or pooled[t, int(events.labels[e])] == 0:
            continue
        r = model.residual[: len(g)]
        for k in range(len(g)):
            r[k] = weights[t].bounded * ((k == events.labels[e]) - mu[k])
        settle(model.copies, copy, WEAK_AUDITOR, dot(h, r))
        settle(model.copies, copy, SELF_AUDITOR, stakes[t].theta * dot(mu, r))
        settle(model.copies, copy, BASE_AUDITOR, (dot(g, r) - dot(mu, r)) / 2)
        model.copies.rows[copy] += 1
        _update_oracle(model, x, r, events.others[e])
        update_delayed(self_auditor, x, dot(mu, r), events.others[e])


def _resume(model: SimplexDefender, records: Mapping[str, Any], total_delay: int) -> None:
    model.copies.mark_busy(records["stakes"]["copy"])


def simplex_stage(dimension: int, most_classes: int) -> Stage:
    by_class = Field(1, "classes")
    records = {
        "stakes": Field(dtype=SimplexStakes.dtype),
        "weak": by_class,
        "probabilities": by_class._replace(is_result=True),
    }
    state = new_simplex_defender(dimension, most_classes)
    return Stage("simplex", run_simplex, state, records, with_room=with_copies, resume=_resume)
