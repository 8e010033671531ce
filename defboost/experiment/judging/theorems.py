"""A booster's certificate after each round, and the share of each theorem's bound that it uses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from defboost.audit import bounds
from defboost.audit.sums import running_supremum
from defboost.experiment.judging.comparators import Comparator
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Problem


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
