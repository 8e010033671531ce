"""Everything that tables and figures need from one stream's forecasts, as rows of the result files."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from defboost.audit.residuals import add_to_blocks, local_witness
from defboost.experiment.judging import theorems
from defboost.experiment.judging.claims import BOOSTERS
from defboost.experiment.judging.intervals import mean_interval
from defboost.experiment.judging.metrics import Recorded, losses, mean_and_error, metrics
from defboost.experiment.judging.theorems import comparators
from defboost.experiment.planning.catalog import Config
from defboost.experiment.running.store import stored_contexts
from defboost.experiment.running.transcripts import first_scored
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Problem
from defboost.kernels.dyadic import scale_count

_CURVE_POINTS = 400


class Analysis:
    def __init__(self, folder: Path, config: Config, recorded: Recorded) -> None:
        self.config, self.recorded, self.plan, self.stream = config, recorded, recorded.plan, recorded.stream
        self.contexts_file = f"{folder}/contexts/{self.stream['name']}.parquet"
        self.outcomes, self.rounds = recorded.outcomes, recorded.rounds
        self.methods = {e["method"]: recorded.best_run(e) for e in self.plan["entries"] if not e["setting"]}
        self.forecasts = recorded.forecasts | {name: recorded.forecasts[run] for name, run in self.methods.items()}
        self.rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)

    def all_rows(self) -> dict[str, list[tuple[Any, ...]]]:
        self._score_entries()
        self._audit()
        for method, run in self.methods.items():
            self._add("timings", method, self._weak_learners(run), self.rounds, self.recorded.total_seconds(run))
            self._loss_curves(method)
        if "source" in self.stream and "defensive" in self.methods:
            self._leads()
        return self.rows

    def _add(self, file: str, *cells: Any) -> None:
        self.rows[file].append((self.stream["name"], *cells))

    def _add_scores(self, method: str, setting: str, metric: str, per_seed: Floats) -> None:
        file = "controls" if self.config["methods"].get(method, {}).get("control") else "metrics"
        self._add(file, method, setting, metric, *mean_and_error(per_seed), len(per_seed))
        for seed, value in zip(self.plan["seeds"], per_seed, strict=False):
            self._add("scores", method, setting, metric, seed, value)

    def _add_curve(self, method: str, name: str, per_seed: Floats, first_round: int = 1) -> None:
        length = per_seed.shape[1]
        kept = np.unique(np.linspace(0, length - 1, _CURVE_POINTS).round().astype(int))
        mean, error = mean_and_error(per_seed[:, kept])
        for point in zip((kept + first_round).tolist(), mean.tolist(), error.tolist(), strict=True):
            self._add("curves", method, name, *point)

    def _score_entries(self) -> None:
        for entry in self.plan["entries"]:
            seeds = slice(entry["seeds"])
            scored = metrics(self.stream, self.forecasts[self.recorded.best_run(entry)][seeds], self.outcomes[seeds])
            for metric, per_seed in scored.items():
                self._add_scores(entry["method"], entry["setting"], metric, per_seed)
        if "source" in self.stream and self.stream["task"] == "binary":
            self._add_scores("best_constant", "", "brier", self.outcomes.var(axis=1))

    def _loss_curves(self, method: str) -> None:
        first, window = first_scored(self.stream, self.rounds) + 1, self.config["experiment"]["window"]
        for metric, loss in losses(self.stream, self.forecasts[method], self.outcomes).items():
            running = np.cumsum(loss, axis=1)
            if "generator" in self.stream or metric in ("brier", "mse"):
                self._add_curve(method, metric, running / np.arange(1, loss.shape[1] + 1), first)
            if method in BOOSTERS and metric == "brier" and self.rounds > window:
                self._add_curve(method, "trailing", (running[:, window:] - running[:, :-window]) / window, window + 1)

    def _weak_learners(self, name: str) -> int:
        run = self.recorded.runs[name]
        if name == "adaptive_defensive":
            return scale_count(self.rounds)
        return sum(map(self._weak_learners, run["members"])) or run["settings"].get("learners", 1)

    def _leads(self) -> None:
        metric, own = next(iter(losses(self.stream, self.forecasts["defensive"][0], self.outcomes[0]).items()))
        for baseline in self.methods:
            if baseline != "defensive":
                lead = losses(self.stream, self.forecasts[baseline][0], self.outcomes[0])[metric] - own
                interval = mean_interval(lead[None], **self.config["experiment"]["bootstrap"])
                self._add("leads", baseline, metric, lead.mean(), *interval)

    def _audit(self) -> None:
        """All that needs the contexts again: least squares, certificates, theorems and hard-core maps."""
        fits, curves = [], defaultdict(list)
        hard_core = self.config["experiment"]["hard_core"]
        for index, (seed, transcript) in enumerate(stored_contexts(self.contexts_file)):
            contexts, labels = transcript.contexts(), 2 * transcript.outcomes - 1
            problem = Problem(transcript.dimension, self.stream["weak_class"], self.rounds)
            in_the_span = comparators(transcript, problem.weak_class)
            fits.append((np.mean((labels - in_the_span[0].scores) ** 2) / 4, in_the_span[0].norm))
            examiner = theorems.Examiner(contexts, problem, labels, in_the_span, self.stream.get("known_edge"))
            for method in (method for method in BOOSTERS if method in self.forecasts):
                mu = 2 * self.forecasts[method][index] - 1
                run = examiner.trace(mu)
                for check in examiner.checks(method, mu, run):
                    self._add("theorems", method, seed, *check)
                for name, curve in run.curves().items():
                    curves[method, name].append(curve)
                mapped = self.stream["name"] in (hard_core["stream"], *hard_core["also"])
                if mapped and method == "adaptive_defensive" and index == 0:
                    self._hard_core_map(contexts, problem, labels - mu)
        if "generator" in self.stream:
            for metric, per_seed in zip(("brier", "norm"), np.array(fits).T, strict=True):
                self._add_scores("least_squares", "", metric, per_seed)
        for (method, name), by_seed in curves.items() if self.stream["task"] == "binary" else ():
            self._add_curve(method, name, np.array(by_seed))
            if name != "density":  # which is the randomized error
                self._add_scores(method, "", name, np.array(by_seed)[:, -1])

    def _hard_core_map(self, contexts: Contexts, problem: Problem, residuals: Floats) -> None:
        settings = self.config["experiment"]["hard_core"]
        every, count = settings["every"], self.rounds // settings["every"]
        residuals, sums = residuals[: count * every], np.zeros((count, problem.dimension))
        add_to_blocks(contexts, residuals, np.arange(len(residuals)) // every, sums)
        weights = np.abs(residuals).reshape(count, every).sum(axis=1) / 2
        for length in settings["lengths"]:
            weight, edge = local_witness(sums, weights, length // every, problem.weak_class)
            for block in range(count):
                self._add("hard_core", length, (block + 1) * every, weight[block] / length, edge[block])
