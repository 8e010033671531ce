"""Running scores of the forecasts and of their rivals, in memory that does not grow."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from defboost.audit import scores
from defboost.audit.scores import Floats

if TYPE_CHECKING:
    from defboost.models.model import Model, Played

ON_BASE_ROWS = "on_base_rows"  # our own scores, where a base has gaps
_BINARY_LOSSES = {"brier": scores.brier, "log_loss": scores.log_loss, "zero_one": scores.zero_one}


class Scoreboard:
    """Squared errors are on the scale of a range, if there is one."""

    def __init__(self, model: "Model[Any]") -> None:
        span, self.method, self.level = (
            model.settings.get("outcome_range"),
            model.method,
            model.settings.get("interval"),
        )
        self.width = span[1] - span[0] if isinstance(span, list) else 1
        self.losses = (
            scores.CLASS_LOSSES if hasattr(model, "classes") else {"mse": self._mse} if span else _BINARY_LOSSES
        )
        self.rows = self.learned = 0
        self.totals: dict[str, Floats] = defaultdict(lambda: np.zeros(1 + len(self.losses)))
        self.interval_totals = np.zeros(4)

    def _mse(self, forecasts: Floats, outcomes: Floats) -> Floats:
        return ((forecasts - outcomes) / self.width) ** 2

    def add(self, played: "Played") -> dict[str, Floats]:
        """Returns each contender's squared error, row by row."""
        outcomes, contenders, errors = played.outcomes, {self.method: played.forecasts, **played.rivals}, {}
        self.rows += len(outcomes)
        self.learned += int(np.count_nonzero(~np.isnan(outcomes)))
        if "base" in contenders:
            contenders[ON_BASE_ROWS] = np.where(np.isnan(contenders["base"]), np.nan, played.forecasts)
        for name, forecasts in contenders.items():
            losses = [loss(forecasts, outcomes) for loss in self.losses.values()]
            scored, errors[name] = ~np.isnan(losses[0]), losses[0]
            weights, losses = (
                (played.weights, losses)
                if scored.all()
                else (played.weights[scored], [each[scored] for each in losses])
            )
            self.totals[name] += [weights.sum(), *((weights * each).sum() for each in losses)]
        if played.bounds is not None:
            self._add_intervals(played.bounds, outcomes)
        return {name: each for name, each in errors.items() if name != ON_BASE_ROWS}

    def _add_intervals(self, bounds: Floats, outcomes: Floats) -> None:
        """With no range, the first rows have no bounds."""
        scored = np.isfinite(bounds).all(axis=1) & ~np.isnan(outcomes)
        (lower, upper), y = bounds[scored].T, outcomes[scored]
        covered, score = (lower <= y) & (y <= upper), scores.interval_score(lower, upper, y, self.level or 0.0)
        self.interval_totals += [len(y), covered.sum(), (upper - lower).sum(), score.sum()]

    def intervals(self) -> dict[str, float | None]:
        count, *totals = self.interval_totals.tolist()
        means = zip(("coverage", "width", "interval_score"), totals, strict=True)
        return (
            {"level": self.level} | {name: total / count if count else None for name, total in means}
            if self.level
            else {}
        )

    def all_means(self) -> dict[str, dict[str, Any]]:
        """None where no row had an outcome."""
        means = {}
        for name, sums in self.totals.items():
            weight, *totals = sums.tolist()
            if name == ON_BASE_ROWS and weight == self.totals[self.method][0]:
                continue
            own = {loss: total / weight if weight else None for loss, total in zip(self.losses, totals, strict=True)}
            means[name] = own | ({"rmse": own["mse"] and math.sqrt(own["mse"]) * self.width} if "mse" in own else {})
        return means
