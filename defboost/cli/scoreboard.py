"""The scores of one run of `defboost forecast`: ours and the naive baselines', on the rows of the file at hand."""

import math
from collections import defaultdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from defboost.forecasting.skill import Lead, PairedLosses
from defboost.scoring import Floats, Scorer, interval_losses

if TYPE_CHECKING:
    from defboost.forecasting.models.model import Model
    from defboost.forecasting.models.results import Played

ON_BASE_ROWS = "on_base_rows"  # our own scores, where a base model has missing forecasts


class Scoreboard:
    """Squared errors are on the scale of a range, if there is one."""

    def __init__(self, model: "Model[Any]") -> None:
        self.method, self.width, self.level = model.method, model.task.width, model.settings.get("interval")
        self.scorers: dict[str, Scorer] = defaultdict(partial(Scorer, model.task.losses()))
        self.pairs: dict[str, PairedLosses] = defaultdict(PairedLosses)
        self.of_intervals = Scorer(interval_losses(self.level or 0.0))
        self.rows = self.forecasts = self.learned = self.unscored = 0
        self.needs_an_outcome = not model.task.is_bounded

    def add(self, played: "Played") -> dict[str, Floats]:
        """Returns each contender's squared error, row by row."""
        outcomes, contenders = played.outcomes, {self.method: played.forecasts, **played.rivals}
        self.rows += len(outcomes)
        lack_a_forecast = np.isnan(played.forecasts).any(axis=tuple(range(1, played.forecasts.ndim)))
        self.forecasts += int(np.count_nonzero(~lack_a_forecast))
        self.learned += int(np.count_nonzero(~np.isnan(outcomes)))
        if self.needs_an_outcome:  # with no range, a forecast before any is a guess of unknown size
            is_blind = np.isnan(played.rivals["running_mean"])
            self.unscored += int(np.count_nonzero(is_blind & ~np.isnan(outcomes)))
            outcomes = np.where(is_blind, np.nan, outcomes)
        errors = {name: self.scorers[name].add(each, outcomes, played.weights) for name, each in contenders.items()}
        for name in played.rivals:
            self.pairs[name].add(errors[self.method], errors[name], played.weights)
        if "base" in contenders:
            forecasts = np.where(np.isnan(contenders["base"]), np.nan, played.forecasts)
            self.scorers[ON_BASE_ROWS].add(forecasts, outcomes, played.weights)
        if played.bounds is not None:  # with no range, the first rows have none
            scored = np.isfinite(played.bounds).all(axis=1) & ~np.isnan(outcomes)
            self.of_intervals.add(played.bounds[scored], outcomes[scored], np.ones(np.count_nonzero(scored)))
        return errors

    def intervals(self) -> dict[str, float | None]:
        return {"level": self.level} | self.of_intervals.means() if self.level else {}

    def all_means(self) -> dict[str, dict[str, Any]]:
        found = {}
        for name, scorer in self.scorers.items():
            if name != ON_BASE_ROWS or scorer.weight != self.scorers[self.method].weight:
                means = found[name] = scorer.means()
                if "mse" in means:
                    means["rmse"] = means["mse"] and math.sqrt(means["mse"]) * self.width
        if "seasonal_naive" in found and found["seasonal_naive"] == found["persistence"]:  # the times have no season
            del found["seasonal_naive"]
        return found

    def skills(self) -> dict[str, Lead | None]:
        """Over the naive baseline with the lowest loss, and then over any base model."""
        scored = {name: pair for name, pair in self.pairs.items() if pair.rows}
        naive = sorted((name for name in scored if name != "base"), key=lambda name: scored[name].sums[1].sum())
        return {name: scored[name].skill() for name in (*naive[:1], "base") if name in scored}
