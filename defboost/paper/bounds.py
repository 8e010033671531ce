"""The constants in the paper's theorems, which `docs/guarantees.md` derives."""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.kernels.dyadic import scale_count


class Bound(NamedTuple):
    """a·√S + b, where S = Σ r² is the energy of the residuals."""

    a: float
    b: float

    def at(self, energy: Any) -> Any:
        return self.a * np.sqrt(energy) + self.b

    def plus(self, other: "Bound") -> "Bound":
        return Bound(self.a + other.a, self.b + other.b)

    def over_blocks(self, count: Any) -> "Bound":
        """The bound on a union of blocks that each meet this one, by Cauchy–Schwarz."""
        return Bound(self.a * count**0.5, self.b * count)

    def density(self, edge: float, rounds: Any) -> Any:
        """The weak-to-strong corollary: the most mean error there can be if every weighting has this edge."""
        return max(4 * self.a**2 / edge**2, self.b / edge) / rounds


class Guarantee(NamedTuple):
    multiaccuracy: Bound  # on sup |Σ h·r|
    self_orthogonality: Bound  # on |Σ μ·r|

    def plus(self, other: "Guarantee") -> "Guarantee":
        return Guarantee(*(own.plus(bound) for own, bound in zip(self, other, strict=True)))

    def low_loss_regret(self, norm: float, loss: Any) -> Any:
        """Corollary 4.2: the most total Brier loss there can be above the total `loss` of a score of this norm."""
        c, d = (norm * weak + own for weak, own in zip(self.multiaccuracy, self.self_orthogonality, strict=True))
        return c * np.sqrt(loss) + 1.5 * c**2 + 0.75 * d

    def but_for(self, rounds: float) -> "Guarantee":
        """Where the learners and the sums differ by so many rounds. Each adds at most 2 to a sum, and 4 to S."""
        return Guarantee(*(Bound(a, b + 2 * rounds + 2 * a * math.sqrt(rounds)) for a, b in self))

    def over_blocks(self, count: Any) -> "Guarantee":
        return Guarantee(*(bound.over_blocks(count) for bound in self))


SCALAR_REGRET = Bound(4.0, 8.0)


def oracle_regret(weak_class: str, dimension: int) -> Bound:
    if weak_class == "ball":
        return Bound(4.5, 8.0)
    log_size = math.log(2 * dimension)
    return Bound(2 * math.sqrt(log_size), 4 * log_size)


def basic(oracle: Bound) -> Guarantee:
    """The basic booster, on every prefix."""
    return Guarantee(oracle.plus(SCALAR_REGRET), SCALAR_REGRET.plus(SCALAR_REGRET))


def most_log_wealth(experts: int, rounds: int, allowance: float = 0.0) -> float:
    """Falling rates can raise the total wealth of this many experts that have them to this, in logarithm."""
    return math.log(1 + (experts / (2 * math.e) + allowance) * (1 + math.log(1 + rounds)))


def adaptive(oracle: Bound, horizon: int) -> Guarantee:
    """The strongly adaptive booster, on every prefix of a dyadic interval, and so on every prefix of the run."""
    intervals = max(3, 2 ** scale_count(horizon) - 1)
    log_size = math.log(intervals)
    log_wealth = most_log_wealth(intervals, horizon)
    root = math.sqrt(log_size)
    mixing = Bound(4 * root + 2 * log_wealth / root, 8 * log_size + 4 * log_wealth * (2 + 1 / root))
    scalar = SCALAR_REGRET.plus(mixing)
    return Guarantee(oracle.plus(mixing).plus(scalar), scalar.plus(scalar))


def dyadic_blocks(start: int, stop: int, longest: int) -> int:
    """How many prefixes of dyadic intervals, none longer than `longest`, it takes to cover the rounds start:stop."""
    count = 0
    while start < stop or not count:
        start += min(start & -start or longest, longest)
        count += 1
    return count
