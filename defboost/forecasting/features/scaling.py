"""Target scaling for regression. Learners work on the scale of a span in which the next outcome is expected.

So they need no range, and a generous one does not matter. A row keeps the span in which it was served.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from defboost.forecasting.features.averages import ANY_KNOWN, KNOWN
from defboost.forecasting.features.moments import add_deviation
from defboost.forecasting.staging.events import GIVEN_WEIGHT, Events
from defboost.forecasting.staging.stages import Field, Sizes, Stage, number_per_event
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Integers, inline, stage_kernel

# Each end stays put while it lies between these many standard deviations from the mean, and is dragged otherwise.
_BELOW, _ABOVE = (4.0, 10.0), (6.0, 16.0)
_MEMORY = 4096  # outcomes
_WILD = 8.0  # standard deviations: no outcome counts as further out
# The span stretches to outcomes beyond it if they recur, and then shrinks only slowly.
_RECURRING, _CUT_MEMORY, _STRETCH, _STRETCH_MEMORY = 2.5, 2048, 1.5, 65_536
_NO_SPREAD, _PRECISION = 1e-120, 1e-12
_UNGUARDED, _SECOND_LOOK, _SWAMPED = 8, 64, 900.0  # outcomes; outcomes; a ratio of variances
_COUNT, _MEAN, _VARIANCE, _LOWEST, _HIGHEST, _LOW, _HIGH, _BOTTOM, _TOP, _CUT_LATELY, _CUT, _LATER = range(12)
_STATE = _LATER + 3  # the count, mean and variance of the outcomes after the unguarded ones
SPAN_LOW, SPAN_HIGH, SPAN = range(3)  # what a served row records


class Scaling(NamedTuple):
    """Spans are on the unit scale, where a signed label σ is `middle` + σ/2."""

    middle: float
    zero: float  # the user's
    least: float
    most: float
    is_steady: bool  # no single outcome moves an end, as the first at an end of the range or below zero would
    state: Floats
    is_pinned: Floats  # to the whole range, as in a state of format 1

    def cut(self) -> int:
        """How many outcomes fell outside their rows' spans."""
        return int(self.state[_CUT])

    def span(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.is_pinned[0] else (float(self.state[_LOW]), float(self.state[_HIGH]))

    def is_never_negative(self, zero: float) -> bool:
        """Whether there have been outcomes, and none below this."""
        return bool(self.state[_COUNT] > 0 and self.state[_LOWEST] >= zero - _PRECISION * abs(zero))


def new_scaling(zero: float | None, is_steady: bool) -> Scaling:
    scale = (0.0, 0.0, -math.inf, math.inf) if zero is None else (0.5, float(zero), 0.0, 1.0)
    return Scaling(*scale, is_steady, np.zeros(_STATE), np.zeros(1))


@inline
def _add(moments: Floats, y: float) -> None:
    add_deviation(moments, y - moments[_MEAN], _MEMORY)


@inline
def _note_extreme(state: Floats, y: float) -> None:
    state[_LOWEST], state[_HIGHEST] = min(state[_LOWEST], y), max(state[_HIGHEST], y)


@inline
def _stretch(state: Floats, y: float) -> None:
    is_cut = not state[_LOW] <= y <= state[_HIGH]
    state[_CUT_LATELY] += is_cut - state[_CUT_LATELY] / _CUT_MEMORY
    for end in (_BOTTOM, _TOP):
        state[end] += (state[_MEAN] - state[end]) / _STRETCH_MEMORY
    if is_cut and state[_CUT_LATELY] > _RECURRING:
        state[_TOP if y > state[_MEAN] else _BOTTOM] = state[_MEAN] + _STRETCH * (y - state[_MEAN])
        _note_extreme(state, y)


@inline
def _observe(state: Floats, y: float, is_steady: bool) -> None:
    """Nothing tells a wild outcome among the first few, so a second look leaves them out if they swamp the rest."""
    if state[_COUNT] == 0:
        state[_LOWEST] = state[_HIGHEST] = y
    if state[_COUNT] < _SECOND_LOOK or not is_steady:
        _note_extreme(state, y)
    if state[_COUNT] < _UNGUARDED:
        _add(state, y)
        state[_BOTTOM] = state[_TOP] = state[_MEAN]
        return
    later = state[_LATER:]
    _stretch(state, y)
    _add(later, y)
    reach = _WILD * math.sqrt(state[_VARIANCE]) if state[_VARIANCE] > 0 else math.inf
    _add(state, clip(y, state[_MEAN] - reach, state[_MEAN] + reach))
    if state[_COUNT] == _SECOND_LOOK and 0 < _SWAMPED * later[_VARIANCE] < state[_VARIANCE]:
        state[_MEAN] = state[_BOTTOM] = state[_TOP] = later[_MEAN]
        state[_VARIANCE] = later[_VARIANCE]


@inline
def _drag(scaling: Scaling) -> None:
    """Outcomes that are never negative get a span that stops at zero, near which a logistic link is a logarithm.

    It stops at an end of the range only if outcomes reach that end.
    """
    state, mean = scaling.state, scaling.state[_MEAN]
    spread = max(math.sqrt(state[_VARIANCE]), _PRECISION * (abs(mean) + scaling.middle), _NO_SPREAD)
    if state[_COUNT] <= _SECOND_LOOK:  # it starts at its widest, so that it has room to stay put
        state[_LOW], state[_HIGH] = -math.inf, math.inf
    low = min(clip(state[_LOW], mean - _BELOW[1] * spread, mean - _BELOW[0] * spread), state[_BOTTOM])
    high = max(clip(state[_HIGH], mean + _ABOVE[0] * spread, mean + _ABOVE[1] * spread), state[_TOP])
    is_never_negative = state[_LOWEST] >= scaling.zero - _PRECISION * scaling.middle and scaling.zero < scaling.most
    low = max(low, scaling.zero) if is_never_negative else low
    state[_LOW] = max(low, scaling.least) if state[_LOWEST] <= scaling.least else low
    state[_HIGH] = min(high, scaling.most) if state[_HIGHEST] >= scaling.most else high


@inline
def _serve(scaling: Scaling, span: Floats, base: float) -> None:
    """The span takes in the base model's forecast."""
    low, high = (0.0, 1.0) if scaling.is_pinned[0] else (scaling.state[_LOW], scaling.state[_HIGH])
    value = scaling.middle + base / 2
    span[SPAN_LOW] = 2 * value - low if low < high and value < low else low
    span[SPAN_HIGH] = 2 * value - high if low < high and value > high else high


@inline
def _place(span: Floats, value: float) -> float:
    return value if math.isnan(value) else clip((value - span[SPAN_LOW]) / (span[SPAN_HIGH] - span[SPAN_LOW]), 0.0, 1.0)


@inline
def _scaled(middle: float, span: Floats, signed: float) -> float:
    return 2 * _place(span, middle + signed / 2) - 1


@inline
def on_span(middle: float, span: Floats, signed: float) -> float:
    """It is 0 for a row without a span, whose error then counts for nothing."""
    return _scaled(middle, span, signed) if span[SPAN_LOW] < span[SPAN_HIGH] else 0 * signed


@stage_kernel
def run_scaling(
    scaling: Scaling,
    events: Events,
    weights: Floats,
    known: Floats,
    base: Floats,
    spans: Floats,
    scaled_labels: Floats,
    scaled_known: Floats,
    scaled_base: Floats,
    present_spans: Floats,
) -> None:
    """A row that is served before any outcome has no span, and gets one with its own outcome.

    `present_spans` has the stream's own span at each event, signed.
    """
    state = scaling.state
    for e in range(len(events.rows)):
        t, span = events.rows[e], spans[events.rows[e]]
        _serve(scaling, present_spans[e], math.nan)
        for end in range(SPAN):
            present_spans[e, end] = 2 * (present_spans[e, end] - scaling.middle)
        if events.serves[e]:
            _serve(scaling, span, base[t])
            has_span = span[SPAN_LOW] < span[SPAN_HIGH]
            scaled_base[t] = _scaled(scaling.middle, span, base[t]) if has_span else math.nan
            for i in range(ANY_KNOWN):
                scaled_known[t, i] = _place(span, known[t, i]) if has_span else 0.5
        scaled_labels[e] = events.labels[e]
        if math.isnan(events.labels[e]):
            continue
        if weights[t, GIVEN_WEIGHT] == 0:
            scaled_labels[e] = 0.0
            continue
        y = scaling.middle + events.labels[e] / 2
        _observe(state, y, scaling.is_steady)
        _drag(scaling)
        own = span if span[SPAN_LOW] < span[SPAN_HIGH] else state[_LOW : _HIGH + 1]
        scaled_labels[e] = _scaled(scaling.middle, own, events.labels[e])
        state[_CUT] += not span[SPAN_LOW] <= y <= span[SPAN_HIGH]


@stage_kernel
def run_unscaling(
    scaling: Scaling, rows: Integers, base: Floats, spans: Floats, scaled_forecasts: Floats, forecasts: Floats
) -> None:
    """With no span there is no forecast within a range. Without a range, it is the base model's, or else zero."""
    for t in rows:
        low, high = spans[t, SPAN_LOW], spans[t, SPAN_HIGH]
        value = clip(low + (1 + scaled_forecasts[t]) / 2 * (high - low), scaling.least, scaling.most)
        blind = math.nan if scaling.middle else 0.0 if math.isnan(base[t]) else base[t]
        forecasts[t] = 2 * (value - scaling.middle) if low < high else blind


def span_per_event(events: int, sizes: Sizes) -> Floats:
    """That of a binary outcome, until it is written over."""
    return np.tile([-1.0, 1.0], (events, 1))


def with_scaling(
    stages: list[Stage],
    zero: float | None,
    output: tuple[str, str] = ("forecasts", "forecasts"),
    inputs: Mapping[str, str] | None = None,
    is_steady: bool = False,
) -> list[Stage]:
    """The stages on the scale of each row's span. What they write to the first `output` is scaled back to the second.

    `zero` is the user's, on a range's unit scale. With None there is no range, and that scale is the user's own.
    `inputs` is the scaling's own wiring.
    """
    records = {"spans": Field(SPAN), "scaled_known": Field(KNOWN), "scaled_base": Field(), "scaled_forecasts": Field()}
    wiring = {name: f"scaled_{name}" for name in ("labels", "known", "base")} | {output[0]: "scaled_forecasts"}
    passes = {"scaled_labels": number_per_event, "present_spans": span_per_event}
    return [
        Stage("scaling", run_scaling, new_scaling(zero, is_steady), records, passes, wiring=inputs or {}),
        *(replace(stage, wiring={**wiring, **stage.wiring}) for stage in stages),
        Stage("unscaling", run_unscaling, wiring={"forecasts": output[1]}),
    ]
