"""Prediction intervals by adaptive conformal inference, over a model of the error's size.

Each bound moves out with every miss on its side and in with every hit, without limit. So its share of misses tends to
the stated one on any stream: `docs/guarantees.md` says how fast. Each series can have its own size and its own misses.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.features.averages import ANY_KNOWN, OWN_MEAN, RUNNING_MEAN
from defboost.forecasting.features.encoder import Terms
from defboost.forecasting.features.numbering import STRANGER, WHOLE, Members, number_of, tables_with_room
from defboost.forecasting.staging.events import Events
from defboost.forecasting.staging.stages import Field, Stage
from defboost.forecasting.tasks import Task
from defboost.kernels.arithmetic import clip, exp
from defboost.kernels.compiler import Flags, Floats, inline, stage_kernel, zeros

_SIZE = 2**12
_SLOW, _QUICK = 0.005, 0.2  # rates of the averages of the absolute error
_STEP, _STALE_ROWS = 0.2, 20  # and the delay that halves it
_BINS = 7.5  # per five standard deviations
_GAIN, _LATE_ROWS = 0.03, 20  # how far one miss moves a bound, and the delay that halves that
_NARROWEST, _WIDEST = -3.0, 200.0
_OWN_NARROWEST = -0.5  # that a series' own hits may add
_ROWS, _USUAL, _LATELY, _LAST, _SPREAD, _DELAY, _AVERAGES = range(7)
_OWN_EXCESS = _AVERAGES  # a series has the same averages, and then its excess
# What a served row records: its signed bounds, the error's expected size, and two inputs of that.
LOWER, UPPER, _SCALE, _LEVEL, _TURMOIL, _RECORDED = range(6)


class Intervals(NamedTuple):
    tail: float  # the share of outcomes that may fall beyond each bound
    start: float  # where a bound would be if errors were normal
    limit: float  # of a signed outcome
    middle: float
    zero: float  # the user's, as a signed outcome
    is_by_series: bool
    weights: Floats
    energy: Floats
    averages: Floats
    excess: Floats  # [side]: misses so far, less those expected
    series: Floats  # the first is for the rows of series that had no outcome yet
    variety: Floats  # the mean square of the logarithm of a series' usual error over that of all
    negatives: Floats  # how many outcomes have been


class IntervalRecords(NamedTuple):
    """All but the first are arrays of [slot, ...]."""

    are_lags: Flags  # [column]
    terms: Terms
    known: Floats
    forecasts: Floats
    widenings: Floats  # by the row's lead
    are_newcomers: Floats
    bounds: Floats
    stretches: Floats  # the error's expected size over its series' usual one


def _new_intervals(level: float, task: Task, is_by_series: bool) -> Intervals:
    start = math.asinh(NormalDist().inv_cdf((1 + level) / 2) * math.sqrt(math.pi / 2))
    scale = 1.0 if task.is_bounded else math.inf, task.middle, float(task.signed(0.0))
    totals = zeros(_AVERAGES, 2, (1, _OWN_EXCESS + 2), 1, 1)
    return Intervals((1 - level) / 2, start, *scale, is_by_series, np.zeros(_SIZE), np.ones(_SIZE), *totals)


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
def _log_size(model: Intervals, served: IntervalRecords, t: int, slope: float) -> float:
    """A series' own size does without lags, which are missing far ahead."""
    terms, record = served.terms, served.bounds[t]
    own_terms = 0  # and not the table's columns, some of which may only come later
    for c in range(terms.keys.shape[1]):
        own_terms += terms.keys[t, c] != 0
    share = 1 / math.sqrt(1 + own_terms)
    size = (
        _visit(model, 0, 0.5, slope)
        + _visit(model, 1, record[_LEVEL], slope)
        + _visit(model, 2, record[_TURMOIL], slope)
    )
    size += _visit(model, 32 + round(3 * record[_LEVEL]), 1.0, slope)
    for c in range(terms.keys.shape[1]):
        if terms.keys[t, c] != 0 and not (model.is_by_series and served.are_lags[c]):
            size += _visit(model, np.int64(terms.keys[t, c]) + round(_BINS * terms.values[t, c]), share, slope)
    return clip(size, -12.0, 12.0)


@inline
def _gain(model: Intervals) -> float:
    return _GAIN / (1 + model.averages[_DELAY] / _LATE_ROWS)


@inline
def _log_ratio(model: Intervals, own: Floats) -> float:
    return math.log((own[_USUAL] + 1e-12 * model.averages[_USUAL] + 1e-120) / (model.averages[_USUAL] + 1e-120))


@inline
def _shrinkage(model: Intervals, own: Floats) -> float:
    """Empirical Bayes: a series' few errors count for little, unless series differ by much."""
    return exp(-_log_ratio(model, own) / max(1.0, own[_ROWS] * model.variety[0]))


@inline
def _expect(model: Intervals, averages: Floats, forecast: float, mean: float, record: Floats) -> float:
    """Fill in the size's inputs, and return the usual error."""
    usual = averages[_USUAL] + 1e-12 * abs(forecast) + 1e-120
    record[_LEVEL] = clip(math.asinh((forecast - mean) / (averages[_SPREAD] + usual)), -4.0, 4.0)
    record[_TURMOIL] = clip(math.log(averages[_LATELY] / usual + 0.01), -4.0, 4.0)
    return usual


