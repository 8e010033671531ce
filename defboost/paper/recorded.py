"""A stream's stored forecasts, and the paper's metrics of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import defboost.scoring as scoring
from defboost.errors import InputError
from defboost.kernels.compiler import Integers
from defboost.paper.own_metrics import own_metrics
from defboost.paper.runs import IS_RANDOM, Config, Entry, SeedResults, first_scored, is_adversary, is_generated
from defboost.paper.store import WEIGHT_COLUMN, answers_column, notes_of, read_forecasts
from defboost.paper.tuning import IN_HINDSIGHT, Tuning, rows_for_tuning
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


def judging_loss(task: str, judged_by: str) -> Loss:
    """The one by which a setting is chosen. Regression has no 0/1 error."""
    return LOSSES[task].get(judged_by, next(iter(LOSSES[task].values())))


class Recorded:
    """Arrays are of [seed, round]. Runs are compared on the rounds `scored`, whose `weights` have mean 1.

    A stream that is not generated has one row of outcomes, and only its random runs have more of forecasts. The
    rows or the seeds on which settings are chosen are kept apart from all of these.
    """

    def __init__(self, stream: Config, files: Sequence[str], tuning: Tuning = IN_HINDSIGHT) -> None:
        self.stream, self.squared_error = stream, judging_loss(stream["task"], "loss")
        self.is_generated, self._tuning = is_generated(stream), tuning
        stored = [each for each in (read_forecasts(file) for file in files) if each[1]["seeds"]]
        columns, notes = max(stored, key=lambda each: len(each[1]["seeds"]))
        self.seeds = [seed for seed in notes["seeds"] if seed not in tuning["seeds"]]  # those come last
        self.outcomes = columns["outcome"][: len(self.seeds) if self.is_generated else 1]
        self.rounds, self.unit, self.messages = self.outcomes.shape[1], notes["unit"], notes["messages"]
        self._all_weights = columns.get(WEIGHT_COLUMN, np.ones((1, self.rounds)))[0]
        self._for_tuning = rows_for_tuning(tuning["share"] or 0, self.rounds, notes["first_scored"])
        self.first_scored = max(notes["first_scored"], self._for_tuning.stop)
        self.scored = self._counted(slice(max(self.first_scored, 1), None))  # the paper scores round 1, a guess
        if not len(self.scored):
            raise InputError(f"{stream['name']} has no row to score that was served after an outcome was known")
        self.weights = self._all_weights[self.scored] / self._all_weights[self.scored].mean()
        self.forecasts: dict[str, Floats] = {}
        self.seconds: dict[str, float] = {}
        self.computed: set[str] = set()  # and not taken from earlier results
        self.remarks: dict[str, Config] = {}
        self._answers: dict[str, Floats] = {}
        self._on_other_seeds: dict[str, tuple[Floats, Floats]] = {}  # the forecasts and the outcomes
        for columns, notes in reversed(stored):
            self._add(columns, notes)

    def _counted(self, rounds: slice) -> Integers:
        """Those of these rounds that have an outcome and some weight."""
        has_outcome = ~np.isnan(self.outcomes[0]) | is_adversary(self.stream)
        return np.arange(self.rounds)[rounds][(has_outcome & (self._all_weights > 0))[rounds]]

    def _add(self, columns: dict[str, Floats], notes: Config) -> None:
        if not np.array_equal(columns["outcome"][0], self.outcomes[0], equal_nan=True):
            problem = "had other outcomes for some methods than for others. Its code must draw only from its seed"
            raise InputError(f"{self.stream['name']} {problem}")
        seeds = len(self.seeds)
        for run in notes["keys"]:
            is_random = self.is_generated or notes["remarks"].get(run, {}).get(IS_RANDOM)
            outcomes = columns[answers_column(run) if is_adversary(self.stream) else "outcome"]
            self.forecasts[run] = columns[run][: seeds if is_random else 1]
            self._answers |= {run: outcomes[:seeds]} if is_adversary(self.stream) else {}
            self._on_other_seeds[run] = columns[run][seeds:], outcomes[seeds:]
            self.seconds[run] = float(np.mean([each[run] for each in notes["seconds"]]))
        self.remarks |= notes["remarks"]
        self.computed |= notes["keys"].keys() - notes["reused"]

    def outcomes_of(self, run: str) -> Floats:
        """An adversary gives each run its own."""
        return self._answers.get(run, self.outcomes)

    def _part(self, run: str, seeds: int, rounds: Integers) -> tuple[Floats, Floats]:
        forecasts = self.forecasts[run][:seeds, rounds]
        return forecasts, np.broadcast_to(self.outcomes_of(run)[:seeds, rounds], forecasts.shape[:2])

    def scored_part(self, run: str, seeds: int) -> tuple[Floats, Floats]:
        """The forecasts and the outcomes of the rounds that count."""
        return self._part(run, seeds, self.scored)

    def as_samples(self, losses: Floats) -> Floats:
        """For an interval. Seeds that all play the same rows tell nothing of other rows, so they count as one."""
        return losses if self.is_generated else losses.mean(axis=0, keepdims=True)

    def best_run(self, entry: Entry) -> str:
        """If every run that it tried has failed, the first."""
        if len(entry["tried"]) == 1:
            return next(iter(entry["tried"]))
        judge = judging_loss(self.stream["task"], entry["judged_by"])
        rounds = self._counted(self._for_tuning) if self._tuning["share"] else self.scored
        if not len(rounds):
            raise InputError(f"experiment.tune_on leaves no outcome of {self.stream['name']} to choose a setting on")

        def loss(run: str) -> float:
            if run not in self.forecasts:
                return np.inf
            if self._tuning["seeds"]:
                return float(np.mean(judge(*self._on_other_seeds[run])[:, rounds]))
            return float(np.mean(self._all_weights[rounds] * judge(*self._part(run, entry["seeds"], rounds))))

        return min(entry["tried"], key=loss)

    def runs_at_defaults(self, entries: Sequence[Entry]) -> dict[str, str]:
        """The run that counts for each method, apart from the points of any sweep."""
        return {entry["method"]: self.best_run(entry) for entry in entries if not entry["setting"]}

    def seconds_with_members(self, run: str, runs: Mapping[str, Any]) -> float:
        """Against an adversary, a run plays its members itself."""
        members = [] if is_adversary(self.stream) else runs[run]["members"]
        return self.seconds[run] + sum(self.seconds_with_members(member, runs) for member in members)


def mean_scores(
    losses: Mapping[str, Loss], forecasts: Floats, outcomes: Floats, unit: float, weights: Any = None
) -> dict[str, Any]:
    """Each loss's mean over the rounds of [..., round]. The RMSE is in the outcomes' own `unit`."""
    means = {name: np.average(loss(forecasts, outcomes), -1, weights) for name, loss in losses.items()}
    return means | {"rmse": np.sqrt(means["mse"]) * unit} if "mse" in means else means


def losses(stream: Config, forecasts: Floats, outcomes: Floats, first: int) -> dict[str, Floats]:
    """The paper's losses, for each round from the `first` on."""
    return {name: loss(forecasts[..., first:], outcomes[..., first:]) for name, loss in LOSSES[stream["task"]].items()}


