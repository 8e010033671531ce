"""How every method did on one stream, at every setting: the rows and the curves of the comparison."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from defboost.experiment.planning.plan import StreamPlan, runs_of
from defboost.forecasting.tasks import UNIT_TASKS
from defboost.paper.intervals import gap_interval, mean_interval
from defboost.paper.own_metrics import own_metrics
from defboost.paper.recorded import Recorded, failures_in, have_forecasts, mean_and_error, mean_scores
from defboost.paper.runs import Config, Entry
from defboost.scoring import Floats, calibration_error, quantile_bins, reliability

_CURVE_POINTS = 100
_LABELS = ("method", "weak_learner", "setting", "varied", "is_ranked")


def _reliability(forecasts: Floats, outcomes: Floats, weights: Floats) -> list[list[float]]:
    """The mean forecast and the mean outcome in each bin."""
    counts, *sums = reliability(forecasts, outcomes, quantile_bins(forecasts), weights)
    return [(each[counts > 0] / counts[counts > 0]).tolist() for each in sums]


def _certainty(forecasts: Floats, outcomes: Floats) -> dict[str, float]:
    """The share of forecasts that are exactly 0 or 1, and how many of them are wrong on a seed."""
    is_certain = (forecasts == 0) | (forecasts == 1)
    return {"certain": is_certain.mean(), "certain_mistakes": (is_certain & (forecasts != outcomes)).sum(axis=1).mean()}


def _failed_row(entry: Entry, run: str, is_chosen: bool, cause: str) -> dict[str, Any]:
    return _labels(entry, run, is_chosen) | {"status": "failed", "cause": cause}


def _labels(entry: Entry, run: str, is_chosen: bool) -> dict[str, Any]:
    labels = {key: entry[key] for key in _LABELS}  # type: ignore[literal-required]
    return labels | {"tried": entry["tried"][run], "tries": len(entry["tried"]), "chosen": is_chosen}


def standings_of(plan: StreamPlan, files: list[str], bootstrap: Config, metrics: Sequence[str] = ()) -> dict[str, Any]:
    """All that the comparison needs of the stream. `metrics` are the user's."""
    failures, about = failures_in(files), {"family": plan["family"], "varied": plan["varied"]}
    if not have_forecasts(files):
        tried = [(entry, run, place == 0) for entry in plan["entries"] for place, run in enumerate(entry["tried"])]
        rows = [_failed_row(entry, run, is_first, failures[run]) for entry, run, is_first in tried]
        return about | {"standings": rows, "messages": [], "runs": 0, "reused": 0}
    recorded = Recorded(plan["stream"], files, plan["tuning"])
    return about | {
        "scored_rounds": recorded.rounds - recorded.first_scored,
        "standings": Standings(recorded, plan, bootstrap, failures, metrics).rows(),
        "messages": recorded.messages,
        "seeds": plan["seeds"],
        "runs": len(recorded.forecasts),
        "reused": len(recorded.forecasts) - len(recorded.computed),
    }


class Standings:
    def __init__(
        self, recorded: Recorded, plan: StreamPlan, bootstrap: Config, failures: dict[str, str], metrics: Sequence[str]
    ) -> None:
        self.recorded, self.plan, self.bootstrap, self.failures = recorded, plan, bootstrap, failures
        self.task, self.metrics, entries = UNIT_TASKS[recorded.stream["task"]], metrics, plan["entries"]
        self.chosen = [(entry, recorded.best_run(entry)) for entry in entries]
        self.runs = len({run for entry in entries for run in entry["tried"]})

    @cached_property
    def _lowest(self) -> Floats:
        played = [(entry, run) for entry, run in self.chosen if run not in self.failures]
        ranked = [(entry, run) for entry, run in played if entry["is_ranked"]] or played
        return self.recorded.as_samples(min((self._losses(run, entry["seeds"]) for entry, run in ranked), key=np.mean))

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

    def _by_seed(self, forecasts: Floats, outcomes: Floats) -> dict[str, Floats]:
        """Each score. The first is the loss, under its own name."""
        task, weights = self.task, self.recorded.weights
        pairs = zip(*task.as_pairs(forecasts, outcomes), strict=True)
        calibration = np.array([calibration_error(*seed, weights) for seed in pairs])
        scores = mean_scores(task.losses(), forecasts, outcomes, self.recorded.unit, weights)
        return scores | {"calibration_error": calibration}

    def _seconds(self, run: str) -> float:
        """Outside the protocol, a run's own time includes its members'."""
        if self.plan["protocol"]:
            return self.recorded.seconds_with_members(run, runs_of(self.plan))
        return self.recorded.seconds[run]

    def _row(self, entry: Entry, run: str, is_chosen: bool) -> dict[str, Any]:
        if run in self.failures:
            return _failed_row(entry, run, is_chosen, self.failures[run])
        recorded, losses = self.recorded, self._losses(run, entry["seeds"])
        loss, error = mean_and_error(losses.mean(axis=1))
        low, high = mean_interval(recorded.as_samples(losses), **self.bootstrap)
        gap_low, gap_high = gap_interval(recorded.as_samples(losses) - self._lowest[: entry["seeds"]], self.runs)
        scored = recorded.scored_part(run, entry["seeds"])
        by_seed, own = self._by_seed(*scored), own_metrics(self.metrics, *scored)
        return {
            **_labels(entry, run, is_chosen),
            **{"seeds": len(losses), "loss": loss, "stderr": error, "low": max(low, 0), "high": high},
            **{"gap_low": gap_low, "gap_high": gap_high},
            **{name: scores.mean() for name, scores in list(by_seed.items())[1:]},
            "metrics": {name: scores.mean() for name, scores in own.items()},
            **(_certainty(*scored) if recorded.stream["task"] == "binary" else {}),
            **({"by_seed": by_seed | own} | self._curves(entry, run) if is_chosen else {}),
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
        return [self._row(entry, run, run == best) for entry, best in self.chosen for run in entry["tried"]]
