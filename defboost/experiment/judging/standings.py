"""How every method did on one stream, at every setting: the rows and the curves of the comparison."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from defboost.experiment.judging.metrics import Recorded, block_interval, mean_and_error, mean_scores
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.plan import Entry
from defboost.scoring import calibration_error, quantile_bins, reliability
from defboost.tables.cells import Floats

_CURVE_POINTS = 100


def _interval(losses: Floats, bootstrap: Config) -> tuple[float, float]:
    """95 %, for the mean of [seed, round]: Student's over the seeds, or for one seed a block bootstrap."""
    if len(losses) == 1:
        return block_interval(losses[0], **bootstrap)
    mean, error = mean_and_error(losses.mean(axis=1))
    reach = stdtrit(len(losses) - 1, 0.975) * error
    return mean - reach, mean + reach


def _reliability(forecasts: Floats, outcomes: Floats) -> list[list[float]]:
    """The mean forecast and the mean outcome in each bin."""
    counts, *sums = reliability(forecasts, outcomes, quantile_bins(forecasts))
    return [(each[counts > 0] / counts[counts > 0]).tolist() for each in sums]


class Standings:
    def __init__(self, recorded: Recorded, bootstrap: Config) -> None:
        self.recorded, self.bootstrap = recorded, bootstrap
        entries = recorded.plan["entries"]
        self.chosen = [(entry, recorded.best_run(entry)) for entry in entries]
        ranked = [(entry, run) for entry, run in self.chosen if entry["is_ranked"]]
        self.lowest = min((self._losses(run, entry["seeds"]) for entry, run in ranked), key=np.mean)

    def _losses(self, run: str, seeds: int) -> Floats:
        return self.recorded.task.squared_error(*self.recorded.scored_part(run, seeds))

    def _other_scores(self, forecasts: Floats, outcomes: Floats) -> dict[str, float]:
        task = self.recorded.task
        calibration = np.mean(
            [calibration_error(*seed) for seed in zip(*task.as_pairs(forecasts, outcomes), strict=True)]
        )
        _, *others = mean_scores(task.losses(), forecasts, outcomes, self.recorded.unit).items()
        return {"calibration_error": float(calibration)} | {name: by_seed.mean() for name, by_seed in others}

    def _row(self, entry: Entry, run: str, is_chosen: bool) -> dict[str, Any]:
        recorded, losses = self.recorded, self._losses(run, entry["seeds"])
        loss, error = mean_and_error(losses.mean(axis=1))
        low, high = _interval(losses, self.bootstrap)
        gap_low, gap_high = _interval(losses - self.lowest[: entry["seeds"]], self.bootstrap)
        return {
            **{key: entry[key] for key in ("method", "setting", "varied", "seeds", "is_ranked")},
            **{"tried": entry["tried"][run], "tries": len(entry["tried"]), "chosen": is_chosen},
            **{
                "loss": loss,
                "stderr": error,
                "low": max(low, 0),
                "high": high,
                "gap_low": gap_low,
                "gap_high": gap_high,
            },
            **self._other_scores(*recorded.scored_part(run, entry["seeds"])),
            "microseconds": 1e6 * recorded.total_seconds(run) / recorded.rounds,
            "rows": len(recorded.scored),
        }

    def _curves(self, entry: Entry, run: str) -> dict[str, Any]:
        forecasts, outcomes = self.recorded.scored_part(run, entry["seeds"])
        running = np.cumsum(self.recorded.task.squared_error(forecasts, outcomes).mean(axis=0)) / np.arange(
            1, forecasts.shape[1] + 1
        )
        kept = np.unique(np.linspace(0, len(running) - 1, _CURVE_POINTS + 1).round().astype(int)[1:])
        over_time = [(self.recorded.scored[kept] + 1).tolist(), running[kept].tolist()]
        return {
            "over_time": over_time,
            "reliability": _reliability(*map(np.ravel, self.recorded.task.as_pairs(forecasts, outcomes))),
        }

    def rows(self) -> list[dict[str, Any]]:
        return [
            self._row(entry, run, run == best) | (self._curves(entry, run) if run == best else {})
            for entry, best in self.chosen
            for run in entry["tried"]
        ]
