"""All that `defboost forecast` carries from one run to the next."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from baselines import past_mean, persistence
from defboost.cli.choices import Choices
from defboost.errors import InputError
from defboost.kernels.contexts import Learner, Problem
from defboost.models import state
from defboost.models.loading import restore
from defboost.models.methods import METHODS, forecaster
from defboost.models.model import Model


def _controls() -> dict[str, Learner]:
    nothing = Problem(0, "ball", 0)
    return {"running_mean": past_mean.build(nothing), "persistence": persistence.build(nothing)}


def _baseline(**settings: Any) -> Model:
    from defboost.experiment.running.baseline import Baseline

    return Baseline(**settings)


@dataclass
class Checkpoint:
    choices: Choices
    model: Model
    memory: dict[str, Any] = field(default_factory=dict)
    controls: dict[str, Learner] = field(default_factory=_controls)

    @classmethod
    def start(cls, choices: Choices) -> Self:
        if choices.method not in METHODS:
            return cls(choices, _baseline(method=choices.method, outcome_range=choices.range))
        return cls(choices, forecaster(choices.method, choices.range, not choices.no_past_outcomes, choices.base))

    @classmethod
    def load(cls, path: str) -> Self:
        with state.reading(path) as file:
            if "command" not in file.header:
                raise InputError("the library saved it, so it does not say how to read a file")
            is_baseline = file.header["model"] == "baseline"
            model = _baseline(**file.header["settings"])._restore(file) if is_baseline else restore(file)
            checkpoint = cls(
                Choices(**file.header["command"]["choices"]), model, dict(file.header["command"]["memory"])
            )
            file.read_into(checkpoint._control_arrays())
            return checkpoint

    def save(self, path: Path) -> None:
        command = {"choices": asdict(self.choices), "memory": self.memory}
        state.write(path, self.model._header() | {"command": command}, self.model._arrays() | self._control_arrays())

    def _control_arrays(self) -> state.Arrays:
        return {k: v for name, c in self.controls.items() for k, v in state.arrays_of(c, f"control.{name}").items()}
