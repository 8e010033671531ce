"""Running scores of the forecasts and of their rivals, in memory that does not grow."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from defboost.audit import scores
from defboost.audit.scores import Floats


class Scoreboard:
    """Forecasts and outcomes are on the [0, 1] scale. `width` is that of a real outcome's range."""

    def __init__(self, width: float | None) -> None:
        self.width = width
        self.losses = (
            {"mse": scores.brier}
            if width
            else {"brier": scores.brier, "log_loss": scores.log_loss, "zero_one": scores.zero_one}
        )
        self.rows = self.learned = 0
        self.totals: dict[str, Floats] = defaultdict(lambda: np.zeros(1 + len(self.losses)))

    def add(self, forecasts: dict[str, Floats], outcomes: Floats) -> None:
        self.rows += len(outcomes)
        self.learned += int(np.count_nonzero(~np.isnan(outcomes)))
        for name, p in forecasts.items():
            scored = ~np.isnan(p + outcomes)
            p, y = (p, outcomes) if scored.all() else (p[scored], outcomes[scored])
            self.totals[name] += [len(p), *(loss(p, y).sum() for loss in self.losses.values())]

    def means(self, name: str) -> dict[str, Any]:
        """None where no row had an outcome."""
        count, *totals = self.totals[name].tolist()
        means = {loss: total / count if count else None for loss, total in zip(self.losses, totals, strict=True)}
        if self.width:
            means["rmse"] = means["mse"] and math.sqrt(means["mse"]) * self.width
        return means
