"""An outlier filter: a lone outcome far beyond all others of its series is learned as a repeat of the one before."""

import math
from typing import NamedTuple

from defboost.forecasting.features.numbering import Members, number_of, tables_with_room
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Stage, number_per_event
from defboost.forecasting.staging.structs import Many, Struct
from defboost.kernels.compiler import Floats, inline, stage_kernel

_UNGUARDED, _SETTLED = 2, 12  # outcomes: none is filtered before the first, and the reach is longer until the second
_REACH = 2.0  # beyond the extremes so far, in multiples of the distance between them
_RECURRING = 500  # outcomes, within which a second outlier is believed


class Extremes(Struct):
    """Of a series' outcomes."""

    count: float
    lowest: float
    highest: float
    latest: float
    alert: float  # the outcomes within which another outlier will be believed


class OutlierFilter(NamedTuple):
    series: Many[Extremes]


@inline
def _filtered(own: Extremes, y: float) -> float:
    low, high = (y, y) if own.count == 0 else (own.lowest, own.highest)
    reach = _REACH * max(1.0, _SETTLED / max(own.count, 1)) ** 3
    is_outlier = own.count >= _UNGUARDED and low < high and max(low - y, y - high) > reach * (high - low)
    own.count, own.alert = own.count + 1, max(own.alert - 1, 0)
    if is_outlier and own.alert == 0:
        own.alert = _RECURRING
    else:
        own.lowest, own.highest, own.latest = min(low, y), max(high, y), y
    return own.latest


@stage_kernel
def run_outliers(
    state: OutlierFilter, events: Events, members: Members, weights: Many[Weight], filtered_labels: Floats
) -> None:
    for e in range(len(events.rows)):
        number, label = number_of(members, e, state.series), events.labels[e]
        is_learned = not math.isnan(label) and weights[events.rows[e]].given > 0
        filtered_labels[e] = _filtered(state.series[number], label) if is_learned else label


def outliers_stage() -> Stage:
    state, passes = OutlierFilter(Extremes.zeros(1)), {"filtered_labels": number_per_event}
    return Stage("outliers", run_outliers, state, passes=passes, with_room=tables_with_room)
