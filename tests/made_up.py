"""Real plans with made-up contexts, outcomes, forecasts and timings, taken through the code that scores them.

No learner runs, so every expected number can be worked out from these arrays alone.
"""

import json
import shlex
import zlib
from typing import NamedTuple

import numpy as np

from defboost.experiment.pipeline import Pipeline
from defboost.experiment.planning.catalog import CONFIG
from defboost.experiment.planning.plan import runs_of
from defboost.experiment.standings import standings_of
from defboost.paper.audit import audit
from defboost.paper.recorded import Recorded
from defboost.paper.runs import SeedResults
from defboost.paper.scores import score
from defboost.paper.store import write_forecasts
from defboost.paper.transcripts import Transcript
from figures.comparison import Comparison
from tests.support import sparse_transcript

ROUNDS, DIMENSION = 600, 4


class MadeUp(NamedTuple):
    """Arrays of [seed, round, ...], and dicts by run."""

    contexts: np.ndarray
    outcomes: np.ndarray
    forecasts: dict
    seconds: dict
    first_scored: int
    unit: float
    weights: np.ndarray | None


def _made_up(plan, seeds, is_weighted):
    stream = plan["stream"]
    rng, shape = np.random.default_rng(zlib.crc32(stream["name"].encode())), (len(seeds), ROUNDS)
    contexts = rng.uniform(-0.5, 0.5, (*shape, DIMENSION))
    truth = np.clip(0.5 + contexts[..., 0] + contexts[..., 1] / 3, 0.05, 0.95)
    is_regression = stream["task"] == "regression"
    outcomes = np.clip(rng.normal(truth, 0.1), 0, 1) if is_regression else 1.0 * (rng.random(shape) < truth)
    runs = runs_of(plan)
    is_tuning = np.isin(seeds, plan["tuning"]["seeds"])[:, None]  # where the best runs are the worst
    forecasts = {
        n: np.clip(rng.normal(truth, abs(rng.uniform(0.02, 0.4) - 0.42 * is_tuning)), 0.01, 0.99) for n in runs
    }
    seconds = {name: rng.uniform(0.01, 1, shape[0]) for name in runs}
    weights = rng.uniform(0.2, 3, ROUNDS) if is_weighted else None
    return MadeUp(contexts, outcomes, forecasts, seconds, 256 * is_regression, stream.get("outcome_scale", 7), weights)


def _store(made, plan, folder):
    for name, part in plan["parts"].items():
        runs = list(part["runs"])
        played = (
            SeedResults(
                seed,
                made.outcomes[i],
                {run: made.forecasts[run][i] for run in runs},
                {run: made.seconds[run][i] for run in runs},
                made.first_scored,
                made.unit,
                [],
                {},
                made.weights,
            )
            for i, seed in enumerate(
                [*plan["seeds"], *plan["tuning"]["seeds"]][: min(part["seeds"], len(made.outcomes))]
            )
        )
        file = folder / f"forecasts/{plan['stream']['name']}.{name}.parquet"
        write_forecasts(file, played, {"keys": dict.fromkeys(runs, ""), "reused": []})


def planned_and_played(folder, overrides, missing=(), weighted=(), multirun=False):
    """The pipeline, and what was made up for each stream."""
    pipeline = Pipeline({"overrides": shlex.join(overrides), "multirun": multirun}, CONFIG, None)
    pipeline.folder, pipeline.data.is_there = folder, lambda name: name not in missing
    for name in ("forecasts", "scored", "audited"):
        (folder / name).mkdir()
    made = {
        name: _made_up(pipeline.plans[name], pipeline.played_seeds(name), name in weighted)
        for name in pipeline.present(pipeline.plans)
    }
    for name in made:
        _store(made[name], pipeline.plans[name], folder)
    return pipeline, made


def _transcript(stream, contexts, outcomes):
    if "source" in stream:
        return sparse_transcript(contexts, 2 * outcomes - 1)
    return Transcript(outcomes, DIMENSION, np.arange(ROUNDS + 1) * DIMENSION, None, contexts.ravel())


def score_and_audit(pipeline, made):
    experiment = pipeline.experiment
    for name, own in made.items():
        plan = pipeline.plans[name]
        for part in dict.fromkeys(entry["part"] for entry in plan["entries"]):
            recorded = Recorded(plan["stream"], pipeline.forecasts(name, ["main", part]), plan["tuning"])
            settings = pipeline.controls, experiment["window"], experiment["bootstrap"], experiment["metrics"]
            share = score(recorded, pipeline.entries(name, part), runs_of(plan), *settings)
            share.write(pipeline.folder / f"scored/{name}.{part}.parquet")
        transcripts = [_transcript(plan["stream"], *pair) for pair in zip(own.contexts, own.outcomes, strict=True)]
        recorded = Recorded(plan["stream"], pipeline.forecasts(name, ["main"]), plan["tuning"])
        by_seed = zip(pipeline.stream_seeds(name), transcripts, strict=False)
        share = audit(
            recorded, pipeline.entries(name, "main"), plan["parts"]["main"]["runs"], by_seed, pipeline.hard_core(name)
        )
        share.write(pipeline.folder / f"audited/{name}.parquet")


def compared(pipeline):
    settings = pipeline.experiment["bootstrap"], pipeline.experiment["metrics"]
    for name, plan in pipeline.plans.items():
        record = standings_of(plan, pipeline.forecasts(name, plan["parts"]), *settings)
        (pipeline.folder / f"scored/{name}.json").write_text(json.dumps(record, default=lambda each: each.tolist()))
    provenance = pipeline.account | {"compared": list(pipeline.plans), "missing": {}, "notes": []}
    (pipeline.folder / "provenance.json").write_text(json.dumps(provenance))
    return Comparison(pipeline.folder)


def texts(table):
    return [[cell.text for cell in row] for row in table.rows]


def labelled(axes):
    """What its legend would name, by label."""
    return dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))


def error_bars(container):
    """The lower and the upper ends of vertical ones."""
    return np.array([segment[:, 1] for segment in container[2][0].get_segments()]).T
