"""Forecast combination for regression, in the outcome's own units.

All series share the weights, by stacking. Each series also has its own record of the experts: one that has been far
off there is drawn to the best, and one that has long beaten the shared mix there takes over.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from defboost.features.averages import ANY_KNOWN, LATEST, MEAN, OWN_MEAN
from defboost.features.numbering import STRANGER, Members, number_of, tables_with_room
from defboost.kernels.arithmetic import clip, copy_into, dot, exp, largest, young_rate
from defboost.kernels.compiler import Floats, Scratch, inline, stage_kernel, zeros
from defboost.kernels.events import RELATIVE_WEIGHT, Events
from defboost.kernels.stages import Field, Stage
from defboost.series.forecasts import FORECAST, SEASONAL_NAIVE, SIZE, STEPS
from defboost.series.stacks import Stacks, mixed, new_stacks, train_stacks

# The first two again with their latest errors added, so that they follow a jump in level.
ENSEMBLE, RIDGE, SHIFTED_ENSEMBLE, SHIFTED_RIDGE, BASE = range(5)
# The series' forecast, that with the effects of the row's columns, and three naive ones.
SERIES, ADJUSTED, PERSISTENCE, SEASONAL, SERIES_MEAN, EXPERTS = range(5, 11)
# Rows share their weights if they are about as stale: by 1 step, 2 to 3, 4 to 7 and so on, or of a new series.
_NEWCOMERS, _GROUPS = 12, 13
_UNTIMED, _TIMED = range(2)
_SHIFT_RATE, _SQUARE_RATE, _LOSS_RATE = 0.6, 0.04, 0.005
_WILD = 25.0  # usual squared errors
_DOUBT = 12.0  # outcomes that the prior counts for
_TOLERANCE = 16.0  # usual squared errors, from which on a loss grows only as their logarithm
_FORM_FADING, _FORM_MARGIN, _WORST_FORM = 0.08, 1.0, -20.0
_FAVOUR = (1.0, 4.0)  # by kind: the form by which an expert must lead the prior's favourite, to count as the best
_FURTHEST = 5.0  # usual errors from the best expert
_ODDS_RATE, _ODDS_FADING, _FIRST_ODDS, _MOST_ODDS = 5.0, 0.01, -6.0, 10.0
HANDOVER = 100.0  # outcomes, over which a state that had only the ensemble comes to use the others
_FEW_ROWS = 30  # served at a lead
# Of a series: its outcomes, its scored rows, its best expert's recent squared error, and the shifts. Then each expert's
# form, which is its recent log-likelihood less the best one's, and its log-odds against the shared mix.
_OUTCOMES, _SCORED, _SQUARE, _SHIFTS = range(4)
_FORMS = _SHIFTS + 2
_ODDS = _FORMS + EXPERTS
# What a served row records after the experts' forecasts: the same as drawn to the best, their mix, its staleness, whether
# it had a time, and how many other rows were pending.
_DRAWN, _MIX = EXPERTS, 2 * EXPERTS
_STALENESS, _KIND, _OTHERS, _RECORDED = range(_MIX + 1, _MIX + 5)
_OF_SERIES, _OF_ADJUSTED, _OF_ALL = range(3)


class Combination(NamedTuple):
    priors: Floats  # [(untimed, timed), expert]
    stacks: Stacks
    series: Floats
    newcomers: Floats  # how many rows had a new series, and the sum of their outcomes
    losses: Floats  # recent squared errors, on the series' scales
    handover: Floats  # outcomes still to come
    errors: Scratch


class Opinions(NamedTuple):
    """Arrays of [slot, ...]. Forecasts are signed, and NaN where there is none."""

    estimates: Floats  # the ensemble's
    ridge_fits: Floats
    base: Floats
    outlooks: Floats
    effects: Floats
    filtered_known: Floats
    middle: float
    past_outcomes: bool
    knows_inputs: bool  # or else the rows are coming steps, and lack the columns that others had


def priors_on(expert: int) -> Floats:
    return np.eye(EXPERTS)[[expert, expert]]


def _new_combination(has_base: bool, past_outcomes: bool) -> Combination:
    priors = (priors_on(ENSEMBLE) + priors_on(RIDGE)) / 2
    if past_outcomes:
        priors[_TIMED] = priors_on(SERIES)[_TIMED]
    stacks, series = new_stacks(_GROUPS, EXPERTS), np.zeros((1, _ODDS + EXPERTS))
    return Combination(priors_on(BASE) if has_base else priors, stacks, series, *zeros(2, 3, 1, EXPERTS))


@inline
def _either(first: float, second: float) -> float:
    return second if math.isnan(first) else first


@inline
def _gather(model: Combination, opinions: Opinions, t: int, own: Floats, is_new: bool, experts: Floats) -> None:
    """The ensemble stands in for an expert without a forecast. A new series is expected to be like earlier new ones."""
    ensemble, outlook, known = opinions.estimates[t], opinions.outlooks[t], opinions.filtered_known[t]
    for i in range(EXPERTS):
        experts[i] = ensemble
    experts[RIDGE] = experts[SHIFTED_RIDGE] = _either(opinions.ridge_fits[t], ensemble)
    experts[BASE] = _either(opinions.base[t], ensemble)
    if opinions.past_outcomes and is_new:
        count, total = model.newcomers[0], model.newcomers[1]
        experts[SERIES] = (total + known[MEAN] - opinions.middle) / (count + 0.5)
    elif opinions.past_outcomes:
        experts[SHIFTED_ENSEMBLE] += own[_SHIFTS + ENSEMBLE]
        experts[SHIFTED_RIDGE] += own[_SHIFTS + RIDGE]
        experts[SERIES] = _either(outlook[FORECAST], ensemble)
        experts[ADJUSTED] = experts[SERIES] + _either(opinions.effects[t] * outlook[SIZE], 0.0)
        experts[PERSISTENCE] = 2 * (known[LATEST] - opinions.middle)
        experts[SEASONAL] = _either(outlook[SEASONAL_NAIVE], experts[PERSISTENCE])
        experts[SERIES_MEAN] = 2 * (known[OWN_MEAN] - opinions.middle)


@inline
def _group_of(staleness: float) -> int:
    return min(int(math.log2(staleness)), _NEWCOMERS - 1) if staleness > 0 else _NEWCOMERS


@inline
def _own_mix(model: Combination, own: Floats, group: int, prior: Floats, served: Floats) -> float:
    experts, drawn, forms = served[:EXPERTS], served[_DRAWN:_MIX], own[_FORMS:_ODDS]
    if own[_SQUARE] == 0:  # nothing says yet which experts suit this series, and a time series has its own forecast
        for i in range(EXPERTS):
            drawn[i] = experts[np.argmax(prior) if served[_KIND] == _TIMED else i]
        served[_MIX] = dot(prior, drawn)
        return served[_MIX]
    favourite = np.argmax(prior)
    best = experts[favourite if forms[favourite] > -_FAVOUR[int(served[_KIND])] else np.argmax(forms)]
    furthest = _FURTHEST * math.sqrt(own[_SQUARE])
    for i in range(EXPERTS):
        drawn[i] = best + clip(min(1.0, exp(forms[i] + _FORM_MARGIN)) * (experts[i] - best), -furthest, furthest)
    served[_MIX] = mixed(model.stacks, group, prior, drawn)
    total, mass = served[_MIX], 1.0
    for i in range(EXPERTS):
        odds = exp(_FIRST_ODDS + own[_ODDS + i])
        total, mass = total + odds * drawn[i], mass + odds
    return total / mass


@inline
def _far_ahead(model: Combination, mix: float, experts: Floats, widening: float) -> tuple[float, float]:
    """At a lead that rows are not served at, only the series' own forecasts have been tried.

    The `mix` keeps a say as far as it has beaten those, and as little as the lead matters. Also returns the widening.
    """
    losses = model.losses
    adjusted = losses[_OF_SERIES] ** 8 / (losses[_OF_SERIES] ** 8 + losses[_OF_ADJUSTED] ** 8)
    own = experts[SERIES] + adjusted * (experts[ADJUSTED] - experts[SERIES])
    ratio = max(1.0, min(losses[_OF_SERIES], losses[_OF_ADJUSTED]) / losses[_OF_ALL])
    share = (1 - 1 / ratio) ** 2 / max(1.0, widening) ** 2
    return own + share * (mix - own), widening * math.sqrt(share + (1 - share) * ratio)


@inline
def _serve(
    model: Combination, opinions: Opinions, t: int, own: Floats, is_new: bool, served: Floats, widenings: Floats
) -> float:
    _gather(model, opinions, t, own, is_new, served[:EXPERTS])
    group, prior, counts = _group_of(served[_STALENESS]), model.priors[int(served[_KIND])], model.stacks.counts
    if is_new:
        copy_into(served[_DRAWN:_MIX], served)
        return mixed(model.stacks, group, prior, served[:EXPERTS])
    usual, outlook = int(np.argmax(counts[:_NEWCOMERS])), opinions.outlooks[t]
    is_tried = group <= usual or counts[group] >= min(_FEW_ROWS, counts[usual] / 4)
    if math.isnan(outlook[STEPS] + outlook[FORECAST]) or model.losses[_OF_ALL] == 0:
        return _own_mix(model, own, group, prior, served)
    if not opinions.knows_inputs:
        widenings[t] *= math.sqrt(max(1.0, model.losses[_OF_SERIES] / model.losses[_OF_ALL]))
        return served[SERIES]
    if is_tried:
        return _own_mix(model, own, group, prior, served)
    forecast, widenings[t] = _far_ahead(model, _own_mix(model, own, usual, prior, served), served, widenings[t])
    return forecast


@inline
def _loss(own: Floats, error: float) -> float:
    """Student's, less a constant: nearly the squared error, but no single row decides."""
    return math.log(_TOLERANCE + error * error / own[_SQUARE])


