"""Build the compiled learners that runs describe, and play them on a stream's contexts."""

import json
import time
import warnings
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from defboost.errors import InputError, MethodFailure
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Learner, Problem, as_dense, dense_contexts
from defboost.paper.runs import (
    CONTEXTS,
    Config,
    Run,
    Timed,
    blamed_on,
    checked_forecasts,
    has_parameter,
    made,
    maker,
    reading_of,
    target_of,
)
from defboost.paper.seeding import have_been_drawn_from, seed_globals, seeded
from defboost.paper.transcripts import Transcript, of_matrix
from defboost.paper.weak_classes import FeatureStream, OnFeatures
from defboost.paper.weak_learners import Dicts, Rows, built_in_class, built_in_features, learner_over

_REHEARSED = 32  # rounds


@cache
def _shared_maker(target: str, settings: str) -> partial[Any]:
    """Where the settings are plain numbers, all seeds can share one call of Hydra, which takes 2 ms."""
    return maker(target, json.loads(settings))


def _contexts_as_rows(kind: str) -> Dicts:
    """For a rehearsal, which has no other columns."""

    def rows(contexts: Contexts) -> list[dict[str, float]]:
        matrix = as_dense(contexts, int(contexts.indices.max(initial=0)) + 1)
        return [{str(c): value for c, value in enumerate(row)} for row in matrix.tolist()]

    return Dicts(rows, categories=[])


def build(name: str, run: Run, problem: Problem, rows: Rows = _contexts_as_rows) -> Learner:
    """A `gamma` goes to a target that takes one, and otherwise replaces the problem's."""
    target, settings = run["target"], {key: value for key, value in run["settings"].items() if key != "averages"}
    if not has_parameter(target_of(name, target), "gamma"):
        problem = problem._replace(gamma=settings.pop("gamma", None) or problem.gamma)
    if run["members"]:
        problem = Problem(len(run["members"]), "finite", problem.rounds, problem.gamma)
    is_plain = all(isinstance(value, int | float) for value in settings.values())
    with blamed_on(name):
        make = _shared_maker(target, json.dumps(settings)) if is_plain else maker(target, settings)
        return learner_over(run.get("weak_learner"), partial(made, make), problem, rows)


def _build_for(transcript: Transcript, name: str, run: Run, problem: Problem, rows: Rows) -> Learner:
    learner, features = build(name, run, problem, rows), built_in_features(run.get("weak_learner"))
    if features is None:
        return learner
    assert transcript.cells
    return OnFeatures(learner, FeatureStream(features, transcript.cells))


def need_cells(runs: dict[str, Run]) -> bool:
    return any(built_in_class(run.get("weak_learner")) for run in runs.values())


def code_of(name: str, run: Run) -> tuple[str, str | None]:
    """Runs for which this is equal need the same kernels. Ours have the same at every setting."""
    return run["target"] if run["is_own_kernel"] else name, built_in_class(run.get("weak_learner"))


def contexts_for(run: Run, contexts: Contexts, signed: dict[str, Floats]) -> Contexts:
    """The stream's contexts, or for a run with members, their forecasts."""
    return dense_contexts(np.column_stack([signed[name] for name in run["members"]])) if run["members"] else contexts


class _WroteToItsInputs(InputError):
    pass


def _timed_run(name: str, learner: Learner, contexts: Contexts, labels: Floats) -> Timed:
    """Its signed forecasts, and its seconds."""
    with blamed_on(name):
        start = time.perf_counter()
        forecasts = learner.run(contexts, labels)
        seconds = time.perf_counter() - start
        return Timed(checked_forecasts(forecasts, len(labels), (-1, 1)), seconds)


def guarded_run(name: str, learner: Learner, contexts: Contexts, labels: Floats) -> Timed:
    """It gets copies, since a read-only array would be compiled for anew."""
    given = {"labels": labels, **contexts._asdict()}
    own = {part: array.copy() for part, array in given.items()}
    timed = _timed_run(name, learner, Contexts(own["starts"], own["indices"], own["values"]), own["labels"])
    for part, array in given.items():
        if not np.array_equal(array.view(np.uint8), own[part].view(np.uint8)):
            raise _WroteToItsInputs(f"the method {name}: it wrote to its {part}, which it may only read")
    return timed


