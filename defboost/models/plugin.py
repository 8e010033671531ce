"""Run the booster's kernel over a weak learner written in Python."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from defboost.errors import InputError
from defboost.kernels.booster import adaptive_over, basic_over
from defboost.kernels.compiler import Floats, Link
from defboost.kernels.contexts import Contexts
from defboost.kernels.events import Events
from defboost.kernels.external import External
from defboost.kernels.weights import BOUNDED


class WeakLearner(Protocol):
    def predict(self, x: Floats) -> float:
        """A value in [−1, 1] for the context x. It must change nothing."""

    def update(self, x: Floats, c: float) -> None:
        """Learn to make c·predict(x) larger. c is the booster's residual, in [−2, 2]."""


class PluggedBooster:
    """With `scales`, the adaptive booster, whose copies restart from the learner as it was given."""

    def __init__(self, learner: WeakLearner, dimension: int, scales: int | None) -> None:
        if not all(callable(getattr(learner, name, None)) for name in ("predict", "update")):
            raise InputError("a weak learner needs the methods predict(x) and update(x, c)")
        self.dimension, self.rounds = dimension, 0
        self.fresh = copy.deepcopy(learner) if scales else None
        self.learners: list[Any] = [copy.deepcopy(learner) for _ in range(scales)] if scales else [learner]
        self.bank = External(np.zeros(len(self.learners)))
        self.booster = adaptive_over(self.bank, scales) if scales else basic_over(self.bank)

    def prepare(
        self, link: Link, contexts: Contexts, events: Events, weights: Floats, stakes: Floats, forecasts: Floats
    ) -> Callable[[], None]:
        return partial(self._play, contexts, events, weights, stakes, forecasts)

    def _play(self, contexts: Contexts, events: Events, weights: Floats, stakes: Floats, forecasts: Floats) -> None:
        for e, (t, label) in enumerate(zip(events.rows, events.labels, strict=True)):
            x, entries = np.zeros(self.dimension), slice(*contexts.starts[t : t + 2])
            x[contexts.indices[entries]] = contexts.values[entries]
            self.bank.predictions[:] = [_checked(learner.predict(x)) for learner in self.learners]
            self.booster.prepare(partial, contexts, events.only([e]), weights, stakes, forecasts)()
            if not np.isnan(label):
                self._update(x, float(weights[t, BOUNDED] * (label - forecasts[t])))

    def _update(self, x: Floats, c: float) -> None:
        self.rounds += 1
        for i, learner in enumerate(self.learners):
            if self.fresh is not None and self.rounds % 2**i == 0:
                self.learners[i] = copy.deepcopy(self.fresh)
            else:
                learner.update(x, c)


def _checked(prediction: Any) -> float:
    if not isinstance(prediction, int | float | np.number) or not abs(float(prediction)) <= 1 + 1e-9:
        raise InputError(f"the weak learner predicted {prediction!r}, which is not a number in [-1, 1]")
    return min(1.0, max(-1.0, float(prediction)))
