"""The scores of one run of `defboost forecast`: ours and the naive baselines', on the rows of the file at hand."""

import math
from collections import defaultdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from defboost.forecasting.skill import Lead, PairedLosses
from defboost.scoring import Floats, Scorer, interval_losses
from figures.cells import number

if TYPE_CHECKING:
    from defboost.forecasting.models.model import Model
    from defboost.forecasting.models.results import Played

ON_BASE_ROWS = "on_base_rows"  # our own scores, where a base model has missing forecasts


class Scoreboard:
    """Squared errors are on the scale of a range, if there is one."""

    def __init__(self, model: "Model[Any]") -> None:
        from defboost.forecasting.models.stages import levels_in  # it loads Numba

        self.method, self.width, levels = model.method, model.task.width, levels_in(model.settings)
        self.scorers: dict[str, Scorer] = defaultdict(partial(Scorer, model.task.losses()))
        self.pairs: dict[str, PairedLosses] = defaultdict(PairedLosses)
        self.of_intervals = {level: Scorer(interval_losses(level)) for level in levels}
        self.of_first_rows = Scorer(model.task.losses())
        self.rows = self.forecasts = self.learned = self.unscored = self.first_rows = 0
        self.needs_an_outcome, self.is_regression = not model.task.is_bounded, not model.task.has_labels

    def add(self, played: "Played") -> dict[str, Floats]:
        """Returns each contender's squared error, row by row."""
        outcomes, contenders = played.outcomes, {self.method: played.forecasts, **played.rivals}
        self.rows += len(outcomes)
        lack_a_forecast = np.isnan(played.forecasts).any(axis=tuple(range(1, played.forecasts.ndim)))
        self.forecasts += int(np.count_nonzero(~lack_a_forecast))
        self.learned += int(np.count_nonzero(~np.isnan(outcomes)))
        if self.is_regression:
            outcomes = self._without_guesses(played)
        errors = {name: self.scorers[name].add(each, outcomes, played.weights) for name, each in contenders.items()}
        for name in played.rivals:
            self.pairs[name].add(errors[self.method], errors[name], played.weights)
        if "base" in contenders:
            forecasts = np.where(np.isnan(contenders["base"]), np.nan, played.forecasts)
            self.scorers[ON_BASE_ROWS].add(forecasts, outcomes, played.weights)
        for level, bounds in played.intervals.items():  # with no range, the first rows have none
            scored = np.isfinite(bounds).all(axis=1) & ~np.isnan(outcomes)
            self.of_intervals[level].add(bounds[scored], outcomes[scored], np.ones(np.count_nonzero(scored)))
        return errors

    def _without_guesses(self, played: "Played") -> Floats:
        """The outcomes to score. A forecast before any of its series is a guess, whose error would swamp the rest."""
        has_outcome, is_blind = ~np.isnan(played.outcomes), np.isnan(played.rivals["running_mean"])
        is_first, is_guess = played.are_first & ~is_blind, played.are_first | (is_blind & self.needs_an_outcome)
        self.unscored += int(np.count_nonzero(is_guess & has_outcome))
        self.first_rows += int(np.count_nonzero(is_first & has_outcome))
        self.of_first_rows.add(played.forecasts, np.where(is_first, played.outcomes, np.nan), played.weights)
        return np.where(is_guess, np.nan, played.outcomes)

    def notes(self) -> list[str]:
        notes, mse = [], self.of_first_rows.means().get("mse")
        if blind := self.unscored - self.first_rows:
            notes.append(f"Rows that were served before any outcome was known, and are not in the scores: {blind:,}.")
        if self.first_rows:
            rows = f"First rows of new series, which are not in the scores: {self.first_rows:,}."
            notes.append(rows if mse is None else f"{rows} Their RMSE is {number(math.sqrt(mse) * self.width)}.")
        return notes

    def intervals(self) -> list[dict[str, float | None]]:
        return [{"level": level} | scorer.means() for level, scorer in self.of_intervals.items()]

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
