"""For real outcomes, a frame: the span in which the next one is expected. Learners work on its scale.

So they need no range, and a generous one does not matter. A row keeps the frame in which it was served.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from defboost.features.recent import SEEN
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Link, inline, kernel
from defboost.kernels.events import Events
from defboost.kernels.weights import GIVEN

# Each end stays put while it lies between these many standard deviations from the mean, and is dragged otherwise.
_BELOW, _ABOVE = (4.0, 10.0), (6.0, 16.0)
_MEMORY = 4096  # outcomes
_WILD = 8.0  # standard deviations: no outcome counts as further out
# The frame stretches to outcomes beyond it if they recur, and then shrinks only slowly.
_RECURRING, _CUT_MEMORY, _STRETCH, _STRETCH_MEMORY = 2.5, 2048, 1.5, 65_536
_NO_SPREAD, _PRECISION = 1e-120, 1e-12
_UNGUARDED, _SECOND_LOOK, _SWAMPED = 8, 64, 900.0  # outcomes; outcomes; a ratio of variances
_COUNT, _MEAN, _VARIANCE, _LOWEST, _HIGHEST, _LOW, _HIGH, _BOTTOM, _TOP, _CUT_LATELY, _CUT, _LATER = range(12)
_STATE = _LATER + 3  # the count, mean and variance of the outcomes after the unguarded ones
LOW, HIGH, FRAME = range(3)


class Framed(NamedTuple):
    """Signed labels, advice and forecasts, and averages from 0 to 1, on one scale or the other."""

    events: Events
    known: Floats
    advice: Floats
    forecasts: Floats


class Frames(NamedTuple):
    """Spans are on the unit scale, where a signed label σ is `middle` + σ/2."""

    middle: float
    zero: float  # the user's
    least: float
    most: float
    state: Floats
    is_pinned: Floats  # to the whole range, as in a state from before there were frames

    def prepare(
        self, link: Link, outer: Framed, inner: Framed, weights: Floats, spans: Floats
    ) -> tuple[Callable[[], None], Callable[[], None]]:
        """The calls that fill `inner` from `outer`, and then the outer forecasts from the inner ones."""
        return link(_enter, self, outer, inner, weights, spans), link(_leave, self, outer, inner, spans)

    def cut(self) -> int:
        """How many outcomes fell outside their rows' frames."""
        return int(self.state[_CUT])


def frames(zero: float | None) -> Frames:
    """`zero` is on a range's unit scale. With None there is no range, and that scale is the user's own."""
    scale = (0.0, 0.0, -math.inf, math.inf) if zero is None else (0.5, float(zero), 0.0, 1.0)
    return Frames(*scale, np.zeros(_STATE), np.zeros(1))


@inline
def _add(moments: Floats, y: float) -> None:
    moments[_COUNT] += 1
    rate, deviation = 1 / min(moments[_COUNT], _MEMORY), y - moments[_MEAN]
    moments[_MEAN] += rate * deviation
    moments[_VARIANCE] = (1 - rate) * (moments[_VARIANCE] + rate * deviation * deviation)


@inline
def _stretch(state: Floats, y: float) -> None:
    is_cut = not state[_LOW] <= y <= state[_HIGH]
    state[_CUT_LATELY] += is_cut - state[_CUT_LATELY] / _CUT_MEMORY
    for end in (_BOTTOM, _TOP):
        state[end] += (state[_MEAN] - state[end]) / _STRETCH_MEMORY
    if is_cut and state[_CUT_LATELY] > _RECURRING:
        state[_TOP if y > state[_MEAN] else _BOTTOM] = state[_MEAN] + _STRETCH * (y - state[_MEAN])


@inline
def _observe(state: Floats, y: float) -> None:
    """Nothing tells a wild outcome among the first few, so a second look leaves them out if they swamp the rest."""
    if state[_COUNT] == 0:
        state[_LOWEST] = state[_HIGHEST] = y
    state[_LOWEST], state[_HIGHEST], later = min(state[_LOWEST], y), max(state[_HIGHEST], y), state[_LATER:]
    if state[_COUNT] < _UNGUARDED:
        _add(state, y)
        state[_BOTTOM] = state[_TOP] = state[_MEAN]
        return
    _stretch(state, y)
    _add(later, y)
    reach = _WILD * math.sqrt(state[_VARIANCE]) if state[_VARIANCE] > 0 else math.inf
    _add(state, clip(y, state[_MEAN] - reach, state[_MEAN] + reach))
    if state[_COUNT] == _SECOND_LOOK and 0 < _SWAMPED * later[_VARIANCE] < state[_VARIANCE]:
        state[_MEAN] = state[_BOTTOM] = state[_TOP] = later[_MEAN]
        state[_VARIANCE] = later[_VARIANCE]