@inline
def _judge(own: Floats, served: Floats, y: float) -> None:
    """Stale rows share their luck, so they move the odds less."""
    forms, odds, of_mix = own[_FORMS:_ODDS], own[_ODDS:], _loss(own, served[_MIX] - y)
    rate = _ODDS_RATE / math.sqrt(served[_STALENESS])
    for i in range(EXPERTS):
        forms[i] = (1 - _FORM_FADING) * forms[i] - min(_loss(own, served[i] - y), 100.0)
        odds[i] = (1 - _ODDS_FADING) * odds[i] + clip(rate * (of_mix - _loss(own, served[_DRAWN + i] - y)), -5.0, 2.0)
    best, excess = largest(forms), max(largest(odds) - _MOST_ODDS, 0.0)
    for i in range(EXPERTS):
        forms[i], odds[i] = max(forms[i] - best, _WORST_FORM), max(odds[i] - excess, -_MOST_ODDS / 2)


@inline
def _train(model: Combination, own: Floats, served: Floats, forecast: float, y: float, weight: float) -> None:
    group, prior, square, scale = (
        _group_of(served[_STALENESS]),
        model.priors[int(served[_KIND])],
        (forecast - y) ** 2,
        1.0,
    )
    if group == _NEWCOMERS:
        model.newcomers[0], model.newcomers[1] = model.newcomers[0] + 1, model.newcomers[1] + y
    else:
        for i in (ENSEMBLE, RIDGE):
            own[_SHIFTS + i] += _SHIFT_RATE * (y - served[i] - own[_SHIFTS + i])
        own[_SCORED] += 1
        rate, most = young_rate(own[_SCORED], _SQUARE_RATE), _WILD * own[_SQUARE] or math.inf
        of_leader = (served[np.argmax(own[_FORMS:_ODDS]) if own[_SQUARE] else _MIX] - y) ** 2
        own[_SQUARE] += rate * (min(of_leader, most) - own[_SQUARE])
        if own[_SQUARE] < 1e-250:
            own[_SQUARE] = 0.0
            return
        _judge(own, served, y)
        scale = math.sqrt(max(own[_SQUARE], square / _WILD))
        rate = max(_LOSS_RATE, 3 / (model.stacks.counts[group] + 3))
        for i, each in enumerate((served[SERIES], served[ADJUSTED], forecast)):
            model.losses[i] += rate * (clip(((each - y) / scale) ** 2, 1e-9, 1e4) - model.losses[i])
    for i in range(EXPERTS):
        model.errors[i] = (served[_DRAWN + i] - y) / scale
    train_stacks(model.stacks, group, prior, model.errors, weight, _DOUBT * math.sqrt(1 + served[_OTHERS]))


