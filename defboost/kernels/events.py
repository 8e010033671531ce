"""A batch as a sequence of events. A row is served, and then resolved: at once, or after other rows' events."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.kernels.compiler import Floats, Integers, inline


class Events(NamedTuple):
    """A kernel writes what it needs to remember of a row when it serves it, and reads that when it resolves it."""

    rows: Integers  # whose event it is
    serves: NDArray[np.bool_]  # the row is forecast; otherwise it was earlier, and is now resolved
    holds: NDArray[np.bool_]  # the row is pending from now on
    labels: Floats  # signed; NaN teaches nothing
    others: Floats  # how many other rows are pending

    def only(self, which: Any) -> "Events":
        return Events._make(array[which] for array in self)


def at_once(labels: Floats) -> Events:
    """Each row is resolved as soon as it is served. One without a label is only forecast."""
    count = len(labels)
    return Events(np.arange(count), np.ones(count, np.bool_), np.zeros(count, np.bool_), labels, np.zeros(count))


@inline
def takes_in(events: Events, e: int) -> bool:
    """Whether the row's inputs join the running statistics now. They need no outcome to do so."""
    return events.serves[e] and (events.holds[e] or not math.isnan(events.labels[e]))
