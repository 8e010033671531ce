"""Put the booster on the scale of the recent error: in a band around the forecast that it defends, for each series.

The band's centre is the base model's forecast, or without one the built-in forecast. It reaches so many of the centre's
recent errors either way, and stops at the range, and at zero while no outcome has been negative.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.forecasting.features.budget import budget_stage
from defboost.forecasting.features.numbering import STRANGER, WHOLE, Members, number_of, tables_with_room
from defboost.forecasting.features.scaling import Span, on_span
from defboost.forecasting.features.spikes import ORDINARY_RARITY, patient_rate
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Field, Stage, flag_per_event, number_per_event
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.forecasting.tasks import Task
from defboost.kernels.arithmetic import clip, young_rate
from defboost.kernels.compiler import Flags, Floats, inline, stage_kernel

REACH = 6.0  # root mean squared errors
_SPIKES = 6.0  # of the size that would account for the mean error
_LEAST_REACH = 1e-9  # of the centre's size, so that rounding is no error
_BEYOND, _MOST_REACH, _FADING = 1.5, 60.0, 1 / 4000  # a band takes in wild errors that recur, up to so many usual ones
_RATE = 0.02
_WILD = 5.0  # usual errors: none counts as larger, unless the last was too
# A state from before there were bands hands over to them in the course of so many outcomes, since its booster has
# learned to correct on the scale of the span or the range.
_HANDOVER = 500
ON_BANDS = {name: f"banded_{name}" for name in ("labels", "base", "proposals", "laziness", "forecasts")}


class CentreErrors(Struct):
    """Of the bands' centres, in one series."""

    count: float
    square: float  # their recent mean
    last: float
    last_two: float  # the smaller of them
    size: float  # their mean one
    wildest: float  # fading, like the next
    second_wildest: float


class BandTotals(Struct):
    """Counts of outcomes."""

    cut: float
    outcomes: float
    negatives: float
    to_hand_over: float


class Bands(NamedTuple):
    """Bands are on the unit scale, like spans. The first of `series` is for all rows together."""

    middle: float
    zero: float
    least: float
    most: float
    series: Many[CentreErrors]
    totals: One[BandTotals]

    def cut(self) -> int:
        """How many outcomes fell outside their rows' bands."""
        return int(self.totals[0].cut)


def first_errors(mean_square: float) -> Floats:
    """`series` as format 3 had it, for a model whose base has had such errors."""
    return np.array([[1 / _RATE, mean_square, 0.0, 0.0]]) * (mean_square > 0)


def first_totals(cut: int, negatives: int) -> Floats:
    """`totals` for a model that has had outcomes."""
    return np.array([cut, 1, negatives, _HANDOVER], np.float64)


@inline
def _reach(own: CentreErrors, patience: float) -> float:
    """Two large errors in a row widen the band at once."""
    usual, rarity = math.sqrt(own.square), ORDINARY_RARITY * (patience - 1 / patience)
    recurring = min(_BEYOND * own.second_wildest, _MOST_REACH * usual)
    return max(REACH * usual, REACH * own.last_two, recurring, _SPIKES * rarity * own.size)


@inline
def _add_error(own: CentreErrors, error: float, patience: float) -> None:
    most = max(_WILD * patience * math.sqrt(own.square), own.last) or math.inf
    wild = error if own.square > 0 and error > max(_WILD * math.sqrt(own.square), 2 * own.last) else 0.0
    own.second_wildest = max((1 - _FADING) * own.second_wildest, min(wild, own.wildest))
    own.wildest = max((1 - _FADING) * own.wildest, wild)
    own.count, own.last_two, own.last = own.count + 1, min(own.last, error), error
    rate = patient_rate(young_rate(own.count, _RATE), own.count, patience)
    own.square += rate * (min(error, most) ** 2 - own.square)
    own.size += rate * (min(error, most) - own.size)


