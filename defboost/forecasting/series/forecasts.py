"""The stage that forecasts each row of a time series from the history of its own series alone.

Each outcome teaches every lead that is wanted, as forecast from that many steps before it. So a lead is learned whether
or not rows are served at it.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.ensemble.stacking import Stacks, mixed, new_stacks, train_stacks
from defboost.forecasting.features.numbering import STRANGER, Members, number_of
from defboost.forecasting.series.autoregression import (
    MODELS,
    Autoregression,
    forecast_from,
    new_autoregression,
    train_models,
)
from defboost.forecasting.series.history import (
    NONE,
    History,
    Series,
    add_outcome,
    at,
    history_with_room,
    latest_of,
    make_room,
    new_history,
    oldest_of,
    position_at,
    seasons_back,
    seasons_in,
    series_of,
    step_in,
)
from defboost.forecasting.series.leads import (
    LEADS,
    Leads,
    count_error,
    count_use,
    fewest_uses,
    lead_of,
    nearest_learned,
    new_leads,
    steps_of,
    widening,
)
from defboost.forecasting.series.selection import (
    CHOICES,
    LAST_SEASON,
    LEAD_GROUPS,
    LEVEL,
    OF_A_SEASON,
    PERSISTENCE,
    SEASONAL_MEAN,
    SHARED,
    Track,
    chosen,
    group_of,
    growth_power,
    judge,
    leads_in,
    middle_lead,
    simple_forecasts,
)
from defboost.forecasting.series.steps import Calendar, Horizon, may_be_regular, steps_in
from defboost.forecasting.staging.events import Events, Weight, takes_in
from defboost.forecasting.staging.stages import Field, Sizes, Stage, number_per_event, one_per_event, with_length
from defboost.forecasting.staging.structs import Many, Struct, fill_struct
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Scratch, inline, separate, stage_kernel

_STACKED = (PERSISTENCE, LEVEL, LAST_SEASON, SEASONAL_MEAN, LAST_SEASON + OF_A_SEASON)  # after the models
_EXPERTS = MODELS + len(_STACKED)
_PRIOR = np.array([0.4, 0.4, 0.2, 0.0, 0.0, 0.0, 0.0])
_YOUTH = 24  # outcomes
_MOST_SURPRISE = 10.0  # usual errors
_MOST_ERROR = 1e12  # on a series' scale, so that no square overflows
_DOUBT = 4.0  # outcomes that the prior counts for, at each step of a lead
_TILT_DOUBT = 2.0  # likewise, that the other series count for
_MOST_TILT = 1.0


class Outlook(Struct):
    """Of a served row. Each may be NaN."""

    steps_ahead: float  # its lead, if the steps are regular
    learned: float  # the furthest lead that has been learned, if that is less
    seasonal_naive: float
    forecast: float
    usual_error: float  # of our forecast, at the usual lead
    is_regular: float  # whether the times may have a step


class SeriesForecaster(NamedTuple):
    history: History
    leads: Leads
    models: Autoregression
    stacks: Stacks
    tracks: Many[Many[Track]]  # [series, group of leads]
    experts: Scratch
    choices: Scratch
    prior: Scratch


class Aims(NamedTuple):
    horizon: Horizon
    calendar: Calendar
    zero: float  # the user's, as a signed label
    fits_models: bool  # or else only the naive forecast and the lead are wanted


@inline
def _steps_ahead(series: Series, time: float) -> float:
    """Where the last season shows which times have rows, such as working days, only those count."""
    origin, step = latest_of(series), step_in(series)
    if step == 0:
        return 1.0
    since = at(series, origin).time
    steps = max(1.0, np.rint((time - since) / step))
    for season in seasons_in(series):
        then, back = seasons_back(series, time, season, origin) if steps > 1 else (NONE, 0.0)
        start = position_at(series, since - back, origin) if then != NONE else NONE
        if start != NONE:
            steps = min(steps, max(1.0, then - start))
    return steps


@separate
def _consult(
    state: SeriesForecaster,
    lead: int,
    series: Series,
    tracks: Many[Track],
    origin: int,
    time: float,
    zero: float,
    patience: float,
) -> float:
    """Fill in the experts' forecasts and the choices, and return ours."""
    experts, choices, steps = state.experts, state.choices, steps_of(lead)
    forecast_from(state.models, lead, series, origin, time, zero, experts)
    simple_forecasts(series, origin, time, choices)
    for i, choice in enumerate(_STACKED):
        experts[MODELS + i] = choices[choice]
    choices[SHARED] = mixed(state.stacks, lead, state.prior, experts)
    return chosen(tracks[group_of(steps)], choices, steps, patience)


