"""The booster in front of another forecaster. This is our extension, and is not in the paper."""

from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np

from defboost.audit import bounds
from defboost.base.blend import MEMOS, blend
from defboost.errors import InputError
from defboost.features.frames import Framed
from defboost.kernels.compiler import Link
from defboost.kernels.contexts import Problem
from defboost.kernels.defender import LANE, STAKES, Advice, defender
from defboost.models.advisers import Adviser
from defboost.models.framing import Framing
from defboost.models.lanes import restored, with_room
from defboost.models.memos import Rounds, Widths
from defboost.models.model import Model
from defboost.models.outcomes import Outcomes
from defboost.models.state import StateFile
from defboost.tables.schema import Schema


class DefendedForecaster(Model[float]):
    """Forecasts with the booster's certificate, and a total loss that is never far above a base forecaster's.

    Parameters
    ----------
    base
        None for the built-in forecaster; a River model; a fitted scikit-learn model; a function of the row; or the
        name of a column that holds forecasts.
    outcome_range
        None for binary outcomes. For real ones, (low, high), or "real" if there is no range.
    past_outcomes
        Let the built-in base use the latest outcomes and the columns' latest levels.
    train_base
        Also teach a River base each row.
    refine_base
        Give your base's forecast to the built-in model as an input. With False, only the booster corrects it.
    interval
        For real outcomes, the share that `predict_interval` should cover, such as 0.9.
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
    _thinning = 1

    def __init__(
        self,
        base: Any = None,
        *,
        outcome_range: tuple[float, float] | Literal["real"] | None = None,
        past_outcomes: bool = True,
        train_base: bool = True,
        refine_base: bool = True,
        interval: float | None = None,
        dimension: int = 128,
        positive_class: Any = None,
        schema: Schema | None = None,
    ) -> None:
        super().__init__(Outcomes(outcome_range), dimension, schema, interval=interval)
        if base is not None:
            self._adviser = Adviser(base, self._outcomes, bool(train_base), positive_class)
        if positive_class is not None:
            if base is None:
                raise InputError("positive_class is for a base that is a classifier")
            self._settings["positive_class"] = np.asarray(positive_class).item()
        outcomes, self._blend = self._outcomes, None
        if base is None or refine_base:
            self._blend = blend(outcomes.binary, bool(past_outcomes), is_advised=base is not None)
            self._uses_second_core = True
            if not (outcomes.binary or outcomes.is_free):
                self._framing = Framing(outcomes.to_unit(0.0))
        self._learner = defender(Problem(self._dimension, "ball", 1))
        self._settings |= {"past_outcomes": bool(past_outcomes), "train_base": bool(train_base)}
        if base is not None:
            self._settings["refine_base"] = bool(refine_base)
        if isinstance(base, str):
            self._settings["base"] = base

    def _widths(self) -> Widths:
        return super()._widths() | {"stakes": STAKES, "proposals": 0} | ({} if self._blend is None else MEMOS)

    def _built_in_calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        rows = Framed(rounds.events, rounds.memos["known"], rounds.advice, rounds.forecasts)
        return self._blend.prepare(link, rounds.columns, rounds.terms, rows, rounds.memos) if self._blend else []

    def _calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        contexts, events, _, memos, _ = rounds
        framing, proposals = None if self._outcomes.is_free else self._framing, memos["proposals"]
        if framing:
            calls = framing.around(link, rounds, self._built_in_calls, proposals)
        else:
            calls = self._built_in_calls(link, rounds._replace(memos=memos | {"forecasts": proposals}))
        advice = Advice(rounds.advice, proposals, skips_blind=framing is not None)
        return [
            *calls,
            self._learner.prepare(link, contexts, advice, events, rounds.weights, memos["stakes"], rounds.forecasts),
        ]

    def _make_room(self, lanes: int) -> None:
        if lanes > len(self._learner.lanes.busy):
            self._learner, self._one_row = with_room(self._learner, lanes), None

    def _restore_lanes(self, file: StateFile) -> None:
        self._learner = restored(self._learner, file.header["lanes"], self._store.memos["stakes"][:, LANE])

    def _guarantee(self, before: int, through: int) -> bounds.Guarantee | None:
        oracle = bounds.oracle_regret("ball", self._dimension)
        return None if before else bounds.defended(oracle, through, self._delays())

    def _header(self) -> dict[str, Any]:
        needs_base = self._adviser is not None and "base" not in self._settings
        return super()._header() | {
            "needs_base": needs_base,
            "lanes": len(self._learner.lanes.busy),
            "base_order": self._adviser and self._adviser.inputs.order,
        }

    def _restore(self, file: StateFile) -> Self:
        if self._adviser and file.header.get("base_order"):
            self._adviser.inputs.order = [str(name) for name in file.header["base_order"]]
        return super()._restore(file)

    def _parts(self) -> dict[str, Any]:
        return super()._parts() | {"learner": self._learner} | ({} if self._blend is None else {"base": self._blend})
