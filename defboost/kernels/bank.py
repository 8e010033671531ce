"""The interface of a bank: N online learners for linear gains, side by side.

Each kind of bank is a NamedTuple of arrays that `implements` these functions. They exist only inside kernels.
"""

from typing import Any, TypeAlias

from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Row

Bank: TypeAlias = Any


def predict(bank: Bank, x: Row, predictions: Floats) -> None:
    """Write each learner's prediction, in [−1, 1]. This changes nothing but scratch space."""
    raise NotImplementedError


def update(bank: Bank, x: Row, coefficients: Floats) -> None:
    """Move each learner towards the gain c·h(x), for its c in [−2, 2]. Follows `predict` on the same x."""
    raise NotImplementedError


def restart(bank: Bank, learner: int) -> None:
    """Make one learner new."""
    raise NotImplementedError


def slow_down(bank: Bank, energy: float) -> None:
    """Add to each learner's V, which shortens all its later steps."""
    raise NotImplementedError
