"""Moving averages of the outcomes that are known, overall and for each series, in a table of fixed size.

They are inputs of the built-in base, and the simple rivals of every method.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.kernels.compiler import Floats, Integers, Keys, inline, kernel
from defboost.kernels.events import Events, takes_in
from defboost.kernels.weights import GIVEN, TALLIES, scale_weight

PAST_RATES = (1.0, 0.3, 0.03)
_RATES = (*PAST_RATES, 0.0)
# What a served row is told: its series' averages at each rate, of which the last is the mean, then the overall mean,
# and whether any outcome is known.
LATEST, OWN_MEAN, MEAN, SEEN, KNOWN = 0, 3, 4, 5, 6
MOST_SERIES = 2**18
_PROBES = 32
_OVERALL = 0


class Recent(NamedTuple):
    """Entry 0 is for all rows together, and the rest are a hash table of series."""

    keys: Keys
    counts: Floats
    averages: Floats  # [entry, rate], on the unit scale
    touched: Integers  # when, in outcomes so far
    weighed: Floats
    middle: float  # on the unit scale, a signed label σ is this plus σ/2

    def with_series(self) -> "Recent":
        if len(self.keys) > 1:
            return self
        more = (0, MOST_SERIES)
        wider: dict[str, Any] = {name: np.pad(getattr(self, name), more) for name in ("keys", "counts", "touched")}
        return self._replace(averages=np.pad(self.averages, (more, (0, 0))), **wider)


def recent(middle: float = 0.5) -> Recent:
    averages = np.full((1, len(_RATES)), middle)
    return Recent(np.zeros(1, np.uint64), np.zeros(1), averages, np.zeros(1, np.int64), np.zeros(TALLIES), middle)


@inline
def _entry(state: Recent, key: int) -> Any:
    """The series' own entry, or else the one near it that has been idle longest."""
    idlest = 1 + np.int64(key & np.uint64(MOST_SERIES - 1))
    for attempt in range(_PROBES):
        entry = 1 + np.int64((key + np.uint64(attempt)) & np.uint64(MOST_SERIES - 1))
        if state.keys[entry] == key or state.keys[entry] == 0:
            return entry
        if state.touched[entry] < state.touched[idlest]:
            idlest = entry
    return idlest


@inline
def _add(state: Recent, entry: int, y: float, weight: float) -> None:
    """The mean is weighted, and the moving averages are not."""
    state.counts[entry] += weight
    for i in range(len(_RATES)):
        state.averages[entry, i] += max(_RATES[i], weight / state.counts[entry]) * (y - state.averages[entry, i])


@kernel
def run_recent(state: Recent, series: Keys, events: Events, weights: Floats, known: Floats) -> None:
    """A key of 0 is no series. A series with no outcome yet is told the overall averages."""
    for e in range(len(events.rows)):
        t = events.rows[e]
        entry = _entry(state, series[t]) if series[t] != 0 else _OVERALL
        if events.serves[e]:
            scale_weight(state.weighed, weights[t], takes_in(events, e))
            source = entry if state.keys[entry] == series[t] else _OVERALL
            for i in range(len(_RATES)):
                known[t, i] = state.averages[source, i]
            known[t, MEAN] = state.averages[_OVERALL, OWN_MEAN]
            known[t, SEEN] = state.counts[_OVERALL] > 0
        y, weight = state.middle + events.labels[e] / 2, weights[t, GIVEN]
        if math.isnan(y) or weight == 0:
            continue
        _add(state, _OVERALL, y, weight)
        state.touched[_OVERALL] += 1
        if entry != _OVERALL:
            if state.keys[entry] != series[t]:
                state.keys[entry], state.counts[entry] = series[t], 0.0
            state.touched[entry] = state.touched[_OVERALL]
            _add(state, entry, y, weight)
