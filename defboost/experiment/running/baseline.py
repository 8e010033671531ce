"""Any method of the config as a model, so that it has the encoder and the saved state of the library's own."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from defboost.errors import InputError, suggest
from defboost.experiment.planning import checks
from defboost.experiment.planning.catalog import Catalog
from defboost.experiment.planning.methods import add_run, completed, settings_of, takes_weak_learner
from defboost.forecasting.boosting.booster import booster_stage
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.booster import plugged_stage
from defboost.forecasting.models.methods import METHODS
from defboost.forecasting.models.model import Model
from defboost.forecasting.models.stages import (
    USUAL_DIMENSION,
    common_settings,
    model_stages,
    problem_of,
    weak_class_settings,
)
from defboost.forecasting.staging.events import Events
from defboost.forecasting.staging.stages import Field, Stage
from defboost.forecasting.tasks import task_for
from defboost.kernels import booster
from defboost.kernels.compiler import Floats, Integers
from defboost.kernels.contexts import Contexts, Learner, Problem
from defboost.options import spell
from defboost.paper.learners import build, contexts_for, guarded_run
from defboost.paper.plugs import Plugged
from defboost.paper.runs import CONTEXTS, Run, blamed_on, method_of, reading_of, target_of
from defboost.paper.weak_learners import Dicts

_THINNING = 16  # of the monitor's rows, as for the booster


def _run_learners(
    learners: dict[str, Learner],
    events: Events,
    contexts: Contexts,
    plan: dict[str, Run],
    seconds: list[float],
    runs: Floats,
    forecasts: Floats,
) -> None:
    """Each event is a round. A row that waited is forecast again as it is learned, and that forecast is thrown away."""
    filled, signed = slice(contexts.starts[-1]), dict[str, Floats]()
    contexts = Contexts(contexts.starts, contexts.indices[filled], contexts.values[filled])
    for place, (name, run) in enumerate(plan.items()):
        learner, own = learners[method_of(name)], contexts_for(run, contexts, signed)
        made, taken, *_ = guarded_run(name, learner, own, events.labels)
        seconds[0] += taken
        runs[events.rows[events.serves], place] = made[events.serves]
        signed[name] = runs[events.rows, place]
    forecasts[events.rows] = runs[events.rows, -1]


class RowsOfEvents:
    """A stage that finds each event's row, for weak learners that read dicts. `dicts_of` has all the served rows."""

    def __init__(self, dicts_of: Callable[[str], list[dict[str, Any]]]) -> None:
        self._dicts_of, self._served, self._present = cache(dicts_of), 0, list[int]()

    def note(self, events: Events, serials: Integers) -> None:
        serving = events.rows[events.serves]
        serials[serving] = self._served + np.arange(len(serving))
        self._served, self._present = self._served + len(serving), serials[events.rows].tolist()

    def dicts(self, kind: str) -> Dicts:
        rows = self._dicts_of(kind)

        def present_rows(contexts: Contexts) -> list[dict[str, Any]]:
            """The stopwatch also calls a stage alone, with no events."""
            return [rows[serial] for serial in self._present[: len(contexts.starts) - 1]]

        return Dicts.of(rows, present_rows)

    def stage(self) -> Stage:
        return Stage("rows_of_events", RowsOfEvents.note, self, {"serials": Field(dtype=np.int64)})


class Compiled(Model[float]):
    """The last of these runs, which plays its members too. A booster learns from what it served, as the library's."""

    _kind = "baseline"

    def __init__(
        self,
        runs: dict[str, Run],
        gamma: float,
        outcome_range: Any,
        schema: Any,
        dimension: int = USUAL_DIMENSION,
        interval: Any = None,
        monitor: bool = True,
        weak_class: str = "ball",
        weak_settings: Any = None,
        horizon: int = 1,
        dicts_of: Callable[[str], list[dict[str, Any]]] | None = None,
    ) -> None:
        task = task_for(outcome_range)
        settings = common_settings(task, dimension, interval, monitor)
        weak = weak_class_settings(weak_class, weak_settings, settings)
        settings |= {} if weak["weak_class"] == "ball" else weak
        problem, rows = problem_of(settings, horizon, gamma), RowsOfEvents(dicts_of) if dicts_of else None
        inputs = [rows.dicts] if rows else []
        learners = {method_of(name): build(name, run, problem, *inputs) for name, run in runs.items()}
        stages = [*([rows.stage()] if rows else []), _stage_of(runs, learners)]
        engine = Engine(task, model_stages(task, stages, settings, _THINNING), settings["dimension"])
        super().__init__(engine, settings, schema)


def is_booster(name: str, run: Run) -> bool:
    return target_of(name, run["target"]) in (booster.basic, booster.adaptive)


def _stage_of(runs: dict[str, Run], learners: dict[str, Any]) -> Stage:
    name, run = list(runs.items())[-1]
    if is_booster(name, run):
        learner = learners[method_of(name)]
        if not isinstance(learner, Plugged):
            return booster_stage(learner)
        stage = plugged_stage(learner)
        return replace(stage, kernel=blamed_on(name)(stage.kernel))
    records, own = {"runs": Field(len(runs))}, {"plan": runs, "seconds": [0.0]}  # without the guards' time
    return Stage("baseline", _run_learners, learners, records, settings=own, takes_weights=False)


class Baseline(Compiled):
    """A state file names only the method and its settings. What code runs is up to the installed config."""

    def __init__(
        self,
        method: str,
        outcome_range: Any,
        dimension: int = USUAL_DIMENSION,
        settings: Any = None,
        schema: Any = None,
        interval: Any = None,
        monitor: bool = True,
        weak_class: str = "ball",
        weak_settings: Any = None,
    ) -> None:
        methods = {name: completed(each) for name, each in Catalog().load("method").items()}
        if method not in methods:
            raise InputError(
                f"{spell('method', method)} is unknown. {suggest(method, dict.fromkeys([*METHODS, *methods]))}"
            )
        if outcome_range and "regression" not in methods[method]["tasks"]:
            raise InputError(
                f"{spell('method', method)} is for binary outcomes, so it takes no {spell('range')} or {spell('real')}"
            )
        settings, runs = settings_of(methods[method]) | (settings or {}), dict[str, Run]()
        checks.check_settings("", methods[method]["_target_"], settings)
        name = add_run(runs, methods, method, settings)
        if "needs" in methods[method] or reading_of(name, runs[name]) != CONTEXTS:
            raise InputError(
                f"{spell('method', method)} is not compiled, so only `defboost compare` runs it on a table"
            )
        if weak_class != "ball" and not takes_weak_learner(methods, method):
            raise InputError(f"{spell('method', method)} has no weak learner, so it takes no {spell('weak_class')}")
        if weak_class == "finite":  # its classifiers need the stream's length
            raise InputError(f"{spell('weak_class', weak_class)} is for the methods defensive and adaptive_defensive")
        gamma = Problem._field_defaults["gamma"]
        super().__init__(runs, gamma, outcome_range, schema, dimension, interval, monitor, weak_class, weak_settings)
        self._settings |= {"method": method, "settings": settings}

    def _header(self) -> dict[str, Any]:
        learners = self._engine.state("baseline") or {}  # a booster has a stage of another name
        if not all(hasattr(learner, "_asdict") for learner in learners.values()):
            raise InputError(
                f"{spell('method', self.method)} is not a NamedTuple of arrays, so a state file cannot hold it"
            )
        return {}
