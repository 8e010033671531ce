"""The interface of a bank: N online learners for linear gains, side by side.

Each kind of bank is a NamedTuple of arrays that `implements` these functions. They exist only inside kernels.
The `_single` forms take a bank of one, and plain numbers in place of arrays.
"""

from typing import Any, TypeAlias

from numba import types
from numba.core.cgutils import alloca_once
from numba.extending import intrinsic

from defboost.kernels.compiler import Floats, inline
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


@intrinsic
def _stack_array(typing_context: Any) -> Any:
    """An array of one number. The compiler then knows that the bank's loops run once, and removes them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.return_type)(context, builder)
        storage = alloca_once(builder, context.get_value_type(types.float64))
        one, size = context.get_constant(types.intp, 1), context.get_constant(types.intp, 8)
        context.populate_array(array, data=storage, shape=[one], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return types.float64[::1](), generate


@inline
def predict_single(bank: Bank, x: Row) -> float:
    prediction = _stack_array()
    predict(bank, x, prediction)
    return prediction[0]


@inline
def update_single(bank: Bank, x: Row, c: float) -> None:
    coefficient = _stack_array()
    coefficient[0] = c
    update(bank, x, coefficient)


@inline
def delay_energy(c: float, others: float) -> float:
    return 4 * abs(c) * others


@inline
def update_delayed(bank: Bank, x: Row, c: float, others: float) -> None:
    """Delayed feedback: a step makes the served predictions of the pending `others` stale, so it is shortened."""
    if others > 0:
        slow_down(bank, delay_energy(c, others))
    update_single(bank, x, c)
