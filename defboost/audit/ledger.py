"""The running sums behind a certificate. Their size depends on the columns, never on the rounds."""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.features.hashing import Terms
from defboost.kernels.compiler import Floats, inline, kernel
from defboost.kernels.contexts import Contexts, row
from defboost.kernels.weights import BOUNDED

ROUNDS, ENERGY, ABSOLUTE, SELF_CORRELATION = range(4)
_BUCKETS = 32  # a column's numbers go to the first, and its categories are hashed over the rest


class Ledger(NamedTuple):
    """The last axis of `slots` and `columns` holds Σ v·r, Σ v² and Σ (v·r)² for the values v."""

    totals: Floats
    slots: Floats
    columns: Floats  # in order of arrival
    unweighed: Floats  # by how much the rounds' weights fall short of their number

    def widened(self, count: int) -> "Ledger":
        return self._replace(columns=np.pad(self.columns, ((0, count - len(self.columns)), (0, 0), (0, 0))))


def ledger(dimension: int) -> Ledger:
    return Ledger(np.zeros(4), np.zeros((dimension, 3)), np.zeros((0, _BUCKETS, 3)), np.zeros(1))


@inline
def _tally(sums: Floats, value: float, r: float) -> None:
    sums[0] += value * r
    sums[1] += value * value
    sums[2] += (value * r) ** 2


@inline
def count_round(ledger: Ledger, weight: float, square: float, absolute: float, self_product: float) -> None:
    ledger.totals[ROUNDS] += 1
    ledger.unweighed[0] += 1 - weight
    ledger.totals[ENERGY] += weight * square
    ledger.totals[ABSOLUTE] += weight * absolute
    ledger.totals[SELF_CORRELATION] += weight * self_product


@kernel
def record(
    ledger: Ledger, columns: Any, terms: Terms, contexts: Contexts, labels: Floats, weights: Floats, forecasts: Floats
) -> None:
    for t in range(len(labels)):
        if math.isnan(labels[t]):
            continue
        x, error, weight = row(contexts, t), labels[t] - forecasts[t], weights[t, BOUNDED]
        r = weight * error
        count_round(ledger, weight, error * error, abs(error), forecasts[t] * error)
        for k in range(len(x.values)):
            _tally(ledger.slots[x.indices[k]], x.values[k], r)
        for c in range(len(columns)):
            key = terms.keys[t, c]
            if key != 0:
                bucket = 0 if key == columns[c].number_key else 1 + np.int64(key % np.uint64(_BUCKETS - 1))
                _tally(ledger.columns[columns[c].arrival, bucket], terms.values[t, c], r)
