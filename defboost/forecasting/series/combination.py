"""Forecast combination for regression, in the outcome's own units.

All series share the weights, by stacking, and each departs from them by the experts' form in it.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np

from defboost.forecasting.ensemble.stacking import Stacks, mixed, new_stacks, train_stacks
from defboost.forecasting.features.averages import ANY_KNOWN, LATEST, OWN_MEAN, RUNNING_MEAN
from defboost.forecasting.features.numbering import STRANGER, Members, number_of, tables_with_room
from defboost.forecasting.series.experts import (
    ADJUSTED,
    BASE_MODEL,
    ENSEMBLE,
    LAST_OUTCOME,
    OWN_SERIES,
    RIDGE,
    SERIES_MEAN,
    SHIFTED_ENSEMBLE,
    SHIFTED_RIDGE,
    TIMED,
    UNTIMED,
    adjust_prior,
    first_priors,
)
from defboost.forecasting.series.forecasts import Outlook
from defboost.forecasting.series.form import (
    FORMS,
    WILD,
    Form,
    add_square,
    draw_to_the_best,
    judge_experts,
)
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Field, Stage
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.kernels.arithmetic import clip, copy_into, dot, total
from defboost.kernels.compiler import Floats, Scratch, inline, stage_kernel, zeros

_EXPERTS = FORMS
# A row's staleness is how many steps old its series' latest known outcome is. Rows are stacked in groups: for 1 step,
# 2 to 3, 4 to 7 and so on, and one for the first rows of series.
_NEWCOMERS, _GROUPS = 12, 13
_SHIFT_RATE, _LOSS_RATE = 0.6, 0.005
_DOUBT = 12.0  # outcomes that the prior counts for
_LOYALTY = 3.0  # how that grows with the patience, for a base model: a few spikes say little against it
_FAVOUR = (1.0, 4.0)  # the head start in form of the expert that the prior favours, without times and with them
_SHARPNESS = 8  # of the choice between two forecasts by their losses
HANDOVER = 100.0  # outcomes, over which a state that had only the ensemble comes to use the others
_FEW_ROWS = 30  # served at a lead


class SeriesRecord(Struct):
    outcomes: float
    shifts: Annotated[Floats, 2]  # the latest errors of the ensemble and of ridge regression
    form: Form


class Candidates(Struct):
    """What a served row's forecast was made from."""

    experts: Annotated[Floats, _EXPERTS]
    drawn: Annotated[Floats, _EXPERTS]  # the same, as drawn to the best
    mix: float
    staleness: float
    kind: float  # whether it had a time
    others: float  # how many rows were pending


class Newcomers(Struct):
    """The rows that had a new series. Each weighs as the outcomes before it, since late series are alike."""

    weight: float
    total: float  # of their outcomes, weighted


class RecentLosses(Struct):
    """Squared errors, on the series' scales."""

    of_series: float
    of_adjusted: float
    of_all: float


class Combination(NamedTuple):
    priors: Floats  # [(untimed, timed), expert]
    stacks: Stacks
    series: Many[SeriesRecord]
    newcomers: One[Newcomers]
    losses: One[RecentLosses]
    handover: Floats  # outcomes still to come
    largest_miss: Floats  # of any series' own forecast
    errors: Scratch
    prior: Scratch


class ExpertForecasts(NamedTuple):
    """Arrays of [slot, ...]. Forecasts are signed, and NaN where there is none."""

    estimates: Floats  # the ensemble's
    ridge_fits: Floats
    unexplained_by_ridge: Floats  # [event]
    base: Floats
    outlooks: Many[Outlook]
    effects: Floats
    filtered_known: Floats
    middle: float
    past_outcomes: bool
    knows_inputs: bool  # or else the rows are coming steps, and lack the columns that others had


def _new_combination(has_base: bool, past_outcomes: bool) -> Combination:
    priors, stacks, series = first_priors(has_base, past_outcomes), new_stacks(_GROUPS, _EXPERTS), SeriesRecord.zeros(1)
    return Combination(
        priors, stacks, series, Newcomers.zeros(), RecentLosses.zeros(), *zeros(1, 1, _EXPERTS, _EXPERTS)
    )


@inline
def _either(first: float, second: float) -> float:
    return second if math.isnan(first) else first


