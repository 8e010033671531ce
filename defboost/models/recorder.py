"""Encode a recorded run again, to add up the errors of some of its forecasts."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from defboost.errors import InputWarning
from defboost.kernels.compiler import Floats, Link
from defboost.models.core import Core
from defboost.models.intake import Intake
from defboost.models.memos import Rounds


class Recorder(Intake):
    """A model that serves the signed `forecasts`, and whose ledger takes only the rows start:stop."""

    def __init__(self, model: Core, forecasts: Floats, start: int, stop: int) -> None:
        schema = model._schema
        schema = replace(schema, id=None, drop=(*schema.drop, schema.id)) if schema.id else schema
        super().__init__(model._outcomes, model._dimension, schema, model._weak_class, model._encode)
        self._class_to_check, self._forecasts, self._next = model._checked_class(), forecasts, 0
        self._is_inside = (start <= np.arange(len(forecasts))) & (np.arange(len(forecasts)) < stop)

    def replay(self, rows: Any, outcomes: Any) -> None:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the run itself gave them
            self._many(rows, outcomes, "learn")

    def _checked_class(self) -> str | None:
        return self._class_to_check

    def _calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        return []

    def _forecasting(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        self._new_rows = rounds.events.rows[rounds.events.serves]
        self._part = slice(self._next, self._next + len(self._new_rows))
        self._next = self._part.stop
        recorded = partial(np.put, rounds.forecasts, self._new_rows, self._forecasts[self._part])
        return [*super()._forecasting(link, rounds), recorded]

    def _watching(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        return []

    def _recording(self, link: Link, rounds: Rounds, labels: Floats) -> list[Callable[[], None]]:
        labels[self._new_rows[~self._is_inside[self._part]]] = np.nan
        return super()._recording(link, rounds, labels)
