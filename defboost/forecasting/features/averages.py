"""Moving averages of the outcomes that are known, overall and for each series, in a table of fixed size.

They are inputs of the built-in ensemble, and the naive baselines of every method.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.staging.events import Events, Weight, takes_in
from defboost.forecasting.staging.stages import Field, Sizes, Stage
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.kernels.compiler import Floats, Integers, Keys, inline, stage_kernel

PAST_RATES = (1.0, 0.3, 0.03)
_RATES = (*PAST_RATES, 0.0)
# What a served row is told: its series' averages at each rate, of which the last is the mean, then the overall mean,
# and whether any outcome is known.
LATEST, LATELY, SLOWLY, OWN_MEAN, RUNNING_MEAN, ANY_KNOWN, KNOWN = range(7)
MOST_SERIES = 2**18
_PROBES = 32
_OVERALL = 0


class WeightSums(Struct):
    rows: float  # that had any weight
    total: float
    largest: float


class Averages(NamedTuple):
    """Entry 0 is for all rows together, and the rest are a hash table of series."""

    keys: Keys
    counts: Floats
    averages: Floats  # [entry, rate], on the unit scale
    touched: Integers  # when, in outcomes so far
    weight_sums: One[WeightSums]
    middle: float  # on the unit scale, a signed label σ is this plus σ/2

    def rows(self) -> int:
        return int(self.touched[_OVERALL])

    def mean(self) -> float:
        return float(self.averages[_OVERALL, OWN_MEAN])

    def has_weights(self) -> bool:
        """Whether they have differed from row to row."""
        rows, total, largest = self.weight_sums.item()
        return not math.isclose(total, rows * largest)

    def series_count(self) -> int:
        return int(np.count_nonzero(self.keys))

    def with_series(self) -> "Averages":
        if len(self.keys) > 1:
            return self
        more = (0, MOST_SERIES)
        wider: dict[str, Any] = {name: np.pad(getattr(self, name), more) for name in ("keys", "counts", "touched")}
        return self._replace(averages=np.pad(self.averages, (more, (0, 0))), **wider)


def new_averages(middle: float = 0.5) -> Averages:
    averages = np.full((1, len(_RATES)), middle)
    return Averages(np.zeros(1, np.uint64), np.zeros(1), averages, np.zeros(1, np.int64), WeightSums.zeros(), middle)


@inline
def entry_of(state: Any, key: int) -> Any:
    """In a table of `keys` that were last `touched` then: the series' own entry, or else the idlest one near it."""
    idlest = 1 + np.int64(key & np.uint64(MOST_SERIES - 1))
    for attempt in range(_PROBES):
        entry = 1 + np.int64((key + np.uint64(attempt)) & np.uint64(MOST_SERIES - 1))
        if state.keys[entry] == key or state.keys[entry] == 0:
            return entry
        if state.touched[entry] < state.touched[idlest]:
            idlest = entry
    return idlest


def knows_series(state: Averages, keys: Keys) -> Any:
    entries = 1 + ((keys % MOST_SERIES).astype(np.int64)[:, None] + np.arange(_PROBES)) % MOST_SERIES
    return (state.keys[entries] == keys[:, None]).any(axis=1)


@inline
def _add(state: Averages, entry: int, y: float, weight: float) -> None:
    """The mean is weighted, and the moving averages are not."""
    state.counts[entry] += weight
    for i in range(len(_RATES)):
        state.averages[entry, i] += max(_RATES[i], weight / state.counts[entry]) * (y - state.averages[entry, i])


@inline
def _scale_weight(sums: WeightSums, weight: Weight, is_taken_in: bool) -> None:
    given = weight.given
    rows, total, largest = sums.rows + 1, sums.total + given, max(sums.largest, given)
    weight.relative = given * rows / total if given > 0 else 0.0
    weight.bounded = given / largest if given > 0 else 0.0
    if is_taken_in and given > 0:
        sums.rows, sums.total, sums.largest = rows, total, largest


@stage_kernel
def run_averages(
    state: Averages, events: Events, series: Keys, weights: Many[Weight], known: Floats, are_first: Floats
) -> None:
    """A key of 0 is no series. A series' first rows, with no outcome of it yet, are told the overall averages.

    Weights are scaled here.
    """
    for e in range(len(events.rows)):
        t = events.rows[e]
        entry = entry_of(state, series[t]) if series[t] != 0 else _OVERALL
        if events.serves[e]:
            _scale_weight(state.weight_sums[0], weights[t], takes_in(events, e))
            source = entry if state.keys[entry] == series[t] else _OVERALL
            are_first[t] = source != entry
            for i in range(len(_RATES)):
                known[t, i] = state.averages[source, i]
            known[t, RUNNING_MEAN] = state.averages[_OVERALL, OWN_MEAN]
            known[t, ANY_KNOWN] = state.counts[_OVERALL] > 0
        y, weight = state.middle + events.labels[e] / 2, weights[t].given
        if math.isnan(y) or weight == 0:
            continue
        _add(state, _OVERALL, y, weight)
        state.touched[_OVERALL] += 1
        if entry != _OVERALL:
            if state.keys[entry] != series[t]:
                state.keys[entry], state.counts[entry] = series[t], 0.0
            state.touched[entry] = state.touched[_OVERALL]
            _add(state, entry, y, weight)


def _with_room(state: Averages, sizes: Sizes) -> Averages:
    return state.with_series() if sizes.has_series else state


def averages_stage(middle: float) -> Stage:
    records = {"known": Field(KNOWN, is_result=True), "are_first": Field(is_result=True)}
    return Stage("averages", run_averages, new_averages(middle), records, with_room=_with_room)


def filtered_averages_stage(middle: float) -> Stage:
    """The same of the outcomes without their outliers."""
    wiring = {"labels": "filtered_labels", "known": "filtered_known"}
    return replace(averages_stage(middle), name="filtered", records={"filtered_known": Field(KNOWN)}, wiring=wiring)