@inline
def _serve(state: Bands, number: int, base: float, combined: float, patience: float, band: Span) -> None:
    """Around a base, a series with few errors of its own borrows from those of all rows."""
    own, totals, reach = state.series[max(number, WHOLE)], state.totals[0], 0.0
    errors = 0.0 if number == STRANGER else own.count
    if errors:
        reach = _reach(own, patience)
    if not math.isnan(base):
        reach = max(reach, _reach(state.series[WHOLE], patience) / (1 + errors) ** 4)
    centre, least = state.middle + (combined if math.isnan(base) else base) / 2, state.least
    if totals.outcomes and not totals.negatives:
        least = max(least, state.zero if math.isnan(base) else min(state.zero, centre))
    centre = centre if math.isnan(centre) else clip(centre, least, state.most)
    band.low = band.high = centre
    if reach > 0 and not math.isnan(centre):
        reach = max(reach, _LEAST_REACH * abs(centre))
        band.low, band.high = max(centre - reach, least), min(centre + reach, state.most)


@stage_kernel
def run_bands(
    state: Bands,
    events: Events,
    members: Members,
    weights: Many[Weight],
    base: Floats,
    combined: Floats,
    are_newcomers: Floats,
    spans: Many[Span],
    bands: Many[Span],
    patience: Floats,
    laziness: Flags,
    banded_laziness: Flags,
    banded_labels: Floats,
    banded_base: Floats,
    banded_proposals: Floats,
) -> None:
    """A row whose band has no width teaches the booster nothing.

    The booster on the bands is lazy among spikes, whose luck would sway it. One that guards a range always is.
    """
    totals = state.totals[0]
    for e in range(len(events.rows)):
        t, number, label = events.rows[e], number_of(members, e, state.series), events.labels[e]
        if events.serves[e]:
            _serve(state, number, base[t], combined[t], patience[e], bands[t])
            laziness[e] = totals.to_hand_over == 0
            banded_laziness[e] = patience[e] > 1
            if not laziness[e] and state.most == math.inf and spans[t].low < spans[t].high:
                bands[t].low += totals.to_hand_over / _HANDOVER * (spans[t].low - bands[t].low)
                bands[t].high += totals.to_hand_over / _HANDOVER * (spans[t].high - bands[t].high)
            banded_base[t] = on_span(state.middle, bands[t], base[t])
            banded_proposals[t] = on_span(state.middle, bands[t], combined[t])
        low, high, y = bands[t].low, bands[t].high, state.middle + label / 2
        banded_labels[e] = on_span(state.middle, bands[t], label) if low < high else math.nan
        if math.isnan(label) or weights[t].given == 0:
            continue
        totals.cut += not low <= y <= high
        totals.outcomes += 1
        totals.to_hand_over = max(totals.to_hand_over - 1, 0)
        totals.negatives += y < state.zero - 1e-12 * state.middle
        error = abs(label - (combined[t] if math.isnan(base[t]) else base[t])) / 2
        if not math.isnan(error) and not (are_newcomers[t] and math.isnan(base[t])):
            _add_error(state.series[number], error, patience[e])
            if number != WHOLE:
                _add_error(state.series[WHOLE], error, patience[e])


def with_bands(booster: Stage, task: Task, output: str) -> list[Stage]:
    """For a booster that is wired `ON_BANDS`. Its forecasts are scaled back to the field `output`."""
    ends = (0.0, 1.0) if task.is_bounded else (-math.inf, math.inf)
    state = Bands(task.middle, float(task.to_unit(0.0)), *ends, CentreErrors.zeros(1), BandTotals.zeros())
    records = {"combined": Field(blank=math.nan), "are_newcomers": Field(), "bands": Field(dtype=Span.dtype)}
    records |= {"spans": Field(dtype=Span.dtype), "banded_base": Field(), "banded_forecasts": Field()}
    passes = {"banded_labels": number_per_event, "laziness": flag_per_event, "banded_laziness": flag_per_event}
    return [
        Stage("bands", run_bands, state, records, passes, with_room=tables_with_room),
        booster,
        budget_stage(task.middle, output),
    ]
