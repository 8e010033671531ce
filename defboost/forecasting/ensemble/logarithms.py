"""Logarithms of the selected numbers, in which skewed columns are tame and effects that multiply add up.

An inverse hyperbolic sine stands in for the logarithm, so that zero and negative numbers have one too.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.forecasting.ensemble.inputs import FILTER_FEATURES, FOR_FILTERS, Features, is_number, teaches
from defboost.forecasting.features.encoder import HUGE
from defboost.forecasting.staging.events import Events
from defboost.forecasting.staging.stages import Sizes, Stage
from defboost.kernels.arithmetic import clip, fill
from defboost.kernels.compiler import Floats, inline, stage_kernel

_FIRST_VALUES = 8  # that settle a unit
# Of their geometric mean. Well above its unit a number's is a logarithm, and well below it a straight line.
_UNIT, _UNIT_WITH_NEGATIVES = 1 / 8, 2.0
_LEAST_UNIT = 1e-100
_VALUES, _NOT_ZERO, _NEGATIVES, _LOGARITHMS, UNIT, UNIT_TALLY = range(6)


class Units(NamedTuple):
    tallies: Floats  # [index]


@inline
def settle_unit(tally: Floats, number: float) -> None:
    """It stays 0 until it is settled, and then never changes."""
    if tally[UNIT] > 0:
        return
    tally[_VALUES] += 1
    if number != 0:
        tally[_NOT_ZERO] += 1
        tally[_NEGATIVES] += number < 0
        tally[_LOGARITHMS] += math.log(max(abs(number), _LEAST_UNIT))
    if tally[_VALUES] >= _FIRST_VALUES and tally[_NOT_ZERO] > 0:
        share = _UNIT_WITH_NEGATIVES if tally[_NEGATIVES] else _UNIT
        tally[UNIT] = share * math.exp(tally[_LOGARITHMS] / tally[_NOT_ZERO])


@inline
def logarithm(tally: Floats, number: float) -> float:
    """NaN while there is no unit."""
    return math.asinh(number / tally[UNIT]) if tally[UNIT] > 0 else math.nan


@stage_kernel
def run_logarithms(units: Units, events: Events, weights: Floats, features: Features, logarithms: Floats) -> None:
    """`logarithms` is of [event, index for filters], and is written only where the row has that number."""
    for e in range(len(events.rows)):
        learns = teaches(events, e, weights)
        for c in range(features.indices.shape[1]):
            index = features.indices[e, c, FOR_FILTERS]
            if index >= 0 and is_number(features.terms, e, c):
                number = clip(features.terms.numbers[e, c], -HUGE, HUGE)
                logarithms[e, index] = logarithm(units.tallies[index], number)
                if learns:
                    settle_unit(units.tallies[index], number)
        if features.vacated[e, FOR_FILTERS] >= 0:
            fill(units.tallies[features.vacated[e, FOR_FILTERS]], 0.0)


def _room(events: int, sizes: Sizes) -> Floats:
    return np.empty((events, FILTER_FEATURES))


def logarithms_stage() -> Stage:
    return Stage(
        "logarithms", run_logarithms, Units(np.zeros((FILTER_FEATURES, UNIT_TALLY))), passes={"logarithms": _room}
    )