@inline
def _gather(
    model: Combination, given: ExpertForecasts, t: int, own: SeriesRecord, is_new: bool, experts: Floats
) -> None:
    """The ensemble stands in for an expert without a forecast. A new series is expected to be like earlier new ones."""
    ensemble, outlook, known = given.estimates[t], given.outlooks[t], given.filtered_known[t]
    for i in range(_EXPERTS):
        experts[i] = ensemble
    experts[RIDGE] = experts[SHIFTED_RIDGE] = _either(given.ridge_fits[t], ensemble)
    experts[BASE_MODEL] = _either(given.base[t], ensemble)
    if given.past_outcomes and is_new:
        earlier = model.newcomers[0]  # the overall mean stands in for the first
        experts[OWN_SERIES] = (earlier.total + known[RUNNING_MEAN] - given.middle) / (earlier.weight + 0.5)
    elif given.past_outcomes:
        experts[SHIFTED_ENSEMBLE] += own.shifts[ENSEMBLE]
        experts[SHIFTED_RIDGE] += own.shifts[RIDGE]
        experts[OWN_SERIES] = _either(outlook.forecast, ensemble)
        # An effect explains part of an error, so it cannot exceed the largest. After a jump in scale its fit could.
        effect, most = _either(given.effects[t] * outlook.usual_error, 0.0), model.largest_miss[0]
        experts[ADJUSTED] = experts[OWN_SERIES] + clip(effect, -most, most)
        experts[LAST_OUTCOME] = 2 * (known[LATEST] - given.middle)
        experts[SERIES_MEAN] = 2 * (known[OWN_MEAN] - given.middle)


@inline
def _group_of(staleness: float) -> int:
    return min(int(math.log2(staleness)), _NEWCOMERS - 1) if staleness > 0 else _NEWCOMERS


@inline
def _set_prior(model: Combination, served: Candidates, unexplained: float, patience: float) -> float:
    """Returns the row's weight as evidence."""
    copy_into(model.prior, model.priors[int(served.kind)])
    known = 1 + model.stacks.counts[_group_of(served.staleness)]
    return adjust_prior(model.prior, known, served.others, unexplained, patience)


@inline
def _own_mix(model: Combination, own: SeriesRecord, group: int, served: Candidates, patience: float) -> float:
    experts, drawn, form, prior = served.experts[:], served.drawn[:], own.form, model.prior
    favourite = int(np.argmax(prior))
    if form.square == 0:  # the series has no errors yet, so the prior's weights stand
        for i in range(_EXPERTS):
            drawn[i] = experts[favourite if served.kind == TIMED else i]
        served.mix = dot(prior, drawn)
        return served.mix
    draw_to_the_best(form, experts, favourite, _FAVOUR[int(served.kind)], served.staleness, patience, drawn)
    served.mix = mixed(model.stacks, group, prior, drawn)
    return served.mix


@inline
def _far_ahead(model: Combination, mix: float, experts: Floats, widening: float) -> tuple[float, float]:
    """The forecast and its interval's widening, at a lead where only the series' own forecasts have been tested.

    The `mix` has more weight the more it has beaten those at the usual lead, and less the more errors grow with it.
    """
    losses = model.losses[0]
    adjusted = 1 / (1 + (losses.of_adjusted / losses.of_series) ** _SHARPNESS)
    own = experts[OWN_SERIES] + adjusted * (experts[ADJUSTED] - experts[OWN_SERIES])
    ratio = max(1.0, min(losses.of_series, losses.of_adjusted) / losses.of_all)
    share = (1 - 1 / ratio) ** 2 / max(1.0, widening) ** 2
    return own + share * (mix - own), widening * math.sqrt(share + (1 - share) * ratio)


@inline
def _serve(
    model: Combination,
    given: ExpertForecasts,
    t: int,
    own: SeriesRecord,
    is_new: bool,
    served: Candidates,
    patience: float,
    widenings: Floats,
) -> float:
    _gather(model, given, t, own, is_new, served.experts[:])
    group, counts = _group_of(served.staleness), model.stacks.counts
    if is_new:
        copy_into(served.drawn[:], served.experts[:])
        return mixed(model.stacks, group, model.prior, served.experts[:])
    usual, outlook = int(np.argmax(counts[:_NEWCOMERS])), given.outlooks[t]
    is_tried = group <= usual or counts[group] >= min(_FEW_ROWS, counts[usual] / 4)
    if math.isnan(outlook.steps_ahead + outlook.forecast) or model.losses[0].of_all == 0:
        return _own_mix(model, own, group, served, patience)
    if not given.knows_inputs:
        widenings[t] *= math.sqrt(max(1.0, model.losses[0].of_series / model.losses[0].of_all))
        return served.experts[OWN_SERIES]
    if is_tried:
        return _own_mix(model, own, group, served, patience)
    forecast, widenings[t] = _far_ahead(
        model, _own_mix(model, own, usual, served, patience), served.experts[:], widenings[t]
    )
    return forecast


class _Verdict(NamedTuple):
    outcome: float
    weight: float
    relevance: float
    patience: float


@inline
def _scaled_loss(error: float, scale: float) -> float:
    return clip((error / scale) ** 2, 1e-9, 1e4)


