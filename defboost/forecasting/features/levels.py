"""Prediction intervals at further levels, nested with those of `intervals.py`.

They share its size of the error, and each bound follows its own misses in the same way.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from defboost.forecasting.features.intervals import (
    ABOVE,
    BELOW,
    NARROWEST,
    WIDEST,
    ServedInterval,
    gain_at,
    normal_start,
)
from defboost.forecasting.staging.events import Events, takes_in
from defboost.forecasting.staging.stages import Field, Stage
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.forecasting.tasks import Task
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Scratch, inline, stage_kernel


class LevelTotals(Struct):
    delay: float  # the most rows that were pending
    negatives: float  # how many outcomes have been


class Levels(NamedTuple):
    """Arrays of [level, ...], in rising order and without the main one."""

    narrower: int  # how many are below the main level
    limit: float  # of a signed outcome
    zero: float  # the user's, as a signed outcome
    tails: Scratch
    starts: Scratch
    excess: Floats  # [level, side]: misses so far, less those expected
    totals: One[LevelTotals]


@inline
def _free_bounds(model: Levels, level: int, forecast: float, scale: float) -> tuple[float, float]:
    gain, excess = gain_at(model.totals[0].delay), model.excess[level]
    below = scale * math.sinh(min(model.starts[level] + gain * excess[BELOW], WIDEST))
    above = scale * math.sinh(min(model.starts[level] + gain * excess[ABOVE], WIDEST))
    return forecast - below, forecast + above


@inline
def _serve(model: Levels, main: ServedInterval, forecast: float, bounds: Floats) -> None:
    """Inwards from the main interval, and then outwards. Until the error has a size, all are the same."""
    lower, upper = main.lower, main.upper
    for level in range(model.narrower - 1, -1, -1):
        if main.scale > 0:
            low, high = _free_bounds(model, level, forecast, main.scale)
            middle = (low + high) / 2
            lower, upper = clip(min(low, middle), lower, upper), clip(max(high, middle), lower, upper)
        bounds[2 * level + BELOW], bounds[2 * level + ABOVE] = lower, upper
    lower, upper = main.lower, main.upper
    least = -model.limit if model.totals[0].negatives else max(-model.limit, model.zero)
    for level in range(model.narrower, len(model.tails)):
        low, high = _free_bounds(model, level, forecast, main.scale)
        lower, upper = min(lower, max(low, least)), max(upper, min(high, model.limit))
        bounds[2 * level + BELOW], bounds[2 * level + ABOVE] = lower, upper


@inline
def _count_misses(model: Levels, bounds: Floats, y: float) -> None:
    for level in range(len(model.tails)):
        least = (NARROWEST - model.starts[level]) / gain_at(model.totals[0].delay)
        for side, is_miss in enumerate((y < bounds[2 * level + BELOW], y > bounds[2 * level + ABOVE])):
            model.excess[level, side] = max(model.excess[level, side] + is_miss - model.tails[level], least)


@stage_kernel
def run_levels(
    model: Levels, events: Events, forecasts: Floats, bounds: Many[ServedInterval], other_bounds: Floats
) -> None:
    totals = model.totals[0]
    for e in range(len(events.rows)):
        t, y = events.rows[e], events.labels[e]
        if events.serves[e]:
            _serve(model, bounds[t], forecasts[t], other_bounds[t])
        if takes_in(events, e):
            totals.delay = max(totals.delay, events.others[e])
        totals.negatives += y < model.zero
        if not math.isnan(y) and bounds[t].scale > 0:
            _count_misses(model, other_bounds[t], y)


def levels_stage(levels: Sequence[float], task: Task) -> Stage:
    """The last of the `levels` is the main one."""
    others = np.sort(levels[:-1])
    state = Levels(
        narrower=int(np.count_nonzero(others < levels[-1])),
        limit=1.0 if task.is_bounded else math.inf,
        zero=float(task.signed(0.0)),
        tails=(1 - others) / 2,
        starts=np.array([normal_start(level) for level in others]),
        excess=np.zeros((len(others), 2)),
        totals=LevelTotals.zeros(),
    )
    return Stage("levels", run_levels, state, {"other_bounds": Field(2 * len(others), is_result=True)})
