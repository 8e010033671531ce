"""How every method did on one stream, at every setting: the rows and the curves of the comparison."""

from typing import Any

import numpy as np

from defboost.experiment.planning.plan import StreamPlan, runs_of
from defboost.forecasting.tasks import UNIT_TASKS
from defboost.paper.intervals import gap_interval, mean_interval
from defboost.paper.recorded import Recorded, mean_and_error, mean_scores
from defboost.paper.runs import Config, Entry
from defboost.scoring import Floats, calibration_error, quantile_bins, reliability

_CURVE_POINTS = 100


def _reliability(forecasts: Floats, outcomes: Floats, weights: Floats) -> list[list[float]]:
    """The mean forecast and the mean outcome in each bin."""
    counts, *sums = reliability(forecasts, outcomes, quantile_bins(forecasts), weights)
    return [(each[counts > 0] / counts[counts > 0]).tolist() for each in sums]


class Standings:
    def __init__(self, recorded: Recorded, plan: StreamPlan, bootstrap: Config) -> None:
        self.recorded, self.plan, self.bootstrap = recorded, plan, bootstrap
        self.task, entries = UNIT_TASKS[recorded.stream["task"]], plan["entries"]
        self.chosen = [(entry, recorded.best_run(entry)) for entry in entries]
        self.runs = len({run for entry in entries for run in entry["tried"]})
        ranked = [(entry, run) for entry, run in self.chosen if entry["is_ranked"]]
        self.lowest = min((self._losses(run, entry["seeds"]) for entry, run in ranked), key=np.mean)

    def _losses(self, run: str, seeds: int) -> Floats:
        """With weights, each round's term of the weighted mean, linearised so that it varies as that mean does."""
        losses, weights = (
            self.task.squared_error(*self.recorded.scored_part(run, seeds)),
            self.recorded.weights,
        )
        if np.ptp(weights) == 0:
            return losses
        means = (weights * losses).mean(axis=1, keepdims=True)
        return means + weights * (losses - means)

    def _other_scores(self, forecasts: Floats, outcomes: Floats) -> dict[str, float]:
        task, weights = self.task, self.recorded.weights
        pairs = zip(*task.as_pairs(forecasts, outcomes), strict=True)
        calibration = np.mean([calibration_error(*seed, weights) for seed in pairs])
        _, *others = mean_scores(task.losses(), forecasts, outcomes, self.recorded.unit, weights).items()
        return {"calibration_error": float(calibration)} | {name: by_seed.mean() for name, by_seed in others}

    def _seconds(self, run: str) -> float:
        """Outside the protocol, a run's own time includes its members'."""
        if self.plan["protocol"]:
            return self.recorded.seconds_with_members(run, runs_of(self.plan))
        return self.recorded.seconds[run]

    def _row(self, entry: Entry, run: str, is_chosen: bool) -> dict[str, Any]:
        recorded, losses = self.recorded, self._losses(run, entry["seeds"])
        loss, error = mean_and_error(losses.mean(axis=1))
        low, high = mean_interval(losses, **self.bootstrap)
        gaps = losses - self.lowest[: entry["seeds"]]
        gap_low, gap_high = gap_interval(gaps, self.runs)
        return {
            **{key: entry[key] for key in ("method", "setting", "varied", "seeds", "is_ranked")},
            **{"tried": entry["tried"][run], "tries": len(entry["tried"]), "chosen": is_chosen},
            **{"loss": loss, "stderr": error, "low": max(low, 0), "high": high},
            **{"gap_low": gap_low, "gap_high": gap_high},
            **self._other_scores(*recorded.scored_part(run, entry["seeds"])),
            **recorded.remarks.get(run, {}),
            "microseconds": 1e6 * self._seconds(run) / recorded.rounds,
            "rows": len(recorded.scored),
        }

    def _curves(self, entry: Entry, run: str) -> dict[str, Any]:
        task, weights = self.task, self.recorded.weights
        forecasts, outcomes = self.recorded.scored_part(run, entry["seeds"])
        running = np.cumsum(weights * task.squared_error(forecasts, outcomes).mean(axis=0)) / np.cumsum(weights)
        kept = np.unique(np.linspace(0, len(running) - 1, _CURVE_POINTS + 1).round().astype(int)[1:])
        said, found = map(np.ravel, task.as_pairs(forecasts, outcomes))
        return {
            "over_time": [(self.recorded.scored[kept] + 1).tolist(), running[kept].tolist()],
            "reliability": _reliability(said, found, np.tile(weights, len(outcomes))),
        }

    def rows(self) -> list[dict[str, Any]]:
        return [
            self._row(entry, run, run == best) | (self._curves(entry, run) if run == best else {})
            for entry, best in self.chosen
            for run in entry["tried"]
        ]

    def record(self) -> dict[str, Any]:
        """All that the comparison needs of the stream."""
        recorded = self.recorded
        return {
            "scored_rounds": recorded.rounds - recorded.first_scored,
            "standings": self.rows(),
            "family": self.plan["family"],
            "varied": self.plan["varied"],
            "messages": recorded.messages,
            "runs": len(recorded.forecasts),
            "reused": len(recorded.forecasts) - len(recorded.computed),
        }
