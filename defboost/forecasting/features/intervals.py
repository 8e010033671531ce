"""Prediction intervals by adaptive conformal inference, over a model of the error's size.

Each bound moves out with every miss on its side and in with every hit, without limit. So its share of misses tends to
the stated one on any stream: `docs/guarantees.md` says how fast. Each series can have its own size and its own misses.
"""

import math
from statistics import NormalDist
from typing import Annotated, Any, NamedTuple

import numpy as np

from defboost.forecasting.features.averages import ANY_KNOWN, OWN_MEAN, RUNNING_MEAN
from defboost.forecasting.features.encoder import Terms
from defboost.forecasting.features.numbering import STRANGER, WHOLE, Members, number_of, tables_with_room
from defboost.forecasting.features.spikes import patient_rate
from defboost.forecasting.staging.events import Events
from defboost.forecasting.staging.stages import Field, Stage, one_per_event
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.forecasting.tasks import Task
from defboost.kernels.arithmetic import clip, exp
from defboost.kernels.compiler import Flags, Floats, inline, stage_kernel

_SIZE = 2**12
_SLOW, _QUICK = 0.005, 0.2  # rates of the averages of the absolute error
_STEP, _STALE_ROWS = 0.2, 20  # and the delay that halves it
_BINS = 7.5  # per five standard deviations
_GAIN, _LATE_ROWS = 0.03, 20  # how far one miss moves a bound, and the delay that halves that
NARROWEST, WIDEST = -3.0, 200.0
LAST_RESORT = 4.0  # a bound that has been moved so far also takes in twice the largest error
_MOST_HASTE = 10.0  # by which the gain grows among spikes, whose size the usual error does not show
_OWN_NARROWEST = -0.5  # the most by which a series' own hits may narrow its bounds
_PROPORTIONAL = 0.1  # the variance of levels that a power of 1 counts for
BELOW, ABOVE = range(2)  # the sides


class ErrorSizes(Struct):
    rows: float
    usual: float  # the slow average of the absolute error
    lately: float  # the quick one
    last: float
    spread: float  # of the forecasts about the mean outcome
    delay: float  # the most rows that were pending


class SeriesCoverage(Struct):
    sizes: ErrorSizes
    excess: Annotated[Floats, 2]  # [side]


class PowerLaw(Struct):
    """Taylor's law across the series: a line through the logarithms of their forecasts and their usual errors."""

    rows: float
    level: float  # the mean, like the next
    error: float
    variance: float  # of the levels
    covariance: float


class ServedInterval(Struct):
    lower: float  # signed, like `upper`
    upper: float
    scale: float  # the error's expected size
    level: float  # an input of that size: how far the forecast is from the mean outcome
    turmoil: float  # another: the quick average of the error over the slow one


class Intervals(NamedTuple):
    tail: float  # the share of outcomes that may fall beyond each bound
    start: float
    limit: float  # of a signed outcome
    middle: float
    zero: float  # the user's, as a signed outcome
    is_by_series: bool
    weights: Floats
    energy: Floats
    averages: One[ErrorSizes]
    excess: Floats  # [side]: misses so far, less those expected
    series: Many[SeriesCoverage]  # the first is for the rows of series that had no outcome yet
    variety: Floats  # the mean square of the logarithm of a series' usual error over that of all
    negatives: Floats  # how many outcomes have been
    largest_error: Floats
    law: One[PowerLaw]


class IntervalRecords(NamedTuple):
    """All but the first are arrays of [slot, ...]."""

    are_lags: Flags  # [column]
    terms: Terms
    known: Floats
    forecasts: Floats
    widenings: Floats  # by the row's lead
    are_newcomers: Floats
    are_first: Floats
    bounds: Many[ServedInterval]
    stretches: Floats  # the error's expected size over its series' usual one


def normal_start(level: float) -> float:
    """Where a bound would be if errors were normal."""
    return math.asinh(NormalDist().inv_cdf((1 + level) / 2) * math.sqrt(math.pi / 2))


def _new_intervals(level: float, task: Task, is_by_series: bool) -> Intervals:
    return Intervals(
        tail=(1 - level) / 2,
        start=normal_start(level),
        limit=1.0 if task.is_bounded else math.inf,
        middle=task.middle,
        zero=float(task.signed(0.0)),
        is_by_series=is_by_series,
        weights=np.zeros(_SIZE),
        energy=np.ones(_SIZE),
        averages=ErrorSizes.zeros(),
        excess=np.zeros(2),
        series=SeriesCoverage.zeros(1),
        variety=np.zeros(1),
        negatives=np.zeros(1),
        largest_error=np.zeros(1),
        law=PowerLaw.zeros(),
    )


