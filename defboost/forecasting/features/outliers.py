"""An outlier filter: a lone outcome far beyond all others of its series is learned as a repeat of the one before.

Large outcomes that recur are learned as they are, with the patience that their rarity calls for.
"""

import math
from typing import NamedTuple

from defboost.forecasting.features.numbering import STRANGER, Members, number_of
from defboost.forecasting.features.spikes import PooledSpikes, Spikes, add_spike, patience_of
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Sizes, Stage, number_per_event, with_length
from defboost.forecasting.staging.structs import Many, One, Struct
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
    zero: float  # the user's, as a signed outcome
    series: Many[Extremes]
    spikes: Many[Spikes]  # [series]
    pooled: One[PooledSpikes]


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
    state: OutlierFilter,
    events: Events,
    members: Members,
    weights: Many[Weight],
    filtered_labels: Floats,
    patience: Floats,
) -> None:
    """An event's patience does not depend on its own outcome."""
    pooled = state.pooled[0]
    for e in range(len(events.rows)):
        number, label = number_of(members, e, state.series), events.labels[e]
        own, spikes = state.series[number], state.spikes[number_of(members, e, state.spikes)]
        filtered_labels[e], latest = label, own.latest
        patience[e] = 1.0 if number == STRANGER else patience_of(spikes, pooled, state.zero)
        if not math.isnan(label) and weights[events.rows[e]].given > 0:
            filtered_labels[e] = _filtered(own, label)
            add_spike(spikes, pooled, latest, filtered_labels[e], state.zero)


def _with_room(state: OutlierFilter, sizes: Sizes) -> OutlierFilter:
    return state._replace(
        series=with_length(state.series, sizes.series), spikes=with_length(state.spikes, sizes.series)
    )


def outliers_stage(zero: float) -> Stage:
    state = OutlierFilter(zero, Extremes.zeros(1), Spikes.zeros(1), PooledSpikes.zeros())
    passes = dict.fromkeys(("filtered_labels", "patience"), number_per_event)
    return Stage("outliers", run_outliers, state, passes=passes, with_room=_with_room)