@inline
def _train_own(model: Combination, own: SeriesRecord, served: Candidates, forecast: float, verdict: _Verdict) -> float:
    """Returns the scale of the series' errors, or 0 if it has none yet."""
    experts, form, y, group = served.experts[:], own.form, verdict.outcome, _group_of(served.staleness)
    for i in (ENSEMBLE, RIDGE):
        own.shifts[i] += _SHIFT_RATE * (y - experts[i] - own.shifts[i])
    model.largest_miss[0] = max(model.largest_miss[0], abs(y - experts[OWN_SERIES]))
    before, count = form.square, model.stacks.counts[group]
    add_square(form, experts, served.mix, y, verdict.patience)
    if form.square == 0:
        return 0.0
    if before > 0:  # among spikes, the series' earlier errors are put on its new scale too
        share = min(1.0, form.rows / (1 + count)) * (1 - 1 / verdict.patience)
        model.stacks.squares[group] *= 1 - share * (1 - before / form.square)
    judge_experts(form, experts, y, verdict.patience, verdict.relevance)
    scale = math.sqrt(max(form.square, (forecast - y) ** 2 / (WILD * verdict.patience**2)))
    rate, losses = max(_LOSS_RATE, 3 / (count + 3)), model.losses[0]
    losses.of_series += rate * (_scaled_loss(experts[OWN_SERIES] - y, scale) - losses.of_series)
    losses.of_adjusted += rate * (_scaled_loss(experts[ADJUSTED] - y, scale) - losses.of_adjusted)
    losses.of_all += rate * (_scaled_loss(forecast - y, scale) - losses.of_all)
    return scale


@inline
def _train(model: Combination, own: SeriesRecord, served: Candidates, forecast: float, verdict: _Verdict) -> None:
    """Rows that are pending together have correlated errors, so the prior counts for more with them."""
    group, prior, y = _group_of(served.staleness), model.prior, verdict.outcome
    if group == _NEWCOMERS:
        weight = 1 + total(model.stacks.counts)
        model.newcomers[0].weight += weight
        model.newcomers[0].total += weight * y
    scale = 1.0 if group == _NEWCOMERS else _train_own(model, own, served, forecast, verdict)
    if scale > 0:
        for i in range(_EXPERTS):
            model.errors[i] = (served.drawn[i] - y) / scale
        doubt = _DOUBT * math.sqrt(1 + served.others) * (1 + _LOYALTY * (verdict.patience - 1) * prior[BASE_MODEL])
        train_stacks(
            model.stacks, group, prior, model.errors, verdict.weight * verdict.relevance, doubt, verdict.patience
        )


@stage_kernel
def run_combination(
    model: Combination,
    given: ExpertForecasts,
    events: Events,
    members: Members,
    weights: Many[Weight],
    filtered_labels: Floats,
    patience: Floats,
    candidates: Many[Candidates],
    combined: Floats,
    are_newcomers: Floats,
    widenings: Floats,
) -> None:
    """A row's staleness is its lead, or with no times 1 more than the pending rows. A new series' is 0."""
    for e in range(len(events.rows)):
        t, number, y = events.rows[e], number_of(members, e, model.series), filtered_labels[e]
        own, served = model.series[max(number, 0)], candidates[t]
        if events.serves[e]:
            is_new, steps = number == STRANGER or own.outcomes == 0, given.outlooks[t].steps_ahead
            combined[t], are_newcomers[t], served.staleness = given.estimates[t], is_new, math.nan
            if given.filtered_known[t, ANY_KNOWN] and not math.isnan(combined[t]):
                served.staleness = 0.0 if is_new else _either(steps, 1 + events.others[e])
                served.kind = TIMED if given.outlooks[t].is_regular == 1 else UNTIMED
                served.others = events.others[e]
                _set_prior(model, served, given.unexplained_by_ridge[e], patience[e])
                combined[t] = _serve(model, given, t, own, is_new, served, patience[e], widenings)
                combined[t] += model.handover[0] / HANDOVER * (given.estimates[t] - combined[t])
        if math.isnan(y) or weights[t].relative == 0:
            continue
        own.outcomes, model.handover[0] = own.outcomes + 1, max(model.handover[0] - 1, 0)
        if not math.isnan(served.staleness):
            relevance = _set_prior(model, served, given.unexplained_by_ridge[e], patience[e])
            _train(model, own, served, combined[t], _Verdict(y, weights[t].relative, relevance, patience[e]))


def _check(model: Combination, records: Mapping[str, Any], total_delay: int) -> None:
    """Kernels check no bounds."""
    staleness, kinds = records["candidates"]["staleness"], records["candidates"]["kind"]
    is_sound = np.isin(kinds, (UNTIMED, TIMED)) & np.isfinite(staleness) & ((staleness == 0) | (staleness >= 1))
    if not (is_sound | np.isnan(staleness)).all():
        raise ValueError("its pending rows' leads are out of range")


def combination_stage(middle: float, has_base: bool, past_outcomes: bool) -> Stage:
    return Stage(
        "combination",
        run_combination,
        _new_combination(has_base, past_outcomes),
        records={"estimates": Field(blank=math.nan), "candidates": Field(dtype=Candidates.dtype, blank=math.nan)},
        settings={"middle": middle, "past_outcomes": past_outcomes},
        with_room=tables_with_room,
        resume=_check,
    )
