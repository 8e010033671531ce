"""A bank whose learners live in Python: it repeats the predictions that it is handed, and learns nothing."""

from typing import NamedTuple

from defboost.kernels.bank import predict, restart, slow_down, update
from defboost.kernels.compiler import Floats, Scratch, implements
from defboost.kernels.contexts import Row


class External(NamedTuple):
    predictions: Scratch


@implements(predict, External)
def _predict(bank: External, x: Row, predictions: Floats) -> None:
    for i in range(len(predictions)):
        predictions[i] = bank.predictions[i]


@implements(update, External)
def _update(bank: External, x: Row, coefficients: Floats) -> None:
    pass


@implements(restart, External)
def _restart(bank: External, i: int) -> None:
    pass


@implements(slow_down, External)
def _slow_down(bank: External, energy: float) -> None:
    pass