@inline
def _tilt(leads: Leads, tracks: Many[Track], furthest: int) -> float:
    """The power of the lead by which a series' errors outgrow those of all. Noise's do not grow, and a trend's do."""
    middle = middle_lead(furthest)
    steps, near, far = steps_of(middle), tracks[0], tracks[group_of(furthest + 1)]
    if middle == 0 or min(near.size, far.size, leads.errors[0], leads.errors[middle]) == 0:
        return 0.0
    excess = math.log(far.size / near.size) - math.log(leads.errors[middle] / leads.errors[0])
    return clip(excess / math.log(steps), -_MOST_TILT, _MOST_TILT) * far.count / (far.count + _TILT_DOUBT * steps)


@inline
def _serve(
    state: SeriesForecaster,
    series: Series,
    tracks: Many[Track],
    time: float,
    offset: float,
    aims: Aims,
    patience: float,
    outlook: Outlook,
) -> float:
    """Returns the factor by which its lead widens the row's interval. A change of the clocks adds no step."""
    origin, steps = latest_of(series), _steps_ahead(series, time - offset + series.facts[0].offset)
    lead, furthest = nearest_learned(state.leads, lead_of(steps))
    season = seasons_in(series)[0]
    then, _ = seasons_back(series, time, season, origin)
    if step_in(series):
        outlook.steps_ahead = steps
        outlook.learned = steps_of(furthest) if 0 <= furthest < lead_of(steps) else math.nan
    outlook.seasonal_naive = math.nan if then == NONE else at(series, then).given
    if not aims.fits_models:
        return 1.0
    outlook.forecast = _consult(state, lead, series, tracks, origin, time, aims.zero, patience)
    wider = widening(state.leads, lead, steps, growth_power(tracks[0]), _tilt(state.leads, tracks, max(furthest, 0)))
    outlook.usual_error = at(series, origin).scale * state.leads.errors[lead] / wider
    return wider


@inline
def _on_scale(error: float, scale: float) -> float:
    return clip(error / scale, -_MOST_ERROR, _MOST_ERROR)


@inline
def _train(
    state: SeriesForecaster,
    series: Series,
    tracks: Many[Track],
    position: int,
    aims: Aims,
    weight: float,
    patience: float,
) -> None:
    leads, cell, errors = state.leads, at(series, position), state.experts
    horizon, fewest = steps_in(aims.horizon, step_in(series)), fewest_uses(leads)
    furthest = lead_of(horizon) if horizon >= 1 else -1
    if seasons_in(series)[0]:  # a young series' season is not known yet, and would be learned as a trend
        weight *= min(1.0, (position + 1) / _YOUTH) ** 2
    for lead in range(LEADS):
        if leads.uses[lead] <= fewest and lead > furthest:
            continue
        steps = leads.steps[lead] if leads.uses[lead] > fewest else min(steps_of(lead), horizon)
        origin = position - max(int(steps), 1)
        if origin < oldest_of(series):
            return
        scale = at(series, origin).scale
        if not aims.fits_models or scale == 0:
            leads.outcomes[lead] += not aims.fits_models
            continue
        forecast = _consult(state, lead, series, tracks, origin, cell.time, aims.zero, patience)
        error = _on_scale(forecast - cell.outcome, scale)
        count_error(leads, lead, error)
        for i in range(_EXPERTS):
            errors[i] = _on_scale(errors[i] - cell.outcome, scale)
        for i in range(CHOICES):
            state.choices[i] = _on_scale(state.choices[i] - cell.outcome, scale)
        group = group_of(steps_of(lead))
        judge(tracks[group], error, state.choices, 1 / leads_in(group, furthest), patience)
        train_models(state.models, lead, errors, weight, leads.outcomes[lead], patience)
        train_stacks(state.stacks, lead, state.prior, errors, weight, _DOUBT * steps_of(lead), patience)


