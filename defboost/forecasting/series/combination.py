"""Forecast combination for regression, in the outcome's own units.

All series share the weights, by stacking, and each departs from them by the experts' form in it.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.ensemble.stacking import Stacks, mixed, new_stacks, train_stacks
from defboost.forecasting.features.averages import ANY_KNOWN, LATEST, OWN_MEAN, RUNNING_MEAN
from defboost.forecasting.features.numbering import STRANGER, Members, number_of, tables_with_room
from defboost.forecasting.series.forecasts import FORECAST, IS_REGULAR, SIZE, STEPS_AHEAD
from defboost.forecasting.series.form import (
    SQUARE,
    TOTALS,
    WILD,
    add_square,
    draw_to_the_best,
    form_in,
    judge_experts,
)
from defboost.forecasting.staging.events import RELATIVE_WEIGHT, Events
from defboost.forecasting.staging.stages import Field, Stage
from defboost.kernels.arithmetic import clip, copy_into, dot
from defboost.kernels.compiler import Floats, Scratch, inline, stage_kernel, zeros

# The first two again with their latest errors added, so that they follow a jump in level.
ENSEMBLE, _RIDGE, _SHIFTED_ENSEMBLE, _SHIFTED_RIDGE, _BASE = range(5)
# The series' forecast, that with the effects of the row's columns, and two naive ones.
_SERIES, _ADJUSTED, _PERSISTENCE, _SERIES_MEAN, _EXPERTS = range(5, 10)
# Rows share their weights if they are about as stale: by 1 step, 2 to 3, 4 to 7 and so on, or of a new series.
_NEWCOMERS, _GROUPS = 12, 13
_UNTIMED, _TIMED = range(2)  # times count only if they are regular
_SHIFT_RATE, _LOSS_RATE = 0.6, 0.005
_DOUBT = 12.0  # outcomes that the prior counts for
_FAVOUR = (1.0, 4.0)  # in form, for the prior's favourite, without times and with them
_SHARPNESS = 8  # of the choice between two forecasts by their losses
HANDOVER = 100.0  # outcomes, over which a state that had only the ensemble comes to use the others
_FEW_ROWS = 30  # served at a lead
# Of a series: its outcomes, the two shifts, and then its `Form`.
_OUTCOMES, _SHIFTS, _FORM = 0, 1, 3
# What a served row records after the experts' forecasts: the same as drawn to the best, their mix, its staleness,
# whether it had a time, and how many other rows were pending.
_DRAWN, _MIX = _EXPERTS, 2 * _EXPERTS
_STALENESS, _KIND, _OTHERS, _RECORDED = range(_MIX + 1, _MIX + 5)
_OF_SERIES, _OF_ADJUSTED, _OF_ALL = range(3)


class Combination(NamedTuple):
    priors: Floats  # [(untimed, timed), expert]
    stacks: Stacks
    series: Floats
    newcomers: Floats  # how many rows had a new series, and the sum of their outcomes
    losses: Floats  # recent squared errors, on the series' scales
    handover: Floats  # outcomes still to come
    largest_miss: Floats  # of any series' own forecast
    errors: Scratch


class ExpertForecasts(NamedTuple):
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
    return np.eye(_EXPERTS)[[expert, expert]]


def _new_combination(has_base: bool, past_outcomes: bool) -> Combination:
    priors = (priors_on(ENSEMBLE) + priors_on(_RIDGE)) / 2
    if past_outcomes:
        priors[_TIMED] = priors_on(_SERIES)[_TIMED]
    stacks, series = new_stacks(_GROUPS, _EXPERTS), np.zeros((1, _FORM + TOTALS + _EXPERTS))
    return Combination(priors_on(_BASE) if has_base else priors, stacks, series, *zeros(2, 3, 1, 1, _EXPERTS))


@inline
def _either(first: float, second: float) -> float:
    return second if math.isnan(first) else first


@inline
def _gather(model: Combination, given: ExpertForecasts, t: int, own: Floats, is_new: bool, experts: Floats) -> None:
    """The ensemble stands in for an expert without a forecast. A new series is expected to be like earlier new ones."""
    ensemble, outlook, known = given.estimates[t], given.outlooks[t], given.filtered_known[t]
    for i in range(_EXPERTS):
        experts[i] = ensemble
    experts[_RIDGE] = experts[_SHIFTED_RIDGE] = _either(given.ridge_fits[t], ensemble)
    experts[_BASE] = _either(given.base[t], ensemble)
    if given.past_outcomes and is_new:
        count, total = model.newcomers[0], model.newcomers[1]  # to which the overall mean adds half a row
        experts[_SERIES] = (total + known[RUNNING_MEAN] - given.middle) / (count + 0.5)
    elif given.past_outcomes:
        experts[_SHIFTED_ENSEMBLE] += own[_SHIFTS + ENSEMBLE]
        experts[_SHIFTED_RIDGE] += own[_SHIFTS + _RIDGE]
        experts[_SERIES] = _either(outlook[FORECAST], ensemble)
        # The columns explain misses, so no effect is larger than any miss. After a jump in scale, it could seem so.
        effect, most = _either(given.effects[t] * outlook[SIZE], 0.0), model.largest_miss[0]
        experts[_ADJUSTED] = experts[_SERIES] + clip(effect, -most, most)
        experts[_PERSISTENCE] = 2 * (known[LATEST] - given.middle)
        experts[_SERIES_MEAN] = 2 * (known[OWN_MEAN] - given.middle)


@inline
def _group_of(staleness: float) -> int:
    return min(int(math.log2(staleness)), _NEWCOMERS - 1) if staleness > 0 else _NEWCOMERS


@inline
def _own_mix(model: Combination, own: Floats, group: int, prior: Floats, served: Floats) -> float:
    experts, drawn, form, favourite = (
        served[:_EXPERTS],
        served[_DRAWN:_MIX],
        form_in(own[_FORM:]),
        int(np.argmax(prior)),
    )
    if form.totals[SQUARE] == 0:  # nothing says yet which experts suit this series, and a time series has its own
        for i in range(_EXPERTS):
            drawn[i] = experts[favourite if served[_KIND] == _TIMED else i]
        served[_MIX] = dot(prior, drawn)
        return served[_MIX]
    draw_to_the_best(form, experts, favourite, _FAVOUR[int(served[_KIND])], served[_STALENESS], drawn)
    served[_MIX] = mixed(model.stacks, group, prior, drawn)
    return served[_MIX]


@inline
def _far_ahead(model: Combination, mix: float, experts: Floats, widening: float) -> tuple[float, float]:
    """At a lead that rows are not served at, only the series' own forecasts have been tried.

    The `mix` keeps a say as far as it has beaten those, and as little as the lead matters. Also returns the widening.
    """
    losses = model.losses
    adjusted = 1 / (1 + (losses[_OF_ADJUSTED] / losses[_OF_SERIES]) ** _SHARPNESS)
    own = experts[_SERIES] + adjusted * (experts[_ADJUSTED] - experts[_SERIES])
    ratio = max(1.0, min(losses[_OF_SERIES], losses[_OF_ADJUSTED]) / losses[_OF_ALL])
    share = (1 - 1 / ratio) ** 2 / max(1.0, widening) ** 2
    return own + share * (mix - own), widening * math.sqrt(share + (1 - share) * ratio)


@inline
def _serve(
    model: Combination, given: ExpertForecasts, t: int, own: Floats, is_new: bool, served: Floats, widenings: Floats
) -> float:
    _gather(model, given, t, own, is_new, served[:_EXPERTS])
    group, prior, counts = _group_of(served[_STALENESS]), model.priors[int(served[_KIND])], model.stacks.counts
    if is_new:
        copy_into(served[_DRAWN:_MIX], served)
        return mixed(model.stacks, group, prior, served[:_EXPERTS])
    usual, outlook = int(np.argmax(counts[:_NEWCOMERS])), given.outlooks[t]
    is_tried = group <= usual or counts[group] >= min(_FEW_ROWS, counts[usual] / 4)
    if math.isnan(outlook[STEPS_AHEAD] + outlook[FORECAST]) or model.losses[_OF_ALL] == 0:
        return _own_mix(model, own, group, prior, served)
    if not given.knows_inputs:
        widenings[t] *= math.sqrt(max(1.0, model.losses[_OF_SERIES] / model.losses[_OF_ALL]))
        return served[_SERIES]
    if is_tried:
        return _own_mix(model, own, group, prior, served)
    forecast, widenings[t] = _far_ahead(model, _own_mix(model, own, usual, prior, served), served, widenings[t])
    return forecast


@inline
def _train_own(model: Combination, own: Floats, served: Floats, forecast: float, y: float) -> float:
    """Returns the scale of the series' errors, or 0 if it has none yet."""
    experts, form = served[:_EXPERTS], form_in(own[_FORM:])
    for i in (ENSEMBLE, _RIDGE):
        own[_SHIFTS + i] += _SHIFT_RATE * (y - experts[i] - own[_SHIFTS + i])
    model.largest_miss[0] = max(model.largest_miss[0], abs(y - experts[_SERIES]))
    add_square(form, experts, served[_MIX], y)
    if form.totals[SQUARE] == 0:
        return 0.0
    judge_experts(form, experts, y)
    scale = math.sqrt(max(form.totals[SQUARE], (forecast - y) ** 2 / WILD))
    rate = max(_LOSS_RATE, 3 / (model.stacks.counts[_group_of(served[_STALENESS])] + 3))
    for i, each in enumerate((experts[_SERIES], experts[_ADJUSTED], forecast)):
        model.losses[i] += rate * (clip(((each - y) / scale) ** 2, 1e-9, 1e4) - model.losses[i])
    return scale


