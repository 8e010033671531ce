"""An outlier filter: a lone outcome far beyond all others of its series is learned as a repeat of the one before."""

import math

import numpy as np

from defboost.forecasting.features.numbering import Members, Tables, number_of, tables_with_room
from defboost.forecasting.staging.events import GIVEN_WEIGHT, Events
from defboost.forecasting.staging.stages import Stage, number_per_event
from defboost.kernels.compiler import Floats, inline, stage_kernel

_UNGUARDED, _SETTLED = 2, 12  # outcomes. Between the two, the extremes say little, and the reach is longer
_REACH = 2.0  # beyond the extremes so far, in multiples of the distance between them
_RECURRING = 500  # outcomes, within which a second outlier is believed
_COUNT, _LOWEST, _HIGHEST, _LATEST, _ALERT, _OF_A_SERIES = range(6)


@inline
def _filtered(own: Floats, y: float) -> float:
    low, high = (y, y) if own[_COUNT] == 0 else (own[_LOWEST], own[_HIGHEST])
    reach = _REACH * max(1.0, _SETTLED / max(own[_COUNT], 1)) ** 3
    is_outlier = own[_COUNT] >= _UNGUARDED and low < high and max(low - y, y - high) > reach * (high - low)
    own[_COUNT], own[_ALERT] = own[_COUNT] + 1, max(own[_ALERT] - 1, 0)
    if is_outlier and own[_ALERT] == 0:
        own[_ALERT] = _RECURRING
    else:
        own[_LOWEST], own[_HIGHEST], own[_LATEST] = min(low, y), max(high, y), y
    return own[_LATEST]


@stage_kernel
def run_outliers(state: Tables, events: Events, members: Members, weights: Floats, filtered_labels: Floats) -> None:
    for e in range(len(events.rows)):
        number, label = number_of(members, e, state.series), events.labels[e]
        is_learned = not math.isnan(label) and weights[events.rows[e], GIVEN_WEIGHT] > 0
        filtered_labels[e] = _filtered(state.series[number], label) if is_learned else label


def outliers_stage() -> Stage:
    state, passes = Tables(np.zeros((1, _OF_A_SERIES))), {"filtered_labels": number_per_event}
    return Stage("outliers", run_outliers, state, passes=passes, with_room=tables_with_room)
