"""A stream's stored forecasts, and the paper's metrics of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import defboost.scoring as scoring
from defboost.errors import InputError
from defboost.paper.runs import IS_RANDOM, Config, Entry, SeedResults, first_scored
from defboost.paper.store import WEIGHT_COLUMN, notes_of, read_forecasts
from defboost.scoring import Floats, Loss

# By task. The first is the squared error. The paper has no multiclass stream, but other experiments do.
LOSSES: dict[str, dict[str, Loss]] = {
    "binary": {"brier": scoring.brier, "zero_one": scoring.zero_one, "randomized": scoring.randomized},
    "regression": {"mse": scoring.brier},
    "multiclass": {
        "brier": scoring.multiclass_brier,
        "log_loss": scoring.multiclass_log_loss,
        "zero_one": scoring.multiclass_zero_one,
    },
}


def failures_in(files: Sequence[str]) -> dict[str, str]:
    """The cause, by run."""
    return {run: cause for file in files for run, cause in notes_of(file).get("failed", {}).items()}


def have_forecasts(files: Sequence[str]) -> bool:
    return any(notes_of(file)["seeds"] for file in files)


class Recorded:
    """Arrays are of [seed, round]. Runs are compared on the rounds `scored`, whose `weights` have mean 1.

    A stream that is not generated has one row of outcomes, and only its random runs have more of forecasts.
    """

    def __init__(self, stream: Config, files: Sequence[str]) -> None:
        self.stream, self.squared_error = stream, next(iter(LOSSES[stream["task"]].values()))
        self.is_generated = "generator" in stream
        stored = [each for each in (read_forecasts(file) for file in files) if each[1]["seeds"]]
        columns, notes = max(stored, key=lambda each: len(each[1]["seeds"]))
        self.outcomes, self.seeds = columns["outcome"][: None if self.is_generated else 1], notes["seeds"]
        self.rounds, self.first_scored = self.outcomes.shape[1], notes["first_scored"]
        self.unit, self.messages = notes["unit"], notes["messages"]
        weights = columns.get(WEIGHT_COLUMN, np.ones((1, self.rounds)))[0]
        is_informed = np.arange(self.rounds) >= max(self.first_scored, 1)  # the paper scores round 1, which is a guess
        self.scored = np.flatnonzero(~np.isnan(self.outcomes[0]) & is_informed & (weights > 0))
        if not len(self.scored):
            raise InputError(f"{stream['name']} has no row to score that was served after an outcome was known")
        self.weights = weights[self.scored] / weights[self.scored].mean()
        self.forecasts: dict[str, Floats] = {}
        self.seconds: dict[str, float] = {}
        self.computed: set[str] = set()  # and not taken from earlier results
        self.remarks: dict[str, Config] = {}
        for columns, notes in reversed(stored):
            self._add(columns, notes)

    def _add(self, columns: dict[str, Floats], notes: Config) -> None:
        if not np.array_equal(columns["outcome"][0], self.outcomes[0], equal_nan=True):
            problem = "had other outcomes for some methods than for others. Its code must draw only from its seed"
            raise InputError(f"{self.stream['name']} {problem}")
        for run in notes["keys"]:
            is_random = self.is_generated or notes["remarks"].get(run, {}).get(IS_RANDOM)
            self.forecasts[run] = columns[run][: None if is_random else 1]
            self.seconds[run] = float(np.mean([each[run] for each in notes["seconds"]]))
        self.remarks |= notes["remarks"]
        self.computed |= notes["keys"].keys() - notes["reused"]

    def scored_part(self, run: str, seeds: int) -> tuple[Floats, Floats]:
        """The forecasts and the outcomes of the rounds that count."""
        forecasts = self.forecasts[run][:seeds, self.scored]
        return forecasts, np.broadcast_to(self.outcomes[:seeds, self.scored], forecasts.shape[:2])

    def as_samples(self, losses: Floats) -> Floats:
        """For an interval. Seeds that all play the same rows tell nothing of other rows, so they count as one."""
        return losses if self.is_generated else losses.mean(axis=0, keepdims=True)

    def best_run(self, entry: Entry) -> str:
        """If every run that it tried has failed, the first."""

        def loss(run: str) -> float:
            if run not in self.forecasts:
                return np.inf
            return float(np.mean(self.weights * self.squared_error(*self.scored_part(run, entry["seeds"]))))

        return min(entry["tried"], key=loss) if len(entry["tried"]) > 1 else next(iter(entry["tried"]))

    def runs_at_defaults(self, entries: Sequence[Entry]) -> dict[str, str]:
        """The run that counts for each method, apart from the points of any sweep."""
        return {entry["method"]: self.best_run(entry) for entry in entries if not entry["setting"]}

    def seconds_with_members(self, run: str, runs: Mapping[str, Any]) -> float:
        return self.seconds[run] + sum(self.seconds_with_members(member, runs) for member in runs[run]["members"])


def mean_scores(
    losses: Mapping[str, Loss], forecasts: Floats, outcomes: Floats, unit: float, weights: Any = None
) -> dict[str, Any]:
    """Each loss's mean over the rounds of [..., round]. The RMSE is in the outcomes' own `unit`."""
    means = {name: np.average(loss(forecasts, outcomes), -1, weights) for name, loss in losses.items()}
    return means | {"rmse": np.sqrt(means["mse"]) * unit} if "mse" in means else means


def losses(stream: Config, forecasts: Floats, outcomes: Floats) -> dict[str, Floats]:
    """The paper's losses, for each scored round."""
    first = first_scored(stream, outcomes.shape[-1])
    return {name: loss(forecasts[..., first:], outcomes[..., first:]) for name, loss in LOSSES[stream["task"]].items()}


def metrics(stream: Config, forecasts: Floats, outcomes: Floats) -> dict[str, Any]:
    first, unit = first_scored(stream, outcomes.shape[-1]), stream.get("outcome_scale", 1)
    return mean_scores(LOSSES[stream["task"]], forecasts[..., first:], outcomes[..., first:], unit)


def metrics_of(played: SeedResults, run: str, task: str) -> dict[str, float]:
    """The same for one run, on rounds of which some may have no outcome."""
    scored = ~np.isnan(played.outcomes) & (np.arange(len(played.outcomes)) >= played.first_scored)
    weights = None if played.weights is None else played.weights[scored]
    means = mean_scores(LOSSES[task], played.forecasts[run][scored], played.outcomes[scored], played.unit, weights)
    return {name: float(mean) for name, mean in means.items()}


def mean_and_error(per_seed: Floats) -> tuple[Any, Any]:
    """The mean over the first axis, and its standard error, which one seed does not have."""
    mean = per_seed.mean(axis=0)
    return mean, per_seed.std(axis=0, ddof=1) / np.sqrt(len(per_seed)) if len(per_seed) > 1 else mean * np.nan
