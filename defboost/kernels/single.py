"""Use a bank of one with plain numbers in place of arrays."""

from typing import Any

from numba import types
from numba.core.cgutils import alloca_once
from numba.extending import intrinsic

from defboost.kernels.bank import Bank, predict, slow_down, update
from defboost.kernels.compiler import inline
from defboost.kernels.contexts import Row


@intrinsic
def _stack_array(typing_context: Any) -> Any:
    """An array of one number. The compiler then knows that the bank's loops run once, and removes them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.return_type)(context, builder)
        slot = alloca_once(builder, context.get_value_type(types.float64))
        one, size = context.get_constant(types.intp, 1), context.get_constant(types.intp, 8)
        context.populate_array(array, data=slot, shape=[one], strides=[size], itemsize=size, meminfo=None)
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
def update_late(bank: Bank, x: Row, c: float, others: float) -> None:
    """A step makes the served predictions of the `others` that are pending stale, so it is the shorter for them."""
    if others > 0:
        slow_down(bank, 4 * abs(c) * others)
    update_single(bank, x, c)
