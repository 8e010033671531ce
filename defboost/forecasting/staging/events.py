"""A stream as a sequence of events. A row is served, and then resolved: at once, or after other rows' events."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.staging.structs import Struct
from defboost.kernels.compiler import Floats, Integers, inline


class Weight(Struct):
    """A row's. The last two have no unit."""

    given: float
    relative: float  # over the mean weight so far
    bounded: float  # over the largest so far


class Events(NamedTuple):
    """Arrays of [event]. A kernel records what it needs of a row when it serves it, and reads that to resolve it."""

    rows: Integers  # whose event it is; for a kernel, the slot of the row's record
    serves: NDArray[np.bool_]  # the row is forecast; otherwise it was earlier, and is now resolved
    holds: NDArray[np.bool_]  # the row is pending from now on
    labels: Floats  # for a kernel they are signed; NaN teaches nothing
    others: Floats  # how many other rows are pending

    def only(self, which: Any) -> "Events":
        return Events._make(array[which] for array in self)

    def taken_in(self) -> NDArray[np.bool_]:
        """`takes_in` for each event."""
        return self.serves & (self.holds | ~np.isnan(self.labels))


class Scores(NamedTuple):
    """What a scoring stage sees of the events. A row is scored once, when its outcome is given."""

    rows: Integers
    outcomes: Floats  # signed; NaN scores nothing


def at_once(labels: Floats, pending: int = 0) -> Events:
    """Each row is resolved as soon as it is served. One without a label is only predicted."""
    count = len(labels)
    serves, holds = np.ones(count, np.bool_), np.zeros(count, np.bool_)
    return Events(np.arange(count), serves, holds, labels, np.full(count, float(pending)))


@inline
def takes_in(events: Events, e: int) -> bool:
    """Whether the row's inputs join the running statistics now. They need no outcome to do so."""
    return events.serves[e] and (events.holds[e] or not math.isnan(events.labels[e]))
