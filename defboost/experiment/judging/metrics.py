"""A stream's stored forecasts and their scores, with standard errors over seeds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from defboost.errors import InputError
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.plan import Entry, StreamPlan
from defboost.experiment.running.method import SeedResults
from defboost.experiment.running.store import WEIGHT_COLUMN, read_forecasts
from defboost.experiment.running.transcripts import first_scored
from defboost.scoring import Loss
from defboost.tables.cells import Floats
from defboost.tasks import UNIT_TASKS


class Recorded:
    """Arrays are of [seed, round]. Runs are compared on the rounds `scored`, whose `weights` have mean 1."""

    def __init__(self, folder: Path, plan: StreamPlan) -> None:
        self.plan, self.stream = plan, plan["stream"]
        self.task = UNIT_TASKS[self.stream["task"]]
        self.runs = {name: run for part in plan["parts"].values() for name, run in part["runs"].items()}
        self.forecasts: dict[str, Floats] = {}
        self.seconds: dict[str, float] = {}
        self.computed: set[str] = set()  # and not taken from earlier results
        self.remarks: dict[str, Config] = {}
        for part in reversed(plan["parts"]):  # the first part has every seed
            columns, notes = read_forecasts(f"{folder}/forecasts/{self.stream['name']}.{part}.parquet")
            self.forecasts |= columns
            self.seconds |= {name: float(np.mean([each[name] for each in notes["seconds"]])) for name in notes["keys"]}
            self.remarks |= notes.get("remarks", {})
            self.computed |= notes["keys"].keys() - notes["reused"]
        self.outcomes = self.forecasts.pop("outcome")
        self.rounds, self.unit, self.messages = self.outcomes.shape[1], notes["unit"], notes["messages"]
        self.first_scored, weights = (
            notes["first_scored"],
            self.forecasts.pop(WEIGHT_COLUMN, np.ones((1, self.rounds)))[0],
        )
        is_informed = np.arange(self.rounds) >= max(self.first_scored, 1)  # the paper scores round 1, which is a guess
        self.scored = np.flatnonzero(~np.isnan(self.outcomes[0]) & is_informed & (weights > 0))
        if not len(self.scored):
            raise InputError(f"{self.stream['name']} has no row to score that was served after an outcome was known")
        self.weights = weights[self.scored] / weights[self.scored].mean()

    def scored_part(self, run: str, seeds: int) -> tuple[Floats, Floats]:
        """The forecasts and the outcomes of the rounds that count."""
        return self.forecasts[run][:seeds, self.scored], self.outcomes[:seeds, self.scored]

    def best_run(self, entry: Entry) -> str:
        def loss(run: str) -> float:
            return float(np.mean(self.weights * self.task.squared_error(*self.scored_part(run, entry["seeds"]))))

        return min(entry["tried"], key=loss) if len(entry["tried"]) > 1 else next(iter(entry["tried"]))

    def total_seconds(self, run: str) -> float:
        """Outside the protocol, a run's own time includes its members'."""
        members = self.runs[run]["members"] if self.plan["protocol"] else []
        return self.seconds[run] + sum(map(self.total_seconds, members))


def mean_scores(
    losses: Mapping[str, Loss], forecasts: Floats, outcomes: Floats, unit: float, weights: Any = None
) -> dict[str, Any]:
    """The offline scorer: each loss's mean over the rounds of [..., round]. The RMSE is in the outcomes' own `unit`."""
    means = {name: np.average(loss(forecasts, outcomes), -1, weights) for name, loss in losses.items()}
    return means | {"rmse": np.sqrt(means["mse"]) * unit} if "mse" in means else means


def losses(stream: Config, forecasts: Floats, outcomes: Floats) -> dict[str, Floats]:
    """The paper's losses, for each scored round."""
    first, kinds = first_scored(stream, outcomes.shape[-1]), UNIT_TASKS[stream["task"]].published_losses()
    return {name: loss(forecasts[..., first:], outcomes[..., first:]) for name, loss in kinds.items()}


def metrics(stream: Config, forecasts: Floats, outcomes: Floats) -> dict[str, Any]:
    first, kinds = first_scored(stream, outcomes.shape[-1]), UNIT_TASKS[stream["task"]].published_losses()
    return mean_scores(kinds, forecasts[..., first:], outcomes[..., first:], stream.get("outcome_scale", 1))


def metrics_of(played: SeedResults, run: str, task: str) -> dict[str, float]:
    """The same for one run, on rounds of which some may have no outcome."""
    scored = ~np.isnan(played.outcomes) & (np.arange(len(played.outcomes)) >= played.first_scored)
    losses, weights = UNIT_TASKS[task].published_losses(), None if played.weights is None else played.weights[scored]
    means = mean_scores(losses, played.forecasts[run][scored], played.outcomes[scored], played.unit, weights)
    return {name: float(mean) for name, mean in means.items()}


def mean_and_error(per_seed: Floats) -> tuple[Any, Any]:
    """The mean over the first axis, and its standard error, which one seed does not have."""
    mean = per_seed.mean(axis=0)
    return mean, per_seed.std(axis=0, ddof=1) / np.sqrt(len(per_seed)) if len(per_seed) > 1 else mean * np.nan
