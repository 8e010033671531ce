"""Put a user's weak learner under a compiled booster: a Python object, a River model or a compiled bank.

A plug makes the banks that the booster asks for, and sees it through its rounds.
"""

import copy
import math
import random
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import TypingError

from defboost.errors import InputError
from defboost.kernels.bank import Bank, predict, restart, update
from defboost.kernels.compiler import IMPLEMENTED, Floats
from defboost.kernels.contexts import Contexts, Learner, sliced
from defboost.kernels.outside import MOST_PREDICTION, RangeChecked, Relay, relay
from defboost.paper.runs import has_parameter

Step = Callable[[int, int], None]  # has the booster play the rounds start:stop
Inputs = Callable[[Contexts], Iterable[Any]]  # each round's x
_MOST_COEFFICIENT = 2.0


class Plug(Protocol):
    banks: list[Any]

    def new_bank(self, count: int) -> Bank: ...

    def play(self, contexts: Contexts, step: Step) -> None: ...


def _refusal(title: str, prediction: Any) -> InputError:
    shown = prediction.item() if isinstance(prediction, np.generic) else prediction
    return InputError(f"{title} predicted {shown!r:.80}, which is not a number in [-1, 1]")


def as_vectors(dimension: int, contexts: Contexts) -> Iterator[Floats]:
    for start, stop in zip(contexts.starts[:-1], contexts.starts[1:], strict=True):
        x = np.zeros(dimension)
        x[contexts.indices[start:stop]] = contexts.values[start:stop]
        yield x


class PythonPlug:
    """For an object with `predict(x)` and `update(x, c)`.

    Each learner of a bank is a copy of it as it was given. Each call gets an x of its own, which it may change.
    """

    def __init__(self, learner: Any, inputs: Inputs, title: str = "the weak learner") -> None:
        if not all(callable(getattr(learner, name, None)) for name in ("predict", "update")):
            raise InputError(f"{title} needs the methods predict(x) and update(x, c)")
        self.given, self.inputs, self.title = learner, inputs, title
        self.banks: list[tuple[Relay, list[Any]]] = []

    def bank_of(self, learners: list[Any]) -> Bank:
        self.banks.append((relay(len(learners)), learners))
        return self.banks[-1][0]

    def new_bank(self, count: int) -> Bank:
        return self.bank_of([copy.deepcopy(self.given) for _ in range(count)])

    def _checked(self, prediction: Any) -> float:
        if not isinstance(prediction, int | float | np.number) or not abs(float(prediction)) <= MOST_PREDICTION:
            raise _refusal(self.title, prediction)
        return min(1.0, max(-1.0, float(prediction)))

    def _teach(self, bank: Relay, learners: list[Any], x: Any) -> None:
        for i, (c, restarts) in enumerate(zip(bank.coefficients.tolist(), bank.restarts.tolist(), strict=True)):
            if restarts:
                learners[i] = copy.deepcopy(self.given)
            elif not math.isnan(c):
                learners[i].update(x.copy(), c)

    def play(self, contexts: Contexts, step: Step) -> None:
        for t, x in enumerate(self.inputs(contexts)):
            for bank, learners in self.banks:
                bank.predictions[:] = [self._checked(learner.predict(x.copy())) for learner in learners]
                bank.coefficients[:], bank.restarts[:] = np.nan, False
            step(t, t + 1)
            for bank, learners in self.banks:
                self._teach(bank, learners, x)


class CompiledPlug:
    """For a function that makes a compiled bank of so many learners."""

    def __init__(self, make: Callable[[int], Bank], title: str) -> None:
        self.make, self.title = make, title
        self.banks: list[RangeChecked] = []

    def new_bank(self, count: int) -> Bank:
        self.banks.append(RangeChecked(self.make(count), np.zeros(1)))
        return self.banks[-1]

    def play(self, contexts: Contexts, step: Step) -> None:
        try:
            step(0, len(contexts.starts) - 1)
        except TypingError as error:
            kind = type(self.banks[0].bank)
            for function in (predict, update, restart):
                if (function, kind) not in IMPLEMENTED and f"<function {function.__name__} " in str(error):
                    raise InputError(f"{self.title} needs @implements({function.__name__}, {kind.__name__})") from error
            raise
        for bank in self.banks:
            if bank.stray[0] != 0:
                raise _refusal(self.title, bank.stray[0])


class RiverLearner:
    """A River model as a weak learner. To gain c·h is to predict the sign of c, with the weight |c|."""

    def __init__(self, model: Any) -> None:
        from river import base

        self.model, self.takes_weights = model, has_parameter(model.learn_one, "w")
        self.is_classifier = not isinstance(model, base.Regressor) and hasattr(model, "predict_proba_one")

    def predict(self, x: dict[str, Any]) -> float:
        if not self.is_classifier:
            return float(np.clip(self.model.predict_one(x) or 0.0, -1, 1))
        chances = self.model.predict_proba_one(x)
        return chances.get(True, 0.0) - chances.get(False, 0.0)

    def update(self, x: dict[str, Any], c: float) -> None:
        label = c > 0 if self.is_classifier else math.copysign(1, c)
        if self.takes_weights and c != 0:
            self.model.learn_one(x, label, w=abs(c))
        elif not self.takes_weights and random.random() < abs(c) / _MOST_COEFFICIENT:
            self.model.learn_one(x, label)


class Plugged(NamedTuple):
    """A learner whose banks are a plug's."""

    learner: Learner
    plug: Plug

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        forecasts = [np.zeros(0)]

        def step(start: int, stop: int) -> None:
            forecasts.append(self.learner.run(sliced(contexts, start, stop), labels[start:stop]))

        self.plug.play(contexts, step)
        return np.concatenate(forecasts)