@inline
def _visit(model: Intervals, key: Any, value: float, slope: float) -> float:
    """One input's part of the log size. Its weight then takes a step of AdaGrad."""
    entry = np.int64(key) & (_SIZE - 1)
    part = model.weights[entry] * value
    model.energy[entry] += (slope * value) ** 2
    step = _STEP / (1 + model.averages[0].delay / _STALE_ROWS)
    model.weights[entry] += step * slope * value / math.sqrt(model.energy[entry])
    return part


@inline
def _log_size(model: Intervals, served: IntervalRecords, t: int, slope: float) -> float:
    """The logarithm of the error's size over the usual one. By series it ignores lags, which are missing far ahead."""
    terms, record = served.terms, served.bounds[t]
    own_terms = 0  # counted by the row, since the table's width depends on how rows are batched
    for c in range(terms.keys.shape[1]):
        own_terms += terms.keys[t, c] != 0
    share = 1 / math.sqrt(1 + own_terms)
    size = (
        _visit(model, 0, 0.5, slope) + _visit(model, 1, record.level, slope) + _visit(model, 2, record.turmoil, slope)
    )
    size += _visit(model, 32 + round(3 * record.level), 1.0, slope)
    for c in range(terms.keys.shape[1]):
        if terms.keys[t, c] != 0 and not (model.is_by_series and served.are_lags[c]):
            size += _visit(model, np.int64(terms.keys[t, c]) + round(_BINS * terms.values[t, c]), share, slope)
    return clip(size, -12.0, 12.0)


@inline
def gain_at(delay: float) -> float:
    return _GAIN / (1 + delay / _LATE_ROWS)


@inline
def _gain(model: Intervals) -> float:
    return gain_at(model.averages[0].delay)


@inline
def _log_ratio(model: Intervals, own: SeriesCoverage) -> float:
    return math.log((own.sizes.usual + 1e-12 * model.averages[0].usual + 1e-120) / (model.averages[0].usual + 1e-120))


@inline
def _shrinkage(model: Intervals, own: SeriesCoverage) -> float:
    """Empirical Bayes: a series' few errors count for little, unless series differ by much."""
    return exp(-_log_ratio(model, own) / max(1.0, own.sizes.rows * model.variety[0]))


@inline
def _fit_law(law: PowerLaw, level: float, error: float) -> None:
    if level > 0 and error > 0:
        law.rows += 1
        rate, x, y = max(_SLOW, 1 / law.rows), math.log(level) - law.level, math.log(error) - law.error
        law.level, law.error = law.level + rate * x, law.error + rate * y
        law.variance = (1 - rate) * (law.variance + rate * x * x)
        law.covariance = (1 - rate) * (law.covariance + rate * x * y)


@inline
def _usual_at(law: PowerLaw, level: float) -> float:
    """The usual error of a series that has an outcome, and no error of its own yet."""
    power = clip((law.covariance + _PROPORTIONAL) / (law.variance + _PROPORTIONAL), 0.0, 1.0)
    return math.exp(law.error + (power * (math.log(level) - law.level) if level > 0 else 0.0))


@inline
def _expect(averages: ErrorSizes, forecast: float, mean: float, record: ServedInterval) -> float:
    """Fill in the size's inputs, and return the usual error."""
    usual = averages.usual + 1e-12 * abs(forecast) + 1e-120
    record.level = clip(math.asinh((forecast - mean) / (averages.spread + usual)), -4.0, 4.0)
    record.turmoil = clip(math.log(averages.lately / usual + 0.01), -4.0, 4.0)
    return usual


@inline
def _reach(model: Intervals, side: int, own_excess: float, scale: float, patience: float) -> float:
    """How far a bound lies from the forecast. No collapse of the `scale` can hold it in for long."""
    moved, own = _gain(model) * model.excess[side], _GAIN * own_excess
    haste = min(2 * patience - 1, _MOST_HASTE)
    reach = scale * math.sinh(min(model.start + moved + own, WIDEST))
    hasty = scale * math.sinh(min(model.start + haste * moved + haste * own, WIDEST))
    furthest = 2 * model.largest_error[0]
    return max(reach, furthest if max(moved, own) >= LAST_RESORT else min(hasty, furthest))


@inline
def _bound(
    model: Intervals, forecast: float, own_excess: tuple[float, float], patience: float, record: ServedInterval
) -> None:
    lower = forecast - _reach(model, BELOW, own_excess[BELOW], record.scale, patience)
    upper = forecast + _reach(model, ABOVE, own_excess[ABOVE], record.scale, patience)
    least = -model.limit if model.negatives[0] else max(-model.limit, model.zero)
    record.lower = clip(min(lower, (lower + upper) / 2), least, model.limit)
    record.upper = clip(max(upper, (lower + upper) / 2), least, model.limit)


