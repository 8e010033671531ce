"""The Defensive Booster for streams of your own, over a built-in oracle or a weak learner written in Python."""

import copy
from typing import Any, Literal, Protocol

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.audit import extended_bounds
from defboost.forecasting.boosting.booster import BOOSTER_RECORDS, booster_stage, run_booster
from defboost.forecasting.boosting.defender import guarded_stage
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.model import Model
from defboost.forecasting.models.stages import common_settings, model_stages, whole_number
from defboost.forecasting.staging.events import BOUNDED_WEIGHT, Events
from defboost.forecasting.staging.stages import Stage
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tasks import task_for
from defboost.kernels import booster
from defboost.kernels.booster import adaptive_over, basic_over
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Problem, taken
from defboost.kernels.dyadic import scale_count
from defboost.kernels.oracles import External
from defboost.paper import bounds

ENDLESS = 2**40  # a million rounds a second for twelve days
_THINNING = 16  # the monitor would cost a linear booster several times its own work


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

    def play(self, events: Events, contexts: Contexts, weights: Floats, stakes: Floats, forecasts: Floats) -> None:
        for e, (t, label) in enumerate(zip(events.rows, events.labels, strict=True)):
            x, own = np.zeros(self.dimension), taken(contexts, np.array([e]))
            x[own.indices] = own.values
            self.bank.predictions[:] = [_checked(learner.predict(x)) for learner in self.learners]
            run_booster(self.booster, events.only([e]), own, weights, stakes, forecasts)
            if not np.isnan(label):
                self._update(x, float(weights[t, BOUNDED_WEIGHT] * (label - forecasts[t])))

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


class DefensiveBooster(Model[float]):
    """Online probability forecasts from one weak learner (Noarov and Roth, Algorithm 1).

    Parameters
    ----------
    adaptive
        Use the strongly adaptive booster, whose guarantees hold on every interval.
    outcome_range
        None for binary outcomes. For regression, (low, high), or "real" if there is no range.
    weak_class
        "ball" for linear rules of unit length, "finite" for single coordinates.
    weak_learner
        An object with `predict(x)` and `update(x, c)` to use in place of the built-in oracle.
    dimension
        The length of a context.
    encode
        False takes rows as ready contexts, unscaled and unhashed.
    horizon
        The stream's length, if known. The adaptive booster then runs fewer copies, as in the paper.
    interval
        For regression, the share that `predict_interval` should cover, such as 0.9.
    monitor
        Watch for bias and search for leaks. False is quicker, and leaves `findings` empty.
    schema
        How rows are read; see `Schema`.

    Examples
    --------
    >>> booster = DefensiveBooster()
    >>> for hour in range(240):
    ...     forecast = booster.learn_one({"hour": hour % 24, "room": "attic"}, hour % 24 >= 12)
    >>> booster.predict_one({"hour": 20, "room": "attic"}) > 0.9
    True
    """

    _kind = "booster"

    def __init__(
        self,
        *,
        adaptive: bool = False,
        outcome_range: tuple[float, float] | Literal["real"] | None = None,
        weak_class: Literal["ball", "finite"] = "ball",
        weak_learner: WeakLearner | None = None,
        dimension: int = 128,
        encode: bool = True,
        horizon: int | None = None,
        interval: float | None = None,
        monitor: bool = True,
        schema: Schema | None = None,
    ) -> None:
        task = task_for(outcome_range)
        if weak_class not in ("ball", "finite"):
            raise InputError(f"weak_class must be 'ball' or 'finite', not {weak_class!r}")
        settings = common_settings(task, dimension, interval, monitor)
        settings |= {"adaptive": bool(adaptive), "weak_class": weak_class, "encode": bool(encode)}
        settings["horizon"] = None if horizon is None else whole_number("horizon", horizon, ENDLESS)
        self._problem = problem = Problem(settings["dimension"], weak_class, settings["horizon"] or ENDLESS)
        if weak_learner is not None:
            plugged = PluggedBooster(weak_learner, problem.dimension, scale_count(problem.rounds) if adaptive else None)
            learner = Stage("plugged", PluggedBooster.play, plugged, BOOSTER_RECORDS, changes_outsiders=True)
        elif adaptive:
            learner = guarded_stage(booster.adaptive(problem), problem)
        else:
            learner = booster_stage(booster.basic(problem))
        engine = Engine(task, model_stages(task, [learner], settings, _THINNING), problem.dimension)
        super().__init__(engine, settings, schema, weak_class if weak_learner is None else None)

    @property
    def method(self) -> str:
        """Its name on the command line."""
        return "adaptive_defensive" if self._settings["adaptive"] else "defensive"

    def _guarantee(self, before: int, through: int, delays: extended_bounds.Delays) -> bounds.Guarantee | None:
        if self._weak_class is None:  # its regret is unknown
            return None
        dimension, weak_class, horizon, _ = self._problem
        oracle = bounds.oracle_regret(weak_class, dimension)
        delayed_oracle = extended_bounds.delayed_oracle_regret(weak_class, dimension, delays, through)
        if not self._settings["adaptive"]:
            return None if before else delays.charged(bounds.basic(delayed_oracle))
        longest = 2 ** (scale_count(horizon) - 1)
        on_time = bounds.adaptive(oracle, longest).over_blocks(bounds.dyadic_blocks(before, through, longest))
        return on_time.plus(extended_bounds.defended(delayed_oracle, through, delays)) if delays.total else on_time

    def _header(self) -> dict[str, Any]:
        if self._weak_class is None:
            raise InputError("a state file cannot hold a weak learner written in Python; pickle the booster instead")
        return {"lanes": self._engine.sizes.copies if self._settings["adaptive"] else 1}
