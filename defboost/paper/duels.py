"""Play a method against an adversary, a round at a time. Each method has a game, and so a transcript, of its own."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

import numpy as np

from defboost.errors import InputError
from defboost.kernels.contexts import Contexts, Learner, Problem, dense_contexts
from defboost.kernels.features import Features, features_of
from defboost.kernels.ranks import rank_rows, samples
from defboost.paper.adversaries import Opponent
from defboost.paper.learners import build, check_takes_contexts, contexts_for, guarded_run
from defboost.paper.runs import Config, Run, Timed, blamed_on, check_forecast
from defboost.paper.seeding import seed_globals
from defboost.paper.transcripts import of_matrix
from defboost.paper.weak_learners import Dicts, built_in_features
from defboost.scoring import Floats

AsDict = Callable[[Floats], dict[str, float]]  # which is shown each context once, in order
_REHEARSED = 16  # rounds


class Player(Protocol):
    def forecast(self, x: Floats) -> float:
        """On [0, 1]."""

    def learn(self, outcome: float) -> None:
        """That of the round which it has just forecast."""


class _FeaturesSoFar:
    """A weak class's features of the last round and of this one, from ranks among the contexts so far."""

    def __init__(self, features: Features, dimension: int) -> None:
        cells = of_matrix(np.zeros((2, dimension)), np.zeros(2), with_cells=True).cells
        assert cells
        self._features, self._cells, self._samples = features, cells, samples(dimension)
        self._by_name = sorted(range(dimension), key=str)  # as the cells are

    def after(self, x: Floats) -> Contexts:
        ranks = self._cells.ranks
        ranks[0] = ranks[1]
        rank_rows(self._samples, self._cells.arrivals, x[None, self._by_name].copy(), ranks[1:])
        return features_of(self._features, self._cells, np.arange(2))


def _check_goes_on(name: str, run: Run, problem: Problem) -> None:
    """Someone else's `run` may start afresh in each call, or learn from a NaN. One that is random cannot be told."""
    rng = np.random.default_rng(0)
    matrix = rng.uniform(-1, 1, (_REHEARSED, problem.dimension)) / problem.dimension
    labels = rng.choice([-1.0, 1.0], _REHEARSED)

    def play(learner: Learner, rows: slice, given: Floats) -> Floats:
        return guarded_run(name, learner, dense_contexts(matrix[rows]), given[rows]).forecasts

    whole, again = (play(build(name, run, problem), slice(None), labels) for _ in range(2))
    stepwise, steps = build(name, run, problem), []
    for t in range(_REHEARSED):
        steps.append(play(stepwise, slice(t, t + 1), labels * math.nan)[0])
        play(stepwise, slice(t, t + 1), labels)
    if np.array_equal(whole, again) and not np.allclose(whole, steps):
        need = "to play an adversary, its `run` must go on from call to call, and not learn from a label of NaN"
        raise InputError(f"the method {name}: {need}")


class CompiledPlayer:
    """The last of these runs, after any members.

    To call a kernel costs more than to play a round. So one call learns the last round and forecasts this one.
    """

    def __init__(self, runs: dict[str, Run], problem: Problem, rows_so_far: Callable[[str, int], AsDict]) -> None:
        """`rows_so_far` takes a kind of inputs and the dimension. It is for a weak learner that reads dicts."""
        self._runs, self._labels, self._rows_so_far = runs, np.full(2, math.nan), rows_so_far
        self._dicts: list[tuple[AsDict, deque[dict[str, float]]]] = []
        self._pair = dense_contexts(np.zeros((2, problem.dimension)))
        self._matrix = self._pair.values.reshape(2, -1)
        for name, run in runs.items():
            check_takes_contexts(name, run)
            if not (run["is_own_kernel"] or run["members"] or "weak_learner" in run):
                _check_goes_on(name, run, problem)
        self._learners = {name: build(name, run, problem, self._rows) for name, run in runs.items()}
        features = built_in_features(next(iter(runs.values())).get("weak_learner"))
        self._features = features and _FeaturesSoFar(features, problem.dimension)

    def _rows(self, kind: str) -> Dicts:
        pair = deque([dict[str, float]()], maxlen=2)
        self._dicts.append((self._rows_so_far(kind, self._matrix.shape[1]), pair))
        return Dicts(lambda contexts: pair, categories=[])

    def forecast(self, x: Floats) -> float:
        self._matrix[0] = self._matrix[1]
        self._matrix[1] = x
        for as_dict, pair in self._dicts:
            pair.append(as_dict(x))
        contexts, signed = self._features.after(x) if self._features else self._pair, dict[str, Floats]()
        for name, run in self._runs.items():
            learner, own = self._learners[name], contexts_for(run, contexts, signed)
            if run["is_own_kernel"]:
                signed[name] = learner.run(own, self._labels)
            else:
                signed[name] = guarded_run(name, learner, own, self._labels).forecasts
        return (1 + float(signed[name][1])) / 2

    def learn(self, outcome: float) -> None:
        self._labels[0] = 2 * outcome - 1


def duel(name: str, new_player: Callable[[Problem], Player], stream: Config, seed: int) -> Timed:
    """Its seconds leave out the adversary's."""
    opponent, rounds = Opponent(stream, seed), stream["rounds"]
    x, forecasts, outcomes, seconds = opponent.context(), np.empty(rounds), np.empty(rounds), 0.0
    seed_globals(seed)
    player = new_player(Problem(len(x), stream["weak_class"], rounds, stream["gamma"]))
    for t in range(rounds):
        x, start = opponent.context() if t else x, time.perf_counter()
        if t:
            player.learn(outcomes[t - 1])
        forecasts[t] = forecast = player.forecast(x)
        seconds += time.perf_counter() - start
        if not 0 <= forecast <= 1:
            with blamed_on(name):
                check_forecast(forecast, t, (0, 1))
        outcomes[t] = opponent.outcome(forecast)
    return Timed(forecasts, seconds, outcomes=outcomes)