@inline
def _bound(model: Intervals, forecast: float, own_excess: tuple[float, float], record: Floats) -> None:
    below, above = (
        math.sinh(min(model.start + _gain(model) * model.excess[LOWER] + _GAIN * own_excess[LOWER], _WIDEST)),
        math.sinh(min(model.start + _gain(model) * model.excess[UPPER] + _GAIN * own_excess[UPPER], _WIDEST)),
    )
    lower, upper = forecast - record[_SCALE] * below, forecast + record[_SCALE] * above
    least = -model.limit if model.negatives[0] else max(-model.limit, model.zero)
    record[LOWER] = clip(min(lower, (lower + upper) / 2), least, model.limit)
    record[UPPER] = clip(max(upper, (lower + upper) / 2), least, model.limit)


@inline
def _average(averages: Floats, error: float, distance: float) -> None:
    """No error counts as more than twenty usual ones, unless the last was as large."""
    averages[_ROWS] += 1
    rate, most = max(_SLOW, 3 / (averages[_ROWS] + 2)), 20 * max(averages[_USUAL], averages[_LAST])
    most, averages[_LAST] = most if most > 0 else math.inf, error
    averages[_USUAL] += rate * (min(error, most) - averages[_USUAL])
    averages[_LATELY] += max(rate, _QUICK) * (min(error, most) - averages[_LATELY])
    averages[_SPREAD] += rate * (distance - averages[_SPREAD])


@inline
def _mean(model: Intervals, served: IntervalRecords, t: int, has_series: bool) -> float:
    return 2 * (served.known[t, OWN_MEAN if has_series else RUNNING_MEAN] - model.middle)


@inline
def _serve(model: Intervals, served: IntervalRecords, t: int, own: Floats, has_series: bool) -> None:
    record, forecast = served.bounds[t], served.forecasts[t]
    record[LOWER], record[UPPER], record[_SCALE], served.stretches[t] = -model.limit, model.limit, 0.0, 1.0
    if model.averages[_ROWS] < 2:
        return
    is_own = has_series and own[_ROWS] > 0
    usual = _expect(model, own if is_own else model.averages, forecast, _mean(model, served, t, is_own), record)
    record[_TURMOIL] /= max(1.0, served.widenings[t]) ** 2  # it passes
    served.stretches[t] = exp(_log_size(model, served, t, 0.0)) * served.widenings[t]
    record[_SCALE] = usual * served.stretches[t] * (_shrinkage(model, own) if is_own else 1.0)
    _bound(model, forecast, (own[_OWN_EXCESS + LOWER], own[_OWN_EXCESS + UPPER]) if is_own else (0.0, 0.0), record)


@inline
def _train(model: Intervals, served: IntervalRecords, t: int, own: Floats, has_series: bool, y: float) -> None:
    record, forecast = served.bounds[t], served.forecasts[t]
    error = abs(y - forecast)
    if record[_SCALE] > 0:
        _log_size(model, served, t, min(error / record[_SCALE], 6.0) - 1)
        for side, is_miss in enumerate((y < record[LOWER], y > record[UPPER])):
            excess = model.excess[side] + is_miss - model.tail
            model.excess[side] = max(excess, (_NARROWEST - model.start) / _gain(model))
            if has_series:
                own[_OWN_EXCESS + side] = max(own[_OWN_EXCESS + side] + is_miss - model.tail, _OWN_NARROWEST / _GAIN)
    _average(model.averages, error / served.widenings[t], abs(forecast - _mean(model, served, t, False)))
    if has_series:
        _average(own, error / served.stretches[t], abs(forecast - _mean(model, served, t, True)))
        rate = max(_SLOW, 1 / model.averages[_ROWS])
        model.variety[0] += rate * (_log_ratio(model, own) ** 2 - model.variety[0])


@stage_kernel
def run_intervals(model: Intervals, events: Events, members: Members, served: IntervalRecords) -> None:
    """The error of a row that was served before any outcome was known says nothing of later ones."""
    for e in range(len(events.rows)):
        t, label, number = events.rows[e], events.labels[e], number_of(members, e, model.series)
        has_series = model.is_by_series and number != WHOLE
        own = model.series[WHOLE if number == STRANGER or served.are_newcomers[t] else number]
        if events.serves[e]:
            _serve(model, served, t, own, has_series)
            if not math.isnan(label) or events.holds[e]:
                model.averages[_DELAY] = max(model.averages[_DELAY], events.others[e])
        model.negatives[0] += label < model.zero - 1e-12 * model.middle
        if not math.isnan(label) and served.known[t, ANY_KNOWN]:
            _train(model, served, t, own, has_series, label)


def intervals_stage(level: float, task: Task, is_by_series: bool) -> Stage:
    records = {"bounds": Field(_RECORDED, is_result=True), "stretches": Field(blank=1.0), "are_newcomers": Field()}
    state = _new_intervals(level, task, is_by_series)
    return Stage("intervals", run_intervals, state, records, with_room=tables_with_room)
