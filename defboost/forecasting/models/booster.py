"""The Defensive Booster for streams of your own, over a built-in oracle or a weak learner written in Python."""

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, Protocol, cast

from defboost.errors import InputError
from defboost.forecasting.audit import extended_bounds
from defboost.forecasting.boosting.booster import BOOSTER_RECORDS, Stakes, booster_stage, run_booster
from defboost.forecasting.boosting.defender import guarded_stage
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.model import Model
from defboost.forecasting.models.stages import (
    USUAL_DIMENSION,
    common_settings,
    model_stages,
    problem_of,
    weak_class_settings,
    whole_number,
)
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Stage
from defboost.forecasting.staging.structs import Many
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tasks import task_for
from defboost.kernels import booster
from defboost.kernels.booster import Booster
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Problem, sliced
from defboost.kernels.dyadic import scale_count
from defboost.kernels.oracles import with_bank
from defboost.paper import bounds
from defboost.paper.plugs import Plugged, PythonPlug, as_vectors

ENDLESS = 2**40  # a million rounds a second for twelve days
_THINNING = 16  # the monitor would cost a linear booster several times its own work


class WeakLearner(Protocol):
    def predict(self, x: Floats) -> float:
        """A value in [−1, 1] for the context x. It must change nothing."""

    def update(self, x: Floats, c: float) -> None:
        """Learn to make c·predict(x) larger. c is the booster's residual, in [−2, 2]."""


def _run_plugged(
    plugged: Plugged, events: Events, contexts: Contexts, weights: Many[Weight], stakes: Many[Stakes], forecasts: Floats
) -> None:
    def step(start: int, stop: int) -> None:
        own = events.only(slice(start, stop))
        run_booster(cast(Booster, plugged.learner), own, sliced(contexts, start, stop), weights, stakes, forecasts)

    plugged.plug.play(contexts, step)


def plugged_stage(plugged: Plugged) -> Stage:
    """For a booster over a user's weak learner."""
    return Stage("plugged", _run_plugged, plugged, BOOSTER_RECORDS, changes_outsiders=True)


def _over_object(learner: WeakLearner, problem: Problem, adaptive: bool) -> Plugged:
    """The basic booster teaches the object itself. The adaptive one's copies restart from it as it was given."""
    plug = PythonPlug(copy.deepcopy(learner) if adaptive else learner, partial(as_vectors, problem.dimension))
    if adaptive:
        return Plugged(booster.adaptive(with_bank(problem, plug.new_bank)), plug)
    return Plugged(booster.basic_over(plug.bank_of([learner])), plug)


class DefensiveBooster(Model[float]):
    """Online probability forecasts from one weak learner (Noarov and Roth, Algorithm 1).

    Parameters
    ----------
    adaptive
        Use the strongly adaptive booster, whose guarantees hold on every interval.
    outcome_range
        None for binary outcomes. For regression, (low, high), or "real" if there is no range.
    weak_class
        "ball" or "linear" for linear rules of unit length, and "finite" for single coordinates. "stumps", "pairs" and
        "rbf" are rules on the columns themselves: thresholds, histograms of two columns, and a Gaussian kernel.
    weak_settings
        For the last three, such as `{"bins": 32}` or `{"bandwidth": 1.0, "size": 512}`.
    weak_learner
        An object with `predict(x)` and `update(x, c)` to use in place of the built-in oracle.
    dimension
        The length of a context, for the linear classes.
    encode
        False takes rows as ready contexts, unscaled and unhashed.
    horizon
        The stream's length, if known. The adaptive booster then runs fewer copies, as in the paper.
    interval
        For regression, the share that `predict_interval` should cover, such as 0.9, or several.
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
        weak_class: str = "ball",
        weak_settings: Mapping[str, Any] | None = None,
        weak_learner: WeakLearner | None = None,
        dimension: int = USUAL_DIMENSION,
        encode: bool = True,
        horizon: int | None = None,
        interval: float | Sequence[float] | None = None,
        monitor: bool = True,
        schema: Schema | None = None,
    ) -> None:
        task = task_for(outcome_range)
        settings = common_settings(task, dimension, interval, monitor) | {"adaptive": bool(adaptive)}
        settings |= weak_class_settings(weak_class, weak_settings, settings) | {"encode": bool(encode)}
        if "weak_settings" in settings and (weak_learner is not None or not encode):
            other = "encode=False" if weak_learner is None else "weak_learner"
            raise InputError(f"weak_class={weak_class!r} has its own learner and reads columns, so it takes no {other}")
        settings["horizon"] = None if horizon is None else whole_number("horizon", horizon, ENDLESS)
        self._problem = problem = problem_of(settings, settings["horizon"] or ENDLESS)
        if weak_learner is not None:
            learner = plugged_stage(_over_object(weak_learner, problem, adaptive))
        elif adaptive:
            learner = guarded_stage(booster.adaptive(problem), problem)
        else:
            learner = booster_stage(booster.basic(problem))
        engine = Engine(task, model_stages(task, [learner], settings, _THINNING), settings["dimension"])
        super().__init__(engine, settings, schema, problem.weak_class if weak_learner is None else None)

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
