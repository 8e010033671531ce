"""The booster in front of another forecaster. This is our extension, and is not in the paper."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from defboost.audit import bounds
from defboost.base.blend import blend
from defboost.errors import InputError
from defboost.kernels.compiler import Link
from defboost.kernels.contexts import Problem
from defboost.kernels.defender import LANE, STAKES, defender
from defboost.models.advisers import Adviser
from defboost.models.lanes import restored, with_room
from defboost.models.memos import Rounds, Widths
from defboost.models.model import Model
from defboost.models.state import StateFile
from defboost.tables.schema import Schema


class DefendedForecaster(Model):
    """Forecasts with the booster's certificate, and a total loss at most a few units above a base forecaster's.

    Parameters
    ----------
    base
        None for the built-in forecaster; a River model; a fitted scikit-learn model; a function of the row; or the
        name of a column that holds forecasts.
    outcome_range
        (low, high) for real outcomes; None for binary ones.
    past_outcomes
        Let the built-in base use the latest outcomes and the columns' latest levels.
    train_base
        Also teach a River base each row.
    dimension
        The length of the booster's hashed context.
    positive_class
        Which of a base classifier's two classes stands for outcome 1. By default it is the second.
    schema
        How rows are read; see `Schema`.

    Examples
    --------
    >>> model = DefendedForecaster(base=lambda row: 0.1)
    >>> forecasts = model.learn_many([{"shift": "night"}] * 300, [1] * 300)
    >>> model.predict_one({"shift": "night"}) > 0.9
    True
    """

    _kind = "defended"

    def __init__(
        self,
        base: Any = None,
        *,
        outcome_range: tuple[float, float] | None = None,
        past_outcomes: bool = True,
        train_base: bool = True,
        dimension: int = 128,
        positive_class: Any = None,
        schema: Schema | None = None,
    ) -> None:
        super().__init__(outcome_range, dimension, schema)
        if base is not None:
            self._adviser = Adviser(base, self._outcomes, bool(train_base), positive_class)
        if positive_class is not None:
            if base is None:
                raise InputError("positive_class is for a base that is a classifier")
            self._settings["positive_class"] = np.asarray(positive_class).item()
        self._blend = blend(self._outcomes.binary, bool(past_outcomes)) if base is None else None
        self._learner = defender(Problem(self._dimension, "ball", 1))
        self._settings |= {"past_outcomes": bool(past_outcomes), "train_base": bool(train_base)}
        if isinstance(base, str):
            self._settings["base"] = base

    def _widths(self) -> Widths:
        return super()._widths() | {"stakes": STAKES} | ({} if self._blend is None else self._blend.memos())

    def _calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        contexts, events, _, memos = rounds
        base = [] if self._blend is None else self._blend.prepare(link, rounds.terms, events, memos, rounds.advice)
        return [*base, self._learner.prepare(link, contexts, rounds.advice, events, memos["stakes"], rounds.forecasts)]

    def _make_room(self, lanes: int) -> None:
        if lanes > len(self._learner.busy):
            self._learner, self._one_row = with_room(self._learner, lanes), None

    def _restore_lanes(self, file: StateFile) -> None:
        self._learner = restored(self._learner, file.header["lanes"], self._store.memos["stakes"][:, LANE])

    def _guarantee(self, before: int, through: int) -> bounds.Guarantee | None:
        oracle = bounds.oracle_regret("ball", self._dimension)
        return None if before else bounds.defended(oracle, through, self._delays())

    def _header(self) -> dict[str, Any]:
        needs_base = self._blend is None and "base" not in self._settings
        return super()._header() | {
            "needs_base": needs_base,
            "lanes": len(self._learner.busy),
            "base_order": self._adviser and self._adviser.inputs.order,
        }

    def _restore(self, file: StateFile) -> Self:
        if self._adviser and file.header.get("base_order"):
            self._adviser.inputs.order = [str(name) for name in file.header["base_order"]]
        return super()._restore(file)

    def _parts(self) -> dict[str, Any]:
        return super()._parts() | ({} if self._blend is None else {"base": self._blend})