@inline
def _average(averages: ErrorSizes, error: float, distance: float, patience: float) -> None:
    """No error counts as more than twenty usual ones, unless the last was as large."""
    averages.rows += 1
    rate = patient_rate(max(_SLOW, 3 / (averages.rows + 2)), averages.rows, patience)
    most = 20 * patience**2 * max(averages.usual, averages.last)
    most, averages.last = most if most > 0 else math.inf, error
    averages.usual += rate * (min(error, most) - averages.usual)
    averages.lately += max(rate, _QUICK / patience**2) * (min(error, most) - averages.lately)
    averages.spread += rate * (distance - averages.spread)


@inline
def _mean(model: Intervals, served: IntervalRecords, t: int, has_series: bool) -> float:
    return 2 * (served.known[t, OWN_MEAN if has_series else RUNNING_MEAN] - model.middle)


@inline
def _serve(
    model: Intervals, served: IntervalRecords, t: int, own: SeriesCoverage, has_series: bool, patience: float
) -> None:
    record, forecast = served.bounds[t], served.forecasts[t]
    record.lower, record.upper, record.scale, served.stretches[t] = -model.limit, model.limit, 0.0, 1.0
    if model.averages[0].rows < 2:
        return
    is_own = has_series and own.sizes.rows > 0
    sizes = own.sizes if is_own else model.averages[0]
    usual = _expect(sizes, forecast, _mean(model, served, t, is_own), record)
    if has_series and not is_own and not served.are_first[t] and model.law[0].rows:
        usual, record.level, record.turmoil = _usual_at(model.law[0], abs(forecast - model.zero)), 0.0, 0.0
    record.turmoil /= max(1.0, served.widenings[t]) ** 2  # recent turmoil says less of a longer lead
    served.stretches[t] = exp(_log_size(model, served, t, 0.0)) * served.widenings[t]
    record.scale = usual * served.stretches[t] * (_shrinkage(model, own) if is_own else 1.0)
    _bound(model, forecast, (own.excess[BELOW], own.excess[ABOVE]) if is_own else (0.0, 0.0), patience, record)


@inline
def _train(
    model: Intervals, served: IntervalRecords, t: int, own: SeriesCoverage, has_series: bool, y: float, patience: float
) -> None:
    record, forecast = served.bounds[t], served.forecasts[t]
    error = abs(y - forecast)
    model.largest_error[0] = max(model.largest_error[0], error)
    if record.scale > 0:
        _log_size(model, served, t, (min(error / record.scale, 6.0 * patience**2) - 1) / patience**2)
        for side, is_miss in enumerate((y < record.lower, y > record.upper)):
            excess = model.excess[side] + is_miss - model.tail
            model.excess[side] = max(excess, (NARROWEST - model.start) / _gain(model))
            if has_series:
                own.excess[side] = max(own.excess[side] + is_miss - model.tail, _OWN_NARROWEST / _GAIN)
    _average(model.averages[0], error / served.widenings[t], abs(forecast - _mean(model, served, t, False)), patience)
    if has_series:
        _average(own.sizes, error / served.stretches[t], abs(forecast - _mean(model, served, t, True)), patience)
        rate = max(_SLOW, 1 / model.averages[0].rows)
        if not served.are_first[t]:
            _fit_law(model.law[0], abs(forecast - model.zero), own.sizes.usual)
        model.variety[0] += rate * (_log_ratio(model, own) ** 2 - model.variety[0])


@stage_kernel
def run_intervals(
    model: Intervals, events: Events, members: Members, served: IntervalRecords, patience: Floats
) -> None:
    """The error of a row that was served before any outcome was known says nothing of later ones."""
    for e in range(len(events.rows)):
        t, label, number = events.rows[e], events.labels[e], number_of(members, e, model.series)
        has_series = model.is_by_series and number != WHOLE
        own = model.series[WHOLE if number == STRANGER or served.are_newcomers[t] else number]
        if events.serves[e]:
            _serve(model, served, t, own, has_series, patience[e])
            if not math.isnan(label) or events.holds[e]:
                model.averages[0].delay = max(model.averages[0].delay, events.others[e])
        model.negatives[0] += label < model.zero
        if not math.isnan(label) and served.known[t, ANY_KNOWN]:
            _train(model, served, t, own, has_series, label, patience[e])


def intervals_stage(level: float, task: Task, is_by_series: bool) -> Stage:
    """Only a model whose intervals are by series has an outlier filter, to pass on the patience."""
    records = {
        "bounds": Field(dtype=ServedInterval.dtype, is_result=True),
        "stretches": Field(blank=1.0),
        "are_newcomers": Field(),
    }
    state = _new_intervals(level, task, is_by_series)
    passes = {} if is_by_series else {"patience": one_per_event}
    return Stage("intervals", run_intervals, state, records, passes, with_room=tables_with_room)
