"""Any method of the config as a model, so that it has the encoder and the saved state of the library's own."""

from typing import Any

from defboost.errors import InputError, suggest
from defboost.experiment.planning import checks
from defboost.experiment.planning.catalog import Catalog
from defboost.experiment.planning.methods import add_run, completed, settings_of
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.methods import METHODS
from defboost.forecasting.models.model import Model
from defboost.forecasting.models.stages import common_settings, model_stages
from defboost.forecasting.staging.events import Events
from defboost.forecasting.staging.stages import Field, Stage
from defboost.forecasting.tasks import task_for
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Learner, Problem
from defboost.options import spell
from defboost.paper.learners import build, contexts_for, guarded_run
from defboost.paper.runs import CONTEXTS, Run, method_of, reading_of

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
        made, taken, _ = guarded_run(name, learner, own, events.labels)
        seconds[0] += taken
        runs[events.rows[events.serves], place] = made[events.serves]
        signed[name] = runs[events.rows, place]
    forecasts[events.rows] = runs[events.rows, -1]


class Compiled(Model[float]):
    """The last of these runs, which plays its members too."""

    _kind = "baseline"

    def __init__(
        self,
        runs: dict[str, Run],
        gamma: float,
        outcome_range: Any,
        schema: Any,
        dimension: int = 128,
        interval: Any = None,
        monitor: bool = True,
    ) -> None:
        task = task_for(outcome_range)
        settings = common_settings(task, dimension, interval, monitor)
        problem = Problem(settings["dimension"], "ball", 1, gamma)
        learners = {method_of(name): build(name, run, problem) for name, run in runs.items()}
        records, own = {"runs": Field(len(runs))}, {"plan": runs, "seconds": [0.0]}  # without the guards' time
        stage = Stage("baseline", _run_learners, learners, records, settings=own, takes_weights=False)
        super().__init__(
            Engine(task, model_stages(task, [stage], settings, _THINNING), problem.dimension), settings, schema
        )


class Baseline(Compiled):
    """A state file names only the method and its settings. What code runs is up to the installed config."""

    def __init__(
        self,
        method: str,
        outcome_range: Any,
        dimension: int = 128,
        settings: Any = None,
        schema: Any = None,
        interval: Any = None,
        monitor: bool = True,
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
        super().__init__(runs, Problem._field_defaults["gamma"], outcome_range, schema, dimension, interval, monitor)
        self._settings |= {"method": method, "settings": settings}

    def _header(self) -> dict[str, Any]:
        if not all(hasattr(learner, "_asdict") for learner in self._engine.state("baseline").values()):
            raise InputError(
                f"{spell('method', self.method)} is not a NamedTuple of arrays, so a state file cannot hold it"
            )
        return {}
