"""Sums of residuals, from which a model's certificate follows. Their size depends on its columns, not its rounds."""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.audit.running_scores import multiclass_loss
from defboost.forecasting.features.encoder import Terms
from defboost.forecasting.features.scaling import Span, on_span
from defboost.forecasting.staging.events import Scores, Weight
from defboost.forecasting.staging.stages import Role, Sizes, Stage, with_length
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.forecasting.tables.limits import MOST_CLASSES
from defboost.kernels.compiler import Floats, inline, stage_kernel
from defboost.kernels.contexts import Contexts, Row, row

_BUCKETS = 32  # a column's numbers go to the first, and its categories are hashed over the rest


class ResidualTotals(Struct):
    """Sums over the rounds, for the residuals r and the forecasts μ."""

    rounds: float
    energy: float  # r²
    absolute: float  # |r|
    self_correlation: float  # μ·r


class InputSums(Struct):
    """For an input's values v."""

    products: float  # v·r
    squares: float  # v²
    noise: float  # (v·r)²


class Residuals(NamedTuple):
    totals: One[ResidualTotals]
    coordinates: Many[InputSums]  # in multiclass, one for each pair of a coordinate and a class
    columns: Many[InputSums]  # [column, bucket], in order of arrival
    unweighed: Floats  # by how much the rounds' weights fall short of their number
    novel: Any = None  # in multiclass, an array that counts the labels that had no probability


def _new_residuals(coordinates: int) -> Residuals:
    return Residuals(ResidualTotals.zeros(), InputSums.zeros(coordinates), InputSums.zeros(0, _BUCKETS), np.zeros(1))


def _with_room(sums: Residuals, sizes: Sizes) -> Residuals:
    return sums._replace(columns=with_length(sums.columns, sizes.columns))


@inline
def _tally(sums: InputSums, value: float, r: float) -> None:
    sums.products += value * r
    sums.squares += value * value
    sums.noise += (value * r) ** 2


@inline
def _count_round(sums: Residuals, weight: float, square: float, absolute: float, self_product: float) -> None:
    sums.totals[0].rounds += 1
    sums.unweighed[0] += 1 - weight
    sums.totals[0].energy += weight * square
    sums.totals[0].absolute += weight * absolute
    sums.totals[0].self_correlation += weight * self_product


@inline
def _add_row(
    sums: Residuals, columns: Any, terms: Terms, t: int, x: Row, label: float, mu: float, weight: float
) -> None:
    error = label - mu
    r = weight * error
    _count_round(sums, weight, error * error, abs(error), mu * error)
    for k in range(len(x.values)):
        _tally(sums.coordinates[x.indices[k]], x.values[k], r)
    for c in range(len(columns)):
        key = terms.keys[t, c]
        if key != 0:
            bucket = 0 if key == columns[c].number_key else 1 + np.int64(key % np.uint64(_BUCKETS - 1))
            _tally(sums.columns[columns[c].arrival, bucket], terms.values[t, c], r)


@stage_kernel
def run_residuals(
    sums: Residuals,
    scores: Scores,
    columns: Any,
    terms: Terms,
    contexts: Contexts,
    weights: Many[Weight],
    forecasts: Floats,
) -> None:
    for e, t in enumerate(scores.rows):
        if not math.isnan(scores.outcomes[e]):
            weight = weights[t].bounded
            _add_row(sums, columns, terms, t, row(contexts, e), scores.outcomes[e], forecasts[t], weight)


@stage_kernel
def run_scaled_residuals(
    sums: Residuals,
    scores: Scores,
    columns: Any,
    terms: Terms,
    contexts: Contexts,
    weights: Many[Weight],
    forecasts: Floats,
    spans: Many[Span],
) -> None:
    """With no range, each residual is on the scale of its row's span."""
    for e, t in enumerate(scores.rows):
        if not math.isnan(scores.outcomes[e]):
            label, mu = on_span(0.0, spans[t], scores.outcomes[e]), on_span(0.0, spans[t], forecasts[t])
            _add_row(sums, columns, terms, t, row(contexts, e), label, mu, weights[t].bounded)


@stage_kernel
def run_multiclass_residuals(
    sums: Residuals, scores: Scores, contexts: Contexts, weights: Many[Weight], probabilities: Floats
) -> None:
    for e, t in enumerate(scores.rows):
        if math.isnan(scores.outcomes[e]):
            continue
        label, p, x, weight = int(scores.outcomes[e]), probabilities[t], row(contexts, e), weights[t].bounded
        product = 0.0
        for k in range(len(p)):
            r = (k == label) - p[k]
            product += p[k] * r
            for j in range(len(x.values)):
                sums.coordinates[x.indices[j] * MOST_CLASSES + k].products += weight * x.values[j] * r
        _count_round(sums, weight, multiclass_loss(p, label), 2 * (1 - p[label]), product)
        sums.novel[0] += p[label] == 0


def residuals_stage(dimension: int, spans: str | None) -> Stage:
    """With no range, `spans` is the field that has each row's scale."""
    kernel, wiring = (run_scaled_residuals, {"spans": spans}) if spans else (run_residuals, {})
    return Stage("residuals", kernel, _new_residuals(dimension), wiring=wiring, role=Role.SCORE, with_room=_with_room)


def multiclass_residuals_stage(dimension: int) -> Stage:
    sums = _new_residuals(dimension * MOST_CLASSES)._replace(novel=np.zeros(1))
    return Stage("residuals", run_multiclass_residuals, sums, role=Role.SCORE, with_room=_with_room)