@stage_kernel
def run_series(
    state: SeriesForecaster,
    events: Events,
    members: Members,
    aims: Aims,
    times: Floats,
    offsets: Floats,
    weights: Many[Weight],
    filtered_labels: Floats,
    patience: Floats,
    outlooks: Many[Outlook],
    widenings: Floats,
    surprises: Floats,
) -> None:
    """A surprise is our error over its expected size, which the row's other columns may explain."""
    for e in range(len(events.rows)):
        t, number, y = events.rows[e], number_of(members, e, state.history.series), filtered_labels[e]
        outlook, time, surprises[e] = outlooks[t], times[t] + offsets[t], math.nan
        if members.are_new[e]:
            for group in range(state.tracks.shape[1]):
                fill_struct(state.tracks[number], group, 0.0)
        if events.serves[e]:
            fill_struct(outlooks, t, math.nan)
            outlook.is_regular, widenings[t] = may_be_regular(state.history.tally[0]) and not math.isnan(time), 1.0
        make_room(state.history, number)
        if number == STRANGER or math.isnan(time):
            continue
        series = series_of(state.history, number, aims.calendar)
        if events.serves[e] and series.facts[0].length > 0:
            widenings[t] = _serve(state, series, state.tracks[number], time, offsets[t], aims, patience[e], outlook)
            if takes_in(events, e):
                count_use(state.leads, 1.0 if math.isnan(outlook.steps_ahead) else outlook.steps_ahead)
        if math.isnan(y) or weights[t].given == 0:
            continue
        if outlook.usual_error > 0:
            most = _MOST_SURPRISE * patience[e]
            surprises[e] = clip((y - outlook.forecast) / outlook.usual_error, -most, most)
        position = add_outcome(series, time, events.labels[e], y, patience[e])
        if position == latest_of(series):
            series.facts[0].offset = offsets[t]
        if position != NONE:
            _train(state, series, state.tracks[number], position, aims, weights[t].relative, patience[e])


def _with_room(state: SeriesForecaster, sizes: Sizes) -> SeriesForecaster:
    tracks = with_length(state.tracks, sizes.series if sizes.has_times else 1)
    return state._replace(history=history_with_room(state.history, sizes), tracks=tracks)


def _check(state: SeriesForecaster, records: Mapping[str, Any], total_delay: int) -> None:
    state.history.check()


def series_stage(zero: float, fits_models: bool) -> Stage:
    """`zero` is the user's, as a signed label. With no models to fit, it needs no filter of outliers before it."""
    models = new_autoregression(LEADS * fits_models), new_stacks(LEADS * fits_models, _EXPERTS)
    return Stage(
        "series",
        run_series,
        SeriesForecaster(
            new_history(),
            new_leads(),
            *models,
            Track.zeros(1, LEAD_GROUPS * fits_models),
            np.zeros(_EXPERTS),
            np.zeros(CHOICES),
            _PRIOR.copy(),
        ),
        records={"outlooks": Field(dtype=Outlook.dtype, blank=math.nan, is_result=True), "widenings": Field(blank=1.0)},
        passes={"surprises": number_per_event} | ({} if fits_models else {"no_patience": one_per_event}),
        settings={"zero": zero, "fits_models": fits_models},
        wiring={} if fits_models else {"filtered_labels": "labels", "patience": "no_patience"},
        needs_times=True,
        with_room=_with_room,
        resume=_check,
    )
