"""Take note of each scored row, for the standing and for the sample."""

import math
from typing import Any, NamedTuple

from defboost.audit.sample import Sample, offer
from defboost.audit.standing import Standing, add_forecast, add_losses
from defboost.features.hashing import Terms
from defboost.features.recent import LATEST, MEAN, SEEN
from defboost.kernels.compiler import Floats, kernel
from defboost.kernels.weights import GIVEN


class Scored(NamedTuple):
    """By row. Labels, forecasts and advice are signed."""

    terms: Terms
    labels: Floats
    weights: Floats
    known: Floats
    forecasts: Floats
    advice: Floats


@kernel
def take_notes(standing: Standing, sample: Sample, middle: float, columns: Any, rows: Scored) -> None:
    """A real outcome that nothing was known before is left out of the standing, or its error would swamp the rest."""
    for t in range(len(rows.labels)):
        y, p, weight = middle + rows.labels[t] / 2, middle + rows.forecasts[t] / 2, rows.weights[t, GIVEN]
        if math.isnan(y):
            continue
        offer(sample, columns, rows.terms, t, rows.labels[t])
        if sample.binary or rows.known[t, SEEN]:
            mean, latest, base = rows.known[t, MEAN], rows.known[t, LATEST], middle + rows.advice[t] / 2
            add_losses(standing, weight, (y - p) ** 2, ((y - mean) ** 2, (y - latest) ** 2, (y - base) ** 2))
        if sample.binary:
            add_forecast(standing, weight, p, y)
