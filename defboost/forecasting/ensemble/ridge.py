"""Ridge regression on the selected terms, refitted often from their running moments.

It reads numbers as they were given, and needs no span. So nothing that it has learned moves when those do.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.forecasting.ensemble.inputs import FILTER_FEATURES, FOR_FILTERS, Features, is_number
from defboost.forecasting.features.encoder import HUGE
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Field, Stage, number_per_event
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.kernels.arithmetic import clip, dot, fill
from defboost.kernels.compiler import Flags, Floats, Scratch, inline, separate, stage_kernel

_MEMORY = 4000.0  # outcomes
_GROWTH, _LONGEST_PAUSE = 0.03, 128  # between two fits: a share of the outcomes so far, and a number of them
_ERROR_RATE = 0.01
_WILD, _UNGUARDED = 10.0, 20  # standard deviations: no number counts as further out, after so many outcomes
_MOST_TRUST = 5.0
_LEAST_CATEGORY_VARIANCE = 0.05  # so that a rare category is not magnified
_LEAST_PENALTY = 1e-3
_TARGET, _FIRST_TERM = 0, 1
_SIZE = _FIRST_TERM + FILTER_FEATURES


class RidgeTotals(Struct):
    outcomes: float
    weight: float  # of those, fading
    since_a_fit: float
    squared_error: float  # of the recent fits


class Ridge(NamedTuple):
    """Vectors hold the target, and then the terms by their feature indices."""

    skips_lags: bool
    means: Floats
    products: Floats  # of deviations from the means; the lower triangle
    are_numbers: Floats
    weights: Floats
    totals: One[RidgeTotals]
    deviations: Scratch
    factor: Scratch


@inline
def _is_left_out(model: Ridge, are_lags: Flags, features: Features, e: int, c: int) -> bool:
    """Detrended terms are, since they start late and nearly repeat their columns."""
    width = features.first_word // 2
    if c == 0 or c >= features.first_word:
        return c == 0  # the base model's forecast
    is_detrended = c > width and is_number(features.terms, e, c - width)
    return is_detrended or (model.skips_lags and are_lags[(c - 1) % width])


@inline
def _trust(model: Ridge, i: int) -> float:
    """By how many times further than others a number may be followed, since it explains more than the noise does."""
    explained = model.weights[i] ** 2 * model.products[i, i] / max(model.totals[0].weight, 1e-300)
    return clip(explained / (model.totals[0].squared_error + 1e-300), 1.0, _MOST_TRUST)


@inline
def _deviation(model: Ridge, i: int, number: float, trust: float) -> float:
    is_guarded = model.totals[0].outcomes >= _UNGUARDED and model.products[i, i] > 0
    reach = trust * _WILD * math.sqrt(model.products[i, i] / model.totals[0].weight) if is_guarded else math.inf
    return clip(number - model.means[i], -reach, reach)


@inline
def _read(model: Ridge, are_lags: Flags, features: Features, e: int, learns: bool, is_late: bool) -> float:
    """A missing number is at its mean, and a category that the row lacks is 0. Returns the most trust in a number.

    While labels wait, a number that is like those of the other rows served has drifted, and is not wild.
    """
    terms, most_trust = features.terms, 1.0
    for i in range(_FIRST_TERM + features.selected[e, FOR_FILTERS]):
        model.deviations[i] = 0.0 if model.are_numbers[i] else -model.means[i]
    for c in range(terms.keys.shape[1]):
        i = _FIRST_TERM + features.indices[e, c, FOR_FILTERS]
        if i < _FIRST_TERM or _is_left_out(model, are_lags, features, e, c):
            continue
        if not is_number(terms, e, c):
            model.deviations[i] = 1 - model.means[i]
            continue
        number = clip(terms.numbers[e, c], -HUGE, HUGE)
        if learns and not model.are_numbers[i]:
            model.are_numbers[i], model.means[i] = 1.0, number
        trust = _trust(model, i) if is_late and abs(terms.values[e, c]) < 1 else 1.0
        model.deviations[i], most_trust = _deviation(model, i, number, trust), max(most_trust, trust)
    return most_trust


@inline
def _add_moments(model: Ridge, used: int, weight: float) -> None:
    """Welford's update."""
    deviations = model.deviations
    model.totals[0].weight += weight
    share = weight / model.totals[0].weight
    for i in range(used):
        model.means[i] += share * deviations[i]
        value, products = weight * (1 - share) * deviations[i], model.products[i]
        for j in range(i + 1):
            products[j] += value * deviations[j]


@inline
def _variance(model: Ridge) -> float:
    return model.products[_TARGET, _TARGET] / max(model.totals[0].weight, 1e-300)


@inline
def _penalty(model: Ridge, terms: int) -> float:
    """Empirical Bayes: the noise over the prior variance, which gives each term an equal share of what is explained."""
    variance, noise = _variance(model), model.totals[0].squared_error
    return max(terms * noise / max(variance - noise, 0.05 * variance, 1e-300), _LEAST_PENALTY)


