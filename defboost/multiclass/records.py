"""Score forecasts of many classes, for the ledger, the standing and the monitor."""

import math
from typing import Any

from defboost.audit.ledger import Ledger, count_round
from defboost.audit.notes import Scored
from defboost.audit.sample import Sample, offer
from defboost.audit.standing import Standing, add_forecast, add_losses
from defboost.features.recent import LATEST
from defboost.kernels.compiler import Floats, inline, kernel
from defboost.kernels.contexts import Contexts, row
from defboost.kernels.events import Events
from defboost.kernels.weights import BOUNDED, GIVEN
from defboost.tables.limits import MOST_CLASSES


@inline
def _likeliest(chances: Floats) -> int:
    best = 0
    for k in range(len(chances)):
        best = k if chances[k] > chances[best] else best
    return best


@inline
def _brier(chances: Floats, label: int) -> float:
    loss = 0.0
    for k in range(len(chances)):
        loss += ((k == label) - chances[k]) ** 2
    return loss


@kernel
def judge_likeliest(events: Events, chances: Floats, confidence: Floats, hits: Floats) -> None:
    """The likeliest label's chance for each row, and for each event whether it was right, both signed."""
    for e in range(len(events.rows)):
        t, best = events.rows[e], _likeliest(chances[events.rows[e]])
        confidence[t] = 2 * chances[t, best] - 1 if chances[t, best] > 0 else math.nan
        hits[e] = math.nan if math.isnan(events.labels[e]) else 2.0 * (best == events.labels[e]) - 1


@kernel
def record_classes(
    ledger: Ledger,
    standing: Standing,
    sample: Sample,
    columns: Any,
    rows: Scored,
    contexts: Contexts,
    shares: Floats,
    chances: Floats,
    novel: Floats,
) -> None:
    """The ledger has a slot for each pair of a coordinate and a class. `novel` counts the labels that had no chance."""
    for t in range(len(rows.labels)):
        if math.isnan(rows.labels[t]):
            continue
        label, p, x, weight = int(rows.labels[t]), chances[t], row(contexts, t), rows.weights[t, BOUNDED]
        loss, best, product = _brier(p, label), _likeliest(p), 0.0
        for k in range(len(p)):
            product += p[k] * ((k == label) - p[k])
            for j in range(len(x.values)):
                ledger.slots[x.indices[j] * MOST_CLASSES + k, 0] += weight * x.values[j] * ((k == label) - p[k])
        count_round(ledger, weight, loss, 2 * (1 - p[label]), product)
        novel[0] += p[label] == 0
        offer(sample, columns, rows.terms, t, rows.labels[t])
        if p[best] > 0:
            persistence = 2.0 * (2 * rows.known[t, LATEST] != label)
            add_losses(standing, rows.weights[t, GIVEN], loss, (_brier(shares[t], label), persistence, math.nan))
            add_forecast(standing, rows.weights[t, GIVEN], p[best], 1.0 if best == label else 0.0)