@inline
def _train(model: Combination, own: Floats, served: Floats, forecast: float, y: float, weight: float) -> None:
    """Rows that wait together share their luck, so they need more evidence to leave the prior."""
    group, prior = _group_of(served[_STALENESS]), model.priors[int(served[_KIND])]
    if group == _NEWCOMERS:
        model.newcomers[0], model.newcomers[1] = model.newcomers[0] + 1, model.newcomers[1] + y
    scale = 1.0 if group == _NEWCOMERS else _train_own(model, own, served, forecast, y)
    if scale > 0:
        for i in range(_EXPERTS):
            model.errors[i] = (served[_DRAWN + i] - y) / scale
        train_stacks(model.stacks, group, prior, model.errors, weight, _DOUBT * math.sqrt(1 + served[_OTHERS]))


@stage_kernel
def run_combination(
    model: Combination,
    given: ExpertForecasts,
    events: Events,
    members: Members,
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
            is_new, steps = number == STRANGER or own[_OUTCOMES] == 0, given.outlooks[t, STEPS_AHEAD]
            combined[t], are_newcomers[t], served[_STALENESS] = given.estimates[t], is_new, math.nan
            if given.filtered_known[t, ANY_KNOWN] and not math.isnan(combined[t]):
                served[_STALENESS] = 0.0 if is_new else _either(steps, 1 + events.others[e])
                served[_KIND], served[_OTHERS] = (
                    _TIMED if given.outlooks[t, IS_REGULAR] == 1 else _UNTIMED,
                    events.others[e],
                )
                combined[t] = _serve(model, given, t, own, is_new, served, widenings)
                combined[t] += model.handover[0] / HANDOVER * (given.estimates[t] - combined[t])
        if math.isnan(y) or weights[t, RELATIVE_WEIGHT] == 0:
            continue
        own[_OUTCOMES], model.handover[0] = own[_OUTCOMES] + 1, max(model.handover[0] - 1, 0)
        if not math.isnan(served[_STALENESS]):
            _train(model, own, served, combined[t], y, weights[t, RELATIVE_WEIGHT])


def _check(model: Combination, records: Mapping[str, Any], total_delay: int) -> None:
    """Kernels check no bounds."""
    staleness, kinds = records["candidates"][:, [_STALENESS, _KIND]].T
    is_sound = np.isin(kinds, (_UNTIMED, _TIMED)) & np.isfinite(staleness) & ((staleness == 0) | (staleness >= 1))
    if not (is_sound | np.isnan(staleness)).all():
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