@separate
def _fit(model: Ridge, used: int) -> None:
    """Solve the normal equations by Cholesky's factor, and let the moments fade."""
    factor, weights, totals = model.factor, model.weights, model.totals[0]
    penalty = _penalty(model, used - _FIRST_TERM)
    for i in range(_FIRST_TERM, used):
        own, variance = factor[i, _FIRST_TERM:], model.products[i, i] / totals.weight
        for j in range(_FIRST_TERM, i):
            factor[i, j] = (model.products[i, j] - dot(own[: j - _FIRST_TERM], factor[j, _FIRST_TERM:])) / factor[j, j]
        ridge = penalty * (variance if model.are_numbers[i] else max(variance, _LEAST_CATEGORY_VARIANCE))
        before = own[: i - _FIRST_TERM]
        factor[i, i] = math.sqrt(max(model.products[i, i] - dot(before, before), 0.0) + ridge) or 1.0
        weights[i] = (model.products[i, _TARGET] - dot(before, weights[_FIRST_TERM:])) / factor[i, i]
    for i in range(used - 1, _TARGET, -1):
        weights[i] /= factor[i, i]
        for j in range(_FIRST_TERM, i):
            weights[j] -= factor[i, j] * weights[i]
    kept = 1 - totals.since_a_fit / _MEMORY
    for i in range(used):
        for j in range(i + 1):
            model.products[i, j] *= kept
    totals.weight, totals.since_a_fit = kept * totals.weight, 0.0


@inline
def _train(model: Ridge, used: int, target: float, fitted: float, weight: float) -> None:
    totals = model.totals[0]
    totals.outcomes, totals.since_a_fit = totals.outcomes + 1, totals.since_a_fit + 1
    if totals.outcomes > 1:
        rate = max(_ERROR_RATE, 3 / (totals.outcomes + 1))
        most = (
            _variance(model) + (target - model.means[_TARGET]) ** 2
        )  # or one wild fit would raise the penalty for long
        totals.squared_error += rate * (min((target - fitted) ** 2, most) - totals.squared_error)
    model.deviations[_TARGET] = target - model.means[_TARGET]
    _add_moments(model, used, weight)
    if totals.since_a_fit >= min(_GROWTH * totals.outcomes, _LONGEST_PAUSE):
        _fit(model, used)


@inline
def _forget(model: Ridge, i: int) -> None:
    fill(model.products[i], 0.0)
    fill(model.products[:, i], 0.0)
    model.means[i] = model.are_numbers[i] = model.weights[i] = 0.0


@stage_kernel
def run_ridge(
    model: Ridge,
    are_lags: Flags,
    events: Events,
    features: Features,
    targets: Floats,
    weights: Many[Weight],
    fits: Floats,
    unexplained: Floats,
) -> None:
    """There is no fit before the first target. `unexplained` is the share of their variance that fits now leave."""
    for e in range(len(events.rows)):
        t, used = events.rows[e], _FIRST_TERM + features.selected[e, FOR_FILTERS]
        learns = not math.isnan(targets[e]) and weights[t].relative > 0
        trust = _read(model, are_lags, features, e, learns, events.others[e] > 0)
        effect = dot(model.deviations[_FIRST_TERM:used], model.weights[_FIRST_TERM:])
        reach = trust * _WILD * _variance(model) ** 0.5
        fitted = model.means[_TARGET] + clip(effect, -reach, reach)
        unexplained[e] = model.totals[0].squared_error / _variance(model) if _variance(model) > 0 else 1.0
        if events.serves[e]:
            fits[t] = fitted if model.totals[0].outcomes > 0 else math.nan
        if learns:
            _train(model, used, targets[e], fitted, weights[t].relative)
        if features.vacated[e, FOR_FILTERS] >= 0:
            _forget(model, _FIRST_TERM + features.vacated[e, FOR_FILTERS])


def ridge_stage(name: str, targets: str, fits: str, needs_times: bool = False) -> Stage:
    """It follows the ensemble, whose selection of terms it shares.

    One that `needs_times` is for any lead, so it does without lags, which are missing far ahead.
    """
    unexplained = f"unexplained_by_{name}"
    records, wiring = {fits: Field(blank=math.nan)}, {"targets": targets, "fits": fits, "unexplained": unexplained}
    model = Ridge(
        skips_lags=needs_times,
        means=np.zeros(_SIZE),
        products=np.zeros((_SIZE, _SIZE)),
        are_numbers=np.zeros(_SIZE),
        weights=np.zeros(_SIZE),
        totals=RidgeTotals.zeros(),
        deviations=np.zeros(_SIZE),
        factor=np.zeros((_SIZE, _SIZE)),
    )
    return Stage(
        name, run_ridge, model, records, {unexplained: number_per_event}, wiring=wiring, needs_times=needs_times
    )
