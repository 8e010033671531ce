"""A booster's certificate after each round, and the share of each theorem's bound that it uses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from defboost.audit import bounds
from defboost.audit.sums import running_supremum
from defboost.experiment.judging.auditors import largest_gain
from defboost.experiment.judging.comparators import Comparator
from defboost.experiment.judging.intervals import interval_shares
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Problem

ROUNDING = 1e-6  # stands for the root rule's bound of zero; rounding builds up to 4e-10 in half a million rounds
_CONTROL_ROUNDS = 1000  # on which the constant ½ is tried against the root rule
_COROLLARIES = ("span", "edge", "weak_to_strong")


class Check(NamedTuple):
    theorem: str
    share_of_bound: float
    independent: bool  # no other check of the run implies it
    half_passes: bool  # so would the constant forecast ½


class Trace(NamedTuple):
    """Sums over the rounds so far."""

    correlation: Floats  # sup |Σ h·r|
    self_correlation: Floats  # |Σ μ·r|
    energy: Floats  # Σ r²
    weight: Floats  # Σ w

    def curves(self) -> dict[str, Floats]:
        rounds = np.arange(1, len(self.energy) + 1)
        return {
            "multiaccuracy": self.correlation / rounds,
            "self_orthogonality": self.self_correlation / rounds,
            "density": self.weight / rounds,
            "edge": self.correlation / np.maximum(2 * self.weight, 1e-300),
        }


def trace(contexts: Contexts, problem: Problem, mu: Floats, labels: Floats) -> Trace:
    r = labels - mu
    correlation = running_supremum(contexts, r, problem.weak_class, problem.dimension)
    return Trace(correlation, np.abs(np.cumsum(mu * r)), np.cumsum(r * r), np.cumsum(np.abs(r)) / 2)


def guarantee_of(method: str, problem: Problem) -> bounds.Guarantee:
    oracle = bounds.oracle_regret(problem.weak_class, problem.dimension)
    return bounds.adaptive(oracle, problem.rounds) if method == "adaptive_defensive" else bounds.basic(oracle)


def shares_used(
    run: Trace, guarantee: bounds.Guarantee, labels: Floats, rivals: Sequence[Comparator]
) -> dict[str, float]:
    """The largest ratio of each quantity to its bound, over all rounds. A theorem holds if it is at most 1."""
    multiaccuracy, self_orthogonality = (bound.at(run.energy) for bound in guarantee)
    span = [
        (run.energy - np.cumsum((labels - rival.scores) ** 2)) / (2 * (rival.norm * multiaccuracy + self_orthogonality))
        for rival in rivals
    ]
    ratios = {
        "multiaccuracy": run.correlation / multiaccuracy,
        "self_orthogonality": run.self_correlation / self_orthogonality,
        "span": np.array(span),
    }
    if (np.abs(labels) == 1).all():  # the mistake weights are a reweighting only for binary labels
        ratios["edge"] = run.curves()["edge"] * run.weight / (multiaccuracy / 2)
    return {name: float(ratio.max()) for name, ratio in ratios.items()}


class Examiner(NamedTuple):
    """Checks forecasts on one transcript. `known_edge` is one that some weak rule has under every weighting."""

    contexts: Contexts
    problem: Problem
    labels: Floats
    rivals: Sequence[Comparator]
    known_edge: float | None = None

    def trace(self, mu: Floats) -> Trace:
        return trace(self.contexts, self.problem, mu, self.labels)

    def checks(self, method: str, mu: Floats, run: Trace) -> list[Check]:
        half = np.zeros(len(mu))
        own = self._shares(method, mu, run, len(mu))
        control = self._shares(method, half, self.trace(half), _CONTROL_ROUNDS)
        return [
            Check(name, share, name not in _COROLLARIES and f"interval_{name}" not in own, control[name] <= 1)
            for name, share in own.items()
        ]

    def _shares(self, method: str, mu: Floats, run: Trace, replayed: int) -> dict[str, float]:
        guarantee, adaptive = guarantee_of(method, self.problem), method == "adaptive_defensive"
        gain = largest_gain(self.contexts, self.problem, adaptive, mu[:replayed], self.labels[:replayed])
        shares = {"root_rule": gain / ROUNDING} | shares_used(run, guarantee, self.labels, self.rivals)
        if adaptive:
            on_intervals = interval_shares(self.contexts, self.problem, guarantee, mu, self.labels)
            for name, share in zip(guarantee._fields, on_intervals, strict=True):
                shares[f"interval_{name}"] = max(share, shares[name])  # a prefix is an interval too
        if self.known_edge:
            most_weight = guarantee.multiaccuracy.density(self.known_edge, rounds=1)
            shares["weak_to_strong"] = float(run.weight[-1] / most_weight)
        return shares