@inline
def _drag(frames: Frames) -> None:
    """Outcomes that are never negative get a frame that stops at zero, near which a logistic link is a logarithm.

    It stops at an end of the range only if outcomes reach that end.
    """
    state, mean = frames.state, frames.state[_MEAN]
    spread = max(math.sqrt(state[_VARIANCE]), _PRECISION * (abs(mean) + frames.middle), _NO_SPREAD)
    if state[_COUNT] <= _SECOND_LOOK:  # it starts at its widest, so that it has room to stay put
        state[_LOW], state[_HIGH] = -math.inf, math.inf
    low = min(clip(state[_LOW], mean - _BELOW[1] * spread, mean - _BELOW[0] * spread), state[_BOTTOM])
    high = max(clip(state[_HIGH], mean + _ABOVE[0] * spread, mean + _ABOVE[1] * spread), state[_TOP])
    is_never_negative = state[_LOWEST] >= frames.zero - _PRECISION * frames.middle and frames.zero < frames.most
    low = max(low, frames.zero) if is_never_negative else low
    state[_LOW] = max(low, frames.least) if state[_LOWEST] <= frames.least else low
    state[_HIGH] = min(high, frames.most) if state[_HIGHEST] >= frames.most else high


@inline
def _serve(frames: Frames, span: Floats, advice: float) -> None:
    """The frame takes in the user's own forecast."""
    low, high = (0.0, 1.0) if frames.is_pinned[0] else (frames.state[_LOW], frames.state[_HIGH])
    value = frames.middle + advice / 2
    span[LOW] = 2 * value - low if low < high and value < low else low
    span[HIGH] = 2 * value - high if low < high and value > high else high


@inline
def _place(span: Floats, value: float) -> float:
    return value if math.isnan(value) else clip((value - span[LOW]) / (span[HIGH] - span[LOW]), 0.0, 1.0)


@inline
def _framed(frames: Frames, span: Floats, signed: float) -> float:
    return 2 * _place(span, frames.middle + signed / 2) - 1


@kernel
def onto_frames(frames: Frames, spans: Floats, signed: Floats, placed: Floats) -> None:
    """One value for each row. It is 0 for a row without a frame, whose error then counts for nothing."""
    for t in range(len(signed)):
        placed[t] = _framed(frames, spans[t], signed[t]) if spans[t, LOW] < spans[t, HIGH] else 0 * signed[t]


@kernel
def _enter(frames: Frames, outer: Framed, inner: Framed, weights: Floats, spans: Floats) -> None:
    """A row that is served before any outcome has no frame, and gets one with its own outcome."""
    events, state = outer.events, frames.state
    for e in range(len(events.rows)):
        t, span = events.rows[e], spans[events.rows[e]]
        if events.serves[e]:
            _serve(frames, span, outer.advice[t])
            has_frame = span[LOW] < span[HIGH]
            inner.advice[t] = _framed(frames, span, outer.advice[t]) if has_frame else math.nan
            for i in range(SEEN):
                inner.known[t, i] = _place(span, outer.known[t, i]) if has_frame else 0.5
        inner.events.labels[e] = events.labels[e]
        if math.isnan(events.labels[e]):
            continue
        if weights[t, GIVEN] == 0:
            inner.events.labels[e] = 0.0
            continue
        y = frames.middle + events.labels[e] / 2
        _observe(state, y)
        _drag(frames)
        own = span if span[LOW] < span[HIGH] else state[_LOW : _HIGH + 1]
        inner.events.labels[e] = _framed(frames, own, events.labels[e])
        state[_CUT] += not span[LOW] <= y <= span[HIGH]


@kernel
def _leave(frames: Frames, outer: Framed, inner: Framed, spans: Floats) -> None:
    """With no frame there is no forecast within a range. Without one, it is the user's own, or else zero."""
    for e in range(len(outer.events.rows)):
        t = outer.events.rows[e]
        low, high = spans[t, LOW], spans[t, HIGH]
        value = clip(low + (1 + inner.forecasts[t]) / 2 * (high - low), frames.least, frames.most)
        blind = math.nan if frames.middle else 0.0 if math.isnan(outer.advice[t]) else outer.advice[t]
        outer.forecasts[t] = 2 * (value - frames.middle) if low < high else blind
