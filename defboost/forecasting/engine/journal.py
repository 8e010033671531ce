"""Take an engine back to how it was before a prediction.

To predict a row of a later time, the outcomes that are due by then must be learned. That is done in place, since the
next row most likely has that time. If it has not, the engine goes back: to a checkpoint, which is seldom renewed, and
then through the steps that were taken since.
"""

import copy
from collections.abc import Callable
from typing import Any

from defboost.forecasting.engine.engine import Engine

_MOST_STEPS = 4096  # a new checkpoint costs a copy of the engine, and going back costs the steps again


class Journal:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.checkpoint: Engine | None = None
        self._steps: list[tuple[Callable[..., Any], tuple[Any, ...]]] = []

    def can_go_back(self) -> bool:
        """Not if learning would change a model of the user's."""
        base, stages = self.engine.base, self.engine.stages.values()
        return not (base and base.is_trained) and not any(stage.changes_outsiders for stage in stages)

    def open(self) -> None:
        if self.checkpoint is None:
            self.checkpoint = copy.deepcopy(self.engine, {id(self.engine.base): self.engine.base})

    def close(self) -> None:
        self.checkpoint, self._steps = None, []

    def note(self, step: Callable[..., Any], *arguments: Any) -> None:
        self._steps.append((step, arguments))
        if len(self._steps) > _MOST_STEPS:
            self.close()

    def go_back(self) -> None:
        steps, revision = self._steps, self.engine.revision
        vars(self.engine).update(vars(self.checkpoint), revision=revision + 1)
        self.close()
        for step, arguments in steps:
            step(*arguments)