def metrics(stream: Config, forecasts: Floats, outcomes: Floats, first: int = 0) -> dict[str, Any]:
    first, unit = max(first, first_scored(stream, outcomes.shape[-1])), stream.get("outcome_scale", 1)
    return mean_scores(LOSSES[stream["task"]], forecasts[..., first:], outcomes[..., first:], unit)


def metrics_of(played: SeedResults, run: str, task: str, rounds: slice, own: Sequence[str] = ()) -> dict[str, float]:
    """The same for one run, with a user's `own`, on rounds of which some may have no outcome."""
    forecasts, outcomes = played.forecasts[run][rounds], played.answers.get(run, played.outcomes)[rounds]
    scored = ~np.isnan(outcomes)
    if not scored.any():
        raise InputError("no outcome is left to score, or to choose a setting on")
    forecasts, outcomes = forecasts[None, scored], outcomes[None, scored]
    weights = None if played.weights is None else played.weights[rounds][scored]
    means = mean_scores(LOSSES[task], forecasts, outcomes, played.unit, weights) | own_metrics(own, forecasts, outcomes)
    return {name: float(mean[0]) for name, mean in means.items()}


def mean_and_error(per_seed: Floats) -> tuple[Any, Any]:
    """The mean over the first axis, and its standard error, which one seed does not have."""
    mean = per_seed.mean(axis=0)
    return mean, per_seed.std(axis=0, ddof=1) / np.sqrt(len(per_seed)) if len(per_seed) > 1 else mean * np.nan
