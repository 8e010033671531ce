"""Any method of the config as a model, so that it has the encoder and the saved state of the library's own."""

from collections.abc import Callable
from typing import Any

from defboost.errors import InputError, suggest
from defboost.experiment.planning import catalog, checks
from defboost.experiment.planning.methods import completed, settings_of
from defboost.experiment.planning.runs import Run, add_run, method_of
from defboost.experiment.running.learners import build, contexts_for, guarded_run, takes_contexts
from defboost.kernels.compiler import Floats, Link
from defboost.kernels.contexts import Problem, taken
from defboost.models.memos import Rounds, Widths
from defboost.models.methods import METHODS
from defboost.models.model import Model
from defboost.models.outcomes import Outcomes


class Compiled(Model[float]):
    """The run of this name, which plays its members too."""

    _kind = "baseline"
    _takes_weights = False

    def __init__(
        self,
        name: str,
        runs: dict[str, Run],
        gamma: float,
        outcome_range: Any,
        schema: Any,
        dimension: int = 128,
        interval: Any = None,
    ) -> None:
        super().__init__(Outcomes(outcome_range), dimension, schema, interval=interval)
        problem = Problem(self._dimension, "ball", 1, gamma)
        self._name, self._runs = name, runs
        self._learners = {each: build(each, run, problem) for each, run in runs.items()}

    def _widths(self) -> Widths:
        return super()._widths() | {"runs": len(self._runs)}

    def _calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        """Each event is a round. A late row is forecast again as it is learned, and that forecast is thrown away."""
        events, served = rounds.events, rounds.memos["runs"]

        def play() -> None:
            contexts, signed = taken(rounds.contexts, events.rows), dict[str, Floats]()
            for place, (name, run) in enumerate(self._runs.items()):
                given = contexts_for(run, contexts, signed)
                forecasts, _ = guarded_run(name, self._learners[name], given, events.labels)
                served[events.rows[events.serves], place] = forecasts[events.serves]
                signed[name] = served[events.rows, place]
            rounds.forecasts[events.rows] = signed[self._name]

        return [play]

    def _parts(self) -> dict[str, Any]:
        learners = {f"learner.{method_of(name)}": learner for name, learner in self._learners.items()}
        saved = {name: learner for name, learner in learners.items() if hasattr(learner, "_asdict")}
        return super()._parts() | saved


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
    ) -> None:
        methods = {name: completed(each) for name, each in catalog.load("method").items()}
        if method not in methods:
            raise InputError(f"--method {method} is unknown. {suggest(method, dict.fromkeys([*METHODS, *methods]))}")
        if outcome_range and "regression" not in methods[method]["tasks"]:
            raise InputError(f"--method {method} is for binary outcomes, so it takes no --range or --real")
        settings, runs = settings_of(methods[method]) | (settings or {}), dict[str, Run]()
        checks.check_settings("", methods[method]["_target_"], settings)
        name = add_run(runs, methods, method, settings)
        if "needs" in methods[method] or not takes_contexts(name, runs[name]):
            raise InputError(f"--method {method} is not compiled, so only `defboost compare` runs it on a table")
        super().__init__(name, runs, Problem._field_defaults["gamma"], outcome_range, schema, dimension, interval)
        self._settings |= {"method": method, "settings": settings}

    def _header(self) -> dict[str, Any]:
        if not all(hasattr(learner, "_asdict") for learner in self._learners.values()):
            raise InputError(f"--method {self.method} is not a NamedTuple of arrays, so a state file cannot hold it")
        return super()._header()
