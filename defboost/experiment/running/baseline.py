"""Any method of the config as a model, so that it has the encoder and the saved state of the library's own."""

from collections.abc import Callable
from typing import Any

from defboost.errors import InputError, suggest
from defboost.experiment.planning import catalog, checks
from defboost.experiment.planning.runs import Run, add_run, settings_of
from defboost.experiment.running.learners import build, contexts_for
from defboost.kernels.compiler import Floats, Link
from defboost.kernels.contexts import Problem, taken
from defboost.models.memos import Rounds, Widths
from defboost.models.methods import METHODS
from defboost.models.model import Model


class Baseline(Model):
    """A state file names only the method and its settings. What code runs is up to the installed config."""

    _kind = "baseline"

    def __init__(
        self, method: str, outcome_range: Any, dimension: int = 128, settings: Any = None, schema: Any = None
    ) -> None:
        super().__init__(outcome_range, dimension, schema)
        methods = catalog.load("method")
        if method not in methods:
            raise InputError(f"--method {method} is unknown. {suggest(method, dict.fromkeys([*METHODS, *methods]))}")
        if outcome_range and "regression" not in methods[method]["tasks"]:
            raise InputError(f"--method {method} is for binary outcomes, so it takes no --range")
        settings = settings_of(methods[method]) | (settings or {})
        checks.check_values("", settings)
        self._runs: dict[str, Run] = {}
        self._name = add_run(self._runs, methods, method, settings)
        self._learners = {name: build(run, Problem(self._dimension, "ball", 1)) for name, run in self._runs.items()}
        self._settings |= {"method": method, "settings": settings}

    def _widths(self) -> Widths:
        return super()._widths() | {"runs": len(self._runs)}

    def _calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        """Each event is a round. A late row is forecast again as it is learned, and that forecast is thrown away."""
        events, served = rounds.events, rounds.memos["runs"]

        def play() -> None:
            contexts, signed = taken(rounds.contexts, events.rows), dict[str, Floats]()
            for place, (name, run) in enumerate(self._runs.items()):
                forecasts = self._learners[name].run(contexts_for(run, contexts, signed), events.labels)
                served[events.rows[events.serves], place] = forecasts[events.serves]
                signed[name] = served[events.rows, place]
            rounds.forecasts[events.rows] = signed[self._name]

        return [play]

    def _parts(self) -> dict[str, Any]:
        learners = {f"learner.{name.partition('[')[0]}": learner for name, learner in self._learners.items()}
        return {"ledger": self._ledger, "recent": self._recent, **learners}
