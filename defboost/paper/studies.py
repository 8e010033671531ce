"""What `experiment=theory` measures on one stream: rates, regret, the two separations, and bounds under attack.

Each study gives what is true of the stream, and for each run its numbers by seed. Errors and losses are on [0, 1].
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import minimize

from defboost.errors import InputError
from defboost.paper import bounds
from defboost.paper.audit import known_edge, linear_examiner, own_transcript
from defboost.paper.recorded import Recorded
from defboost.paper.runs import Config, Entry, Run, is_adversary, method_of
from defboost.paper.theorems import comparators, guarantee_of, shares_used
from defboost.paper.transcripts import Transcript, of_matrix
from defboost.paper.weak_learners import has_guarantee
from defboost.scoring import Floats

_CHECKPOINTS, _FIRST_CHECKPOINT = 16, 64
_CLIPPED_STARTS = 20


class Game:
    """One run on one seed. An adversary's transcript is made again only if a study needs it."""

    def __init__(self, recorded: Recorded, run: str, index: int, shared: Transcript | None) -> None:
        self.stream, self.method = recorded.stream, method_of(run)
        self._recorded, self._run, self._index, self._shared = recorded, run, index, shared
        self.forecasts = recorded.forecasts[run][index]
        self.errors = np.abs(recorded.outcomes_of(run)[index] - self.forecasts)

    @cached_property
    def transcript(self) -> Transcript:
        return self._shared or own_transcript(self._recorded, self._run, self._index)


def checkpoints(rounds: int) -> list[int]:
    return sorted(set(np.geomspace(min(_FIRST_CHECKPOINT, rounds), rounds, _CHECKPOINTS).round().astype(int).tolist()))


def _totals(terms: Floats) -> Floats:
    return np.cumsum(terms)[np.array(checkpoints(len(terms))) - 1]


def _matrix(transcript: Transcript) -> tuple[Floats, Floats]:
    return transcript.values.reshape(-1, transcript.dimension), 2 * transcript.outcomes - 1


def _guarantee(stream: Config, transcript: Transcript) -> bounds.Guarantee:
    return bounds.basic(bounds.oracle_regret(stream["weak_class"], transcript.dimension))


def rate(stream: Config, transcript: Transcript) -> Config:
    """Corollary 4.5 bounds the total error, whatever the number of rounds."""
    edge = known_edge(stream)
    assert edge
    return {"edge": edge, "bound": _guarantee(stream, transcript).multiaccuracy.density(edge, rounds=1)}


def span(stream: Config, transcript: Transcript) -> Config:
    """At each checkpoint: the total loss of least squares on the rounds so far, and Corollary 4.2's regret to it."""
    (contexts, labels), guarantee, found = _matrix(transcript), _guarantee(stream, transcript), defaultdict(list)
    for rounds in checkpoints(len(labels)):
        fit = comparators(of_matrix(contexts[:rounds], labels[:rounds]), stream["weak_class"])[0]
        loss = np.sum((labels[:rounds] - fit.scores) ** 2) / 4
        found["span_loss"].append(loss)
        found["bound"].append(guarantee.low_loss_regret(fit.norm, loss))
    return dict(found)


def _least_clipped_loss(contexts: Floats, labels: Floats, budget: float) -> float:
    """The lowest that a local search finds for a clipped score of that norm. The loss is not convex."""
    signed, counts = np.unique(contexts * labels[:, None], axis=0, return_counts=True)
    both, rng = np.hstack([signed, -signed]), np.random.default_rng(0)

    def loss(weights: Floats) -> float:
        return float(np.average((1 - np.clip(both @ weights, -1, 1)) ** 2, weights=counts) / 4)

    within: Any = {"type": "ineq", "fun": lambda weights: budget - weights.sum()}
    starts = budget * rng.dirichlet(np.ones(both.shape[1]), _CLIPPED_STARTS)
    ends = [minimize(loss, start, bounds=[(0, budget)] * len(start), constraints=within).x for start in starts]
    return min(loss(end * budget / max(budget, end.sum())) for end in ends)


def separation(stream: Config, transcript: Transcript) -> Config:
    """Proposition B.1, and its clipped form at the largest Λ that it allows. That has none unless δ ≤ ½."""
    contexts, labels = _matrix(transcript)
    delta, fit = float((labels * contexts.mean(axis=1)).min()), comparators(transcript, "finite")[0]
    if delta <= 0:
        raise InputError(f"{stream['name']} is no separation, since the average of its rules is not always right")
    found = {
        "edge": delta,
        "floor": (1 - delta) ** 2 / (8 * (1 + delta**2)),
        "span_loss": np.mean((labels - fit.scores) ** 2) / 4,
        "bound": _guarantee(stream, transcript).multiaccuracy.density(delta, len(labels)),
    }
    if (budget := 1 / (2 * delta)) >= 1:
        found |= {"budget": budget, "clipped_floor": 1 / (8 * (budget + 1) ** 2)}
        found |= {"clipped_loss": _least_clipped_loss(contexts, labels, budget)}
    return found


def converse_separation(stream: Config, transcript: Transcript) -> Config:
    """Proposition B.2. The hard rounds are those on which the average of the rules is not the label."""
    contexts, labels = _matrix(transcript)
    is_hard, loss = contexts.mean(axis=1) != labels, np.sum((labels - contexts.mean(axis=1)) ** 2) / 4
    return {
        "density": is_hard.mean(),
        "edge": np.abs(labels[is_hard] @ contexts[is_hard]).max() / max(1, is_hard.sum()),
        "span_loss": loss / len(labels),
        "bound": (loss + _guarantee(stream, transcript).low_loss_regret(1, loss)) / len(labels),
    }


_STUDIES: dict[str, Callable[[Config, Transcript], Config]] = {
    study.__name__: study for study in (rate, span, separation, converse_separation)
}


def _shares_of_bounds(game: Game) -> dict[str, float]:
    """Any method but the adaptive booster is held to the basic booster's bounds."""
    examiner = linear_examiner(game.stream, game.transcript)
    run, guarantee = examiner.trace(2 * game.forecasts - 1), guarantee_of(game.method, examiner.problem)
    return shares_used(run, guarantee, examiner.labels, examiner.fits)


def studied(
    recorded: Recorded,
    entries: Sequence[Entry],
    runs: Mapping[str, Run],
    transcripts: Iterable[tuple[int, Transcript | None]],
    studies: Collection[str],
) -> Config:
    """A row for each entry and seed. `studies` names those that the stream is in."""
    stream, rows = recorded.stream, []
    played = [(entry, run) for entry in entries if (run := recorded.best_run(entry)) in recorded.forecasts]
    for index, (seed, shared) in enumerate(transcripts):
        of_shared = shared and {name: _STUDIES[name](stream, shared) for name in studies}
        for entry, run in played:
            game = Game(recorded, run, index, shared)
            rows.append({"method": entry["method"], "setting": entry["setting"], "seed": seed})
            rows[-1] |= {"has_guarantee": has_guarantee(runs[run])}
            rows[-1] |= {"total_error": _totals(game.errors), "total_loss": _totals(game.errors**2)}
            rows[-1] |= of_shared or {name: _STUDIES[name](stream, game.transcript) for name in studies}
            rows[-1] |= {"shares": _shares_of_bounds(game)} if is_adversary(stream) else {}
    return {"checkpoints": checkpoints(recorded.rounds), "rows": rows}
