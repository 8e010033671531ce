"""Target scaling for regression. Learners work on the scale of a span in which the next outcome is expected.

So they need no range. A row keeps the span in which it was served.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.features.averages import ANY_KNOWN, KNOWN
from defboost.forecasting.features.moments import Moments, add_deviation
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Field, Sizes, Stage, number_per_event
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Integers, inline, stage_kernel

# Each end stays put while it lies between these many standard deviations from the mean, and is dragged otherwise.
_BELOW, _ABOVE = (4.0, 10.0), (6.0, 16.0)
_MEMORY = 4096  # outcomes
_WILD = 8.0  # standard deviations: no outcome counts as further out
# The span stretches to outcomes beyond it if they recur, and then shrinks only slowly.
_RECURRING, _CUT_MEMORY, _STRETCH, _STRETCH_MEMORY = 2.5, 2048, 1.5, 65_536
_NO_SPREAD, _PRECISION = 1e-120, 1e-12
_UNGUARDED, _SECOND_LOOK = 8, 64  # outcomes
_SWAMPED = 900.0  # a ratio of variances


class Span(Struct):
    low: float
    high: float


class OutcomeSpread(Struct):
    """What the outcomes so far have shown."""

    moments: Moments
    lowest: float
    highest: float
    span: Span
    bottom: float  # the span stays stretched to these two
    top: float
    cut_lately: float  # how many fell outside it, fading
    cut: float
    later: Moments  # of those after the unguarded ones


class Scaling(NamedTuple):
    """Spans are on the unit scale, where a signed label σ is `middle` + σ/2."""

    middle: float
    zero: float  # the user's
    least: float
    most: float
    is_steady: bool  # one outcome below zero, or at an end of the range, does not move the span
    state: One[OutcomeSpread]
    is_pinned: Floats  # to the whole range, as in a state of format 1

    def cut(self) -> int:
        """How many outcomes fell outside their rows' spans."""
        return int(self.state[0].cut)

    def span(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.is_pinned[0] else (float(self.state[0].span.low), float(self.state[0].span.high))

    def is_never_negative(self, zero: float) -> bool:
        """Whether there have been outcomes, and none below this."""
        return bool(self.state[0].moments.count > 0 and self.state[0].lowest >= zero - _PRECISION * abs(zero))


def new_scaling(zero: float | None, is_steady: bool) -> Scaling:
    scale = (0.0, 0.0, -math.inf, math.inf) if zero is None else (0.5, float(zero), 0.0, 1.0)
    return Scaling(*scale, is_steady, OutcomeSpread.zeros(), np.zeros(1))


@inline
def _add(moments: Moments, y: float) -> None:
    add_deviation(moments, y - moments.mean, _MEMORY)


@inline
def _note_extreme(state: OutcomeSpread, y: float) -> None:
    state.lowest, state.highest = min(state.lowest, y), max(state.highest, y)


@inline
def _stretch(state: OutcomeSpread, y: float) -> None:
    is_cut = not state.span.low <= y <= state.span.high
    state.cut_lately += is_cut - state.cut_lately / _CUT_MEMORY
    mean = state.moments.mean
    state.bottom += (mean - state.bottom) / _STRETCH_MEMORY
    state.top += (mean - state.top) / _STRETCH_MEMORY
    if is_cut and state.cut_lately > _RECURRING:
        stretched = mean + _STRETCH * (y - mean)
        state.bottom, state.top = (state.bottom, stretched) if y > mean else (stretched, state.top)
        _note_extreme(state, y)


@inline
def _observe(state: OutcomeSpread, y: float, is_steady: bool) -> None:
    """The first outcomes cannot be checked. They are dropped later if their variance swamps that of the next ones."""
    moments, later = state.moments, state.later
    if moments.count == 0:
        state.lowest = state.highest = y
    if moments.count < _SECOND_LOOK or not is_steady:
        _note_extreme(state, y)
    if moments.count < _UNGUARDED:
        _add(moments, y)
        state.bottom = state.top = moments.mean
        return
    _stretch(state, y)
    _add(later, y)
    reach = _WILD * math.sqrt(moments.variance) if moments.variance > 0 else math.inf
    _add(moments, clip(y, moments.mean - reach, moments.mean + reach))
    if moments.count == _SECOND_LOOK and 0 < _SWAMPED * later.variance < moments.variance:
        moments.mean = state.bottom = state.top = later.mean
        moments.variance = later.variance


@inline
def _drag(scaling: Scaling) -> None:
    """Outcomes that are never negative get a span that stops at zero, near which a logistic link is a logarithm.

    It stops at an end of the range only if outcomes reach that end.
    """
    state = scaling.state[0]
    mean = state.moments.mean
    spread = max(math.sqrt(state.moments.variance), _PRECISION * (abs(mean) + scaling.middle), _NO_SPREAD)
    if state.moments.count <= _SECOND_LOOK:  # it starts at its widest, so that it has room to stay put
        state.span.low, state.span.high = -math.inf, math.inf
    low = min(clip(state.span.low, mean - _BELOW[1] * spread, mean - _BELOW[0] * spread), state.bottom)
    high = max(clip(state.span.high, mean + _ABOVE[0] * spread, mean + _ABOVE[1] * spread), state.top)
    is_never_negative = state.lowest >= scaling.zero - _PRECISION * scaling.middle and scaling.zero < scaling.most
    low = max(low, scaling.zero) if is_never_negative else low
    state.span.low = max(low, scaling.least) if state.lowest <= scaling.least else low
    state.span.high = min(high, scaling.most) if state.highest >= scaling.most else high


@inline
def _serve(scaling: Scaling, span: Span, base: float) -> None:
    """The span takes in the base model's forecast."""
    low, high = (0.0, 1.0) if scaling.is_pinned[0] else (scaling.state[0].span.low, scaling.state[0].span.high)
    value = scaling.middle + base / 2
    span.low = 2 * value - low if low < high and value < low else low
    span.high = 2 * value - high if low < high and value > high else high


@inline
def _place(span: Span, value: float) -> float:
    return value if math.isnan(value) else clip((value - span.low) / (span.high - span.low), 0.0, 1.0)


@inline
def _scaled(middle: float, span: Span, signed: float) -> float:
    return 2 * _place(span, middle + signed / 2) - 1


@inline
def on_span(middle: float, span: Span, signed: float) -> float:
    """It is 0 for a row without a span, whose error then counts for nothing."""
    return _scaled(middle, span, signed) if span.low < span.high else 0 * signed


@stage_kernel
def run_scaling(
    scaling: Scaling,
    events: Events,
    weights: Many[Weight],
    known: Floats,
    base: Floats,
    spans: Many[Span],
    scaled_labels: Floats,
    scaled_known: Floats,
    scaled_base: Floats,
    present_spans: Many[Span],
) -> None:
    """A row that is served before any outcome has no span, and gets one with its own outcome.

    `present_spans` has the stream's own span at each event, signed.
    """
    state = scaling.state[0]
    for e in range(len(events.rows)):
        t, span = events.rows[e], spans[events.rows[e]]
        present = present_spans[e]
        _serve(scaling, present, math.nan)
        present.low, present.high = 2 * (present.low - scaling.middle), 2 * (present.high - scaling.middle)
        if events.serves[e]:
            _serve(scaling, span, base[t])
            has_span = span.low < span.high
            scaled_base[t] = _scaled(scaling.middle, span, base[t]) if has_span else math.nan
            for i in range(ANY_KNOWN):
                scaled_known[t, i] = _place(span, known[t, i]) if has_span else 0.5
        scaled_labels[e] = events.labels[e]
        if math.isnan(events.labels[e]):
            continue
        if weights[t].given == 0:
            scaled_labels[e] = 0.0
            continue
        y = scaling.middle + events.labels[e] / 2
        _observe(state, y, scaling.is_steady)
        _drag(scaling)
        own = span if span.low < span.high else state.span
        scaled_labels[e] = _scaled(scaling.middle, own, events.labels[e])
        state.cut += not span.low <= y <= span.high


@stage_kernel
def run_unscaling(
    scaling: Scaling, rows: Integers, base: Floats, spans: Many[Span], scaled_forecasts: Floats, forecasts: Floats
) -> None:
    """With no span there is no forecast within a range. Without a range, it is the base model's, or else zero."""
    for t in rows:
        low, high = spans[t].low, spans[t].high
        value = clip(low + (1 + scaled_forecasts[t]) / 2 * (high - low), scaling.least, scaling.most)
        blind = math.nan if scaling.middle else 0.0 if math.isnan(base[t]) else base[t]
        forecasts[t] = 2 * (value - scaling.middle) if low < high else blind


def span_per_event(events: int, sizes: Sizes) -> Any:
    """That of a binary outcome, until it is written over."""
    return Span.full(events, (-1.0, 1.0))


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
    records = {
        "spans": Field(dtype=Span.dtype),
        "scaled_known": Field(KNOWN),
        "scaled_base": Field(),
        "scaled_forecasts": Field(),
    }
    wiring = {name: f"scaled_{name}" for name in ("labels", "known", "base")} | {output[0]: "scaled_forecasts"}
    passes = {"scaled_labels": number_per_event, "present_spans": span_per_event}
    return [
        Stage("scaling", run_scaling, new_scaling(zero, is_steady), records, passes, wiring=inputs or {}),
        *(replace(stage, wiring={**wiring, **stage.wiring}) for stage in stages),
        Stage("unscaling", run_unscaling, wiring={"forecasts": output[1]}),
    ]
