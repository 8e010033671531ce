"""Prediction intervals by adaptive conformal inference, over a model of the error's size.

Each bound moves out with every miss on its side and in with every hit, without limit. So its share of misses tends to
the stated one on any stream: `docs/guarantees.md` says how fast.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from defboost.features.averages import ANY_KNOWN, MEAN
from defboost.features.encoder import Terms
from defboost.kernels.arithmetic import clip, exp
from defboost.kernels.compiler import Floats, inline, stage_kernel
from defboost.kernels.events import Events
from defboost.kernels.stages import Field, Stage

_SIZE = 2**12
_SLOW, _QUICK = 0.005, 0.2  # rates of the averages of the absolute error
_STEP, _STALE_ROWS = 0.2, 20  # and the delay that halves it
_BINS = 7.5  # per five standard deviations
_GAIN, _LATE_ROWS = 0.03, 20  # how far one miss moves a bound, and the delay that halves that
_NARROWEST, _WIDEST = -3.0, 200.0
_ROWS, _USUAL, _LATELY, _LAST, _SPREAD, _DELAY, _AVERAGES = range(7)
# What a served row records: its signed bounds, the error's expected size, and two inputs of that.
LOWER, UPPER, _SCALE, _LEVEL, _TURMOIL, _RECORDED = range(6)


class Intervals(NamedTuple):
    tail: float  # the share of outcomes that may fall beyond each bound
    start: float  # where a bound would be if errors were normal
    limit: float  # of a signed outcome
    weights: Floats
    energy: Floats
    averages: Floats
    excess: Floats  # [side]: misses so far, less those expected


def _new_intervals(level: float, has_range: bool) -> Intervals:
    start = math.asinh(NormalDist().inv_cdf((1 + level) / 2) * math.sqrt(math.pi / 2))
    limit = 1.0 if has_range else math.inf
    return Intervals((1 - level) / 2, start, limit, np.zeros(_SIZE), np.ones(_SIZE), np.zeros(_AVERAGES), np.zeros(2))


@inline
def _visit(model: Intervals, key: Any, value: float, slope: float) -> float:
    """One input's part of the log size. Its weight then takes a step of AdaGrad."""
    entry = np.int64(key) & (_SIZE - 1)
    part = model.weights[entry] * value
    model.energy[entry] += (slope * value) ** 2
    step = _STEP / (1 + model.averages[_DELAY] / _STALE_ROWS)
    model.weights[entry] += step * slope * value / math.sqrt(model.energy[entry])
    return part


@inline
def _log_size(model: Intervals, terms: Terms, t: int, record: Floats, slope: float) -> float:
    share = 1 / math.sqrt(1 + terms.keys.shape[1])
    size = (
        _visit(model, 0, 0.5, slope)
        + _visit(model, 1, record[_LEVEL], slope)
        + _visit(model, 2, record[_TURMOIL], slope)
    )
    size += _visit(model, 32 + round(3 * record[_LEVEL]), 1.0, slope)
    for c in range(terms.keys.shape[1]):
        if terms.keys[t, c] != 0:
            size += _visit(model, np.int64(terms.keys[t, c]) + round(_BINS * terms.values[t, c]), share, slope)
    return clip(size, -12.0, 12.0)


@inline
def _gain(model: Intervals) -> float:
    return _GAIN / (1 + model.averages[_DELAY] / _LATE_ROWS)


@inline
def _serve(model: Intervals, terms: Terms, t: int, forecast: float, mean: float, record: Floats) -> None:
    averages = model.averages
    record[LOWER], record[UPPER], record[_SCALE] = -model.limit, model.limit, 0.0
    if averages[_ROWS] < 2:
        return
    usual = averages[_USUAL] + 1e-12 * abs(forecast) + 1e-120
    record[_LEVEL] = clip(math.asinh((forecast - mean) / (averages[_SPREAD] + usual)), -4.0, 4.0)
    record[_TURMOIL] = clip(math.log(averages[_LATELY] / usual + 0.01), -4.0, 4.0)
    record[_SCALE] = usual * exp(_log_size(model, terms, t, record, 0.0))
    lower = forecast - record[_SCALE] * math.sinh(min(model.start + _gain(model) * model.excess[LOWER], _WIDEST))
    upper = forecast + record[_SCALE] * math.sinh(min(model.start + _gain(model) * model.excess[UPPER], _WIDEST))
    record[LOWER] = clip(min(lower, (lower + upper) / 2), -model.limit, model.limit)
    record[UPPER] = clip(max(upper, (lower + upper) / 2), -model.limit, model.limit)


@inline
def _average(averages: Floats, error: float, distance: float) -> None:
    """No error counts as more than twenty usual ones, unless the last was as large."""
    averages[_ROWS] += 1
    rate, most = max(_SLOW, 3 / (averages[_ROWS] + 2)), 20 * max(averages[_USUAL], averages[_LAST])
    most, averages[_LAST] = most if most > 0 else math.inf, error
    averages[_USUAL] += rate * (min(error, most) - averages[_USUAL])
    averages[_LATELY] += max(rate, _QUICK) * (min(error, most) - averages[_LATELY])
    averages[_SPREAD] += rate * (distance - averages[_SPREAD])


@stage_kernel
def run_intervals(
    model: Intervals, terms: Terms, events: Events, middle: float, known: Floats, forecasts: Floats, bounds: Floats
) -> None:
    """The error of a row that was served before any outcome was known says nothing of later ones."""
    for e in range(len(events.rows)):
        t, label = events.rows[e], events.labels[e]
        record, mean = bounds[t], 2 * (known[t, MEAN] - middle)
        if events.serves[e]:
            _serve(model, terms, t, forecasts[t], mean, record)
            if not math.isnan(label) or events.holds[e]:
                model.averages[_DELAY] = max(model.averages[_DELAY], events.others[e])
        if math.isnan(label) or known[t, ANY_KNOWN] == 0:
            continue
        error = abs(label - forecasts[t])
        if record[_SCALE] > 0:
            _log_size(model, terms, t, record, min(error / record[_SCALE], 6.0) - 1)
            for side, is_miss in enumerate((label < record[LOWER], label > record[UPPER])):
                excess = model.excess[side] + is_miss - model.tail
                model.excess[side] = max(excess, (_NARROWEST - model.start) / _gain(model))
        _average(model.averages, error, abs(forecasts[t] - mean))


def intervals_stage(level: float, middle: float, has_range: bool) -> Stage:
    records = {"bounds": Field(_RECORDED, is_result=True)}
    return Stage("intervals", run_intervals, _new_intervals(level, has_range), records, settings={"middle": middle})