def _sees_ahead(name: str, run: Run, weak_class: str) -> bool:
    """Whether a forecast changes with its own label or a later one. A method that is random cannot be told."""
    rng, width, middle = np.random.default_rng(0), len(run["members"]) or 2, _REHEARSED // 2
    matrix, labels = rng.uniform(-1, 1, (_REHEARSED, width)) / width, rng.choice([-1.0, 1.0], _REHEARSED)
    made_up, problem = of_matrix(matrix, labels, need_cells({name: run})), Problem(width, weak_class, _REHEARSED, 1e-9)
    new_learner = partial(_build_for, made_up, name, run, problem, _contexts_as_rows)
    trials = labels, labels, np.concatenate([labels[:middle], -labels[middle:]])
    first, again, other = (
        guarded_run(name, new_learner(), made_up.contexts(), trial)[0][: middle + 1] for trial in trials
    )
    return np.array_equal(first, again) and not np.allclose(first, other, rtol=0, atol=1e-9)


def warm_up(runs: dict[str, Run], weak_class: str) -> None:
    """Play a few made-up rounds. That compiles or loads each kernel, so that no timing includes it."""
    one_of_each = {code_of(name, run): (name, run) for name, run in runs.items()}
    have_been_drawn_from(0)  # which has kernels too
    for name, run in one_of_each.values():
        seed_globals(0)  # its module may draw numbers as it is imported
        try:
            with warnings.catch_warnings(action="ignore"):
                sees_ahead = reading_of(name, run) == CONTEXTS and _sees_ahead(name, seeded(run, 0), weak_class)
        except _WroteToItsInputs:
            raise
        except (InputError, MethodFailure):  # so short a stream may not suit it; the real one will show any fault
            continue
        if sees_ahead:
            raise InputError(
                f"the method {name}: its forecast for a round depends on that round's label or a later one"
            )


def check_takes_contexts(name: str, run: Run) -> None:
    if reading_of(name, run) != CONTEXTS:
        raise InputError(f"the method {name} takes rows, so it cannot be a member of a compiled method")
    if run["settings"].get("averages"):
        raise InputError(f"the method {name}: averages needs experiment.protocol=false, and no adversary")


class Contest:
    """Runs on one transcript. Each is played once, so its seconds are apart from its members'."""

    def __init__(self, stream: Config, transcript: Transcript, rows: Rows = _contexts_as_rows) -> None:
        self.transcript, self.outcomes, self.rows = transcript, transcript.outcomes, rows
        self.labels = 2 * transcript.outcomes - 1
        self.problem = Problem(transcript.dimension, stream["weak_class"], len(self.labels), stream["gamma"])
        self.signed: dict[str, Timed] = {}

    @cached_property
    def contexts(self) -> Contexts:
        """A job whose runs all read rows, or are all reused, needs none."""
        return self.transcript.contexts()

    def play(self, name: str, runs: dict[str, Run]) -> Timed:
        """Its forecasts on [0, 1]."""
        signed = self._signed(name, runs)
        return Timed((1 + signed.forecasts) / 2, signed.seconds)

    def _signed(self, name: str, runs: dict[str, Run]) -> Timed:
        if name not in self.signed:
            run = runs[name]
            check_takes_contexts(name, run)
            members = {member: self._signed(member, runs).forecasts for member in run["members"]}
            contexts = contexts_for(run, self.contexts, members)
            # The copies cost a quick kernel a third of its time. Ours have been guarded in `warm_up`.
            play = _timed_run if run["is_own_kernel"] else guarded_run
            learner = _build_for(self.transcript, name, run, self.problem, self.rows)
            self.signed[name] = play(name, learner, contexts, self.labels)
        return self.signed[name]
