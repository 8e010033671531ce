"""Build the compiled learners that runs describe, and play them on a stream's contexts."""

import inspect
import time
import warnings
from contextlib import suppress

import numpy as np

from defboost.errors import InputError, MethodFailure
from defboost.experiment.planning.methods import Run, has_parameter, method_of, resolved
from defboost.experiment.running.method import (
    Method,
    Stream,
    Timed,
    blamed_on,
    check_settings_are_taken,
    checked_forecasts,
)
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Learner, Problem, dense_contexts

_REHEARSED = 32  # rounds


def takes_contexts(name: str, run: Run) -> bool:
    """A compiled method's target takes a `Problem` first, which no setting gives it."""
    maker = resolved(method_of(name), run["target"])
    if run["reads_columns"] or hasattr(maker, "learn_one") or hasattr(maker, "fit"):
        return False
    with suppress(TypeError, ValueError):
        for first in list(inspect.signature(maker).parameters.values())[:1]:
            is_required = first.default is first.empty and first.kind <= first.POSITIONAL_OR_KEYWORD
            return is_required and first.name not in (*run["settings"], "task")
    return False


def build(name: str, run: Run, problem: Problem) -> Learner:
    """A `gamma` goes to a builder that takes one, and otherwise replaces the problem's."""
    maker = resolved(method_of(name), run["target"])
    settings = {key: value for key, value in run["settings"].items() if key != "averages"}
    if not has_parameter(maker, "gamma"):
        problem = problem._replace(gamma=settings.pop("gamma", None) or problem.gamma)
    if run["members"]:
        problem = problem._replace(dimension=len(run["members"]), weak_class="finite")
    with blamed_on(name):
        check_settings_are_taken(maker, settings, problem)
        return maker(problem, **settings)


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
    contexts = dense_contexts(rng.uniform(-1, 1, (_REHEARSED, width)) / width)
    labels, problem = rng.choice([-1.0, 1.0], _REHEARSED), Problem(width, weak_class, _REHEARSED, gamma=1e-9)
    trials = labels, labels, np.concatenate([labels[:middle], -labels[middle:]])
    first, again, other = (
        guarded_run(name, build(name, run, problem), contexts, trial)[0][: middle + 1] for trial in trials
    )
    return np.array_equal(first, again) and not np.allclose(first, other, rtol=0, atol=1e-9)


def warm_up(runs: dict[str, Run], weak_class: str) -> None:
    """Play a few made-up rounds. That compiles or loads each kernel, so that no timing includes it."""
    for name, run in runs.items():
        try:
            with warnings.catch_warnings(action="ignore"):
                sees_ahead = takes_contexts(name, run) and _sees_ahead(name, run, weak_class)
        except _WroteToItsInputs:
            raise
        except (InputError, MethodFailure):  # so short a stream may not suit it; the real one will show any fault
            continue
        if sees_ahead:
            raise InputError(
                f"the method {name}: its forecast for a round depends on that round's label or a later one"
            )


class OnContexts(Method):
    """A compiled method in the paper's protocol. Its seconds are apart from its members', which run only once."""

    def supports(self, stream: Stream) -> bool:
        return stream.follows_protocol and takes_contexts(self.name, self.runs[self.name])

    def run(self, stream: Stream) -> Timed:
        labels, config = 2 * stream.transcript.outcomes - 1, stream.config
        problem = Problem(stream.transcript.dimension, config["weak_class"], len(labels), config["gamma"])
        for name, run in self.runs.items():
            if not takes_contexts(name, run):
                raise InputError(f"the method {name} takes rows, so it cannot be a member of a compiled method")
            if run["settings"].get("averages"):
                raise InputError(f"the method {name}: averages needs experiment.protocol=false")
            if name not in stream.signed:
                contexts = contexts_for(run, stream.contexts, {each: stream.signed[each][0] for each in run["members"]})
                # The copies cost a quick kernel a third of its time. Ours have been guarded in `warm_up`.
                play = _timed_run if run["is_own_kernel"] else guarded_run
                stream.signed[name] = play(name, build(name, run, problem), contexts, labels)
        mu, seconds, _ = stream.signed[self.name]
        return Timed((1 + mu) / 2, seconds)
