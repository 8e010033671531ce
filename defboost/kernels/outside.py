"""Banks that stand for weak learners from outside the project."""

from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip
from defboost.kernels.bank import Bank, predict, restart, slow_down, update
from defboost.kernels.compiler import Floats, Scratch, implements
from defboost.kernels.contexts import Row

MOST_PREDICTION = 1 + 1e-9  # which allows for rounding


class Relay(NamedTuple):
    """For learners that live in Python: it repeats the predictions that it is handed, and notes what it is told."""

    predictions: Scratch
    coefficients: Scratch
    restarts: Scratch


def relay(count: int, prediction: float = 0.0) -> Relay:
    return Relay(np.full(count, prediction), np.zeros(count), np.zeros(count, np.bool_))


@implements(predict, Relay)
def _predict_relay(bank: Relay, x: Row, predictions: Floats) -> None:
    for i in range(len(predictions)):
        predictions[i] = bank.predictions[i]


@implements(update, Relay)
def _update_relay(bank: Relay, x: Row, c: Floats) -> None:
    for i in range(len(c)):
        bank.coefficients[i] = c[i]


@implements(restart, Relay)
def _restart_relay(bank: Relay, i: int) -> None:
    bank.restarts[i] = True


class RangeChecked(NamedTuple):
    """A compiled bank of someone else's. A kernel cannot stop to refuse a prediction, so it is kept for later."""

    bank: Bank
    stray: Scratch  # the first prediction outside [−1, 1], or else 0


@implements(predict, RangeChecked)
def _predict_checked(checked: RangeChecked, x: Row, predictions: Floats) -> None:
    predict(checked.bank, x, predictions)
    for i in range(len(predictions)):
        if not abs(predictions[i]) <= MOST_PREDICTION and checked.stray[0] == 0:
            checked.stray[0] = predictions[i]
        predictions[i] = clip(predictions[i])


@implements(update, RangeChecked)
def _update_checked(checked: RangeChecked, x: Row, c: Floats) -> None:
    update(checked.bank, x, c)


@implements(restart, RangeChecked)
def _restart_checked(checked: RangeChecked, i: int) -> None:
    restart(checked.bank, i)


@implements(slow_down, Relay)
@implements(slow_down, RangeChecked)
def _keep_pace(bank: Bank, energy: float) -> None:
    """Their steps are their own affair, also under delay."""