@stage_kernel
def run_combination(
    model: Combination,
    opinions: Opinions,
    events: Events,
    members: Members,
    times: Floats,
    weights: Floats,
    filtered_labels: Floats,
    candidates: Floats,
    combined: Floats,
    are_newcomers: Floats,
    widenings: Floats,
) -> None:
    """A row is stale by its lead, or failing that by the rows that are pending, and a new series' by 0."""
    for e in range(len(events.rows)):
        t, number, y = events.rows[e], number_of(members, e, model.series), filtered_labels[e]
        own, served = model.series[max(number, 0)], candidates[t]
        if events.serves[e]:
            is_new, steps = number == STRANGER or own[_OUTCOMES] == 0, opinions.outlooks[t, STEPS]
            combined[t], are_newcomers[t], served[_STALENESS] = opinions.estimates[t], is_new, math.nan
            if opinions.filtered_known[t, ANY_KNOWN] and not math.isnan(combined[t]):
                served[_STALENESS] = 0.0 if is_new else _either(steps, 1 + events.others[e])
                served[_KIND], served[_OTHERS] = _UNTIMED if math.isnan(times[t]) else _TIMED, events.others[e]
                combined[t] = _serve(model, opinions, t, own, is_new, served, widenings)
                combined[t] += model.handover[0] / HANDOVER * (opinions.estimates[t] - combined[t])
        if math.isnan(y) or weights[t, RELATIVE_WEIGHT] == 0:
            continue
        own[_OUTCOMES], model.handover[0] = own[_OUTCOMES] + 1, max(model.handover[0] - 1, 0)
        if not math.isnan(served[_STALENESS]):
            _train(model, own, served, combined[t], y, weights[t, RELATIVE_WEIGHT])


def _check(model: Combination, records: Mapping[str, Any], total_delay: int) -> None:
    """Kernels check no bounds."""
    staleness, kinds = records["candidates"][:, [_STALENESS, _KIND]].T
    is_served = ~np.isnan(staleness)
    if not (np.isin(kinds, (_UNTIMED, _TIMED)) & ((staleness == 0) | ((staleness >= 1) & (staleness < np.inf))))[
        is_served
    ].all():
        raise ValueError("its pending rows' leads are out of range")


def combination_stage(middle: float, has_base: bool, past_outcomes: bool) -> Stage:
    return Stage(
        "combination",
        run_combination,
        _new_combination(has_base, past_outcomes),
        records={"estimates": Field(blank=math.nan), "candidates": Field(_RECORDED, blank=math.nan)},
        settings={"middle": middle, "past_outcomes": past_outcomes},
        with_room=tables_with_room,
        resume=_check,
    )
