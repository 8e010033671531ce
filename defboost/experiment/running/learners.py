"""Build the learners that runs describe, and play them on a stream."""

import pkgutil
import time

import numpy as np

from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.runs import Run
from defboost.experiment.running.transcripts import Transcript
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Learner, Problem, dense_contexts


def build(run: Run, problem: Problem) -> Learner:
    settings = dict(run["settings"])
    problem = problem._replace(gamma=settings.pop("gamma", None) or problem.gamma)
    if run["members"]:
        problem = problem._replace(dimension=len(run["members"]), weak_class="finite")
    return pkgutil.resolve_name(run["target"])(problem, **settings)


def contexts_for(run: Run, contexts: Contexts, signed: dict[str, Floats]) -> Contexts:
    """The stream's contexts, or for a run with members, their forecasts."""
    return dense_contexts(np.column_stack([signed[name] for name in run["members"]])) if run["members"] else contexts


def warm_up(runs: dict[str, Run], weak_class: str) -> None:
    """Compile or load each kernel, so that no timing includes it."""
    for run in runs.values():
        build(run, Problem(1, weak_class, 1, gamma=1e-9)).run(dense_contexts(np.zeros((0, 1))), np.zeros(0))


def play(runs: dict[str, Run], stream: Config, transcript: Transcript) -> tuple[dict[str, Floats], dict[str, float]]:
    """Each run's probability forecasts, and the seconds that it took apart from its members."""
    labels = 2 * transcript.outcomes - 1
    problem = Problem(transcript.dimension, stream["weak_class"], len(labels), stream["gamma"])
    contexts = transcript.contexts()
    signed: dict[str, Floats] = {}
    seconds = {}
    for name, run in runs.items():
        learner = build(run, problem)
        given = contexts_for(run, contexts, signed)
        start = time.perf_counter()
        signed[name] = learner.run(given, labels)
        seconds[name] = time.perf_counter() - start
    return {name: (1 + mu) / 2 for name, mu in signed.items()}, seconds
