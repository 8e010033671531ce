"""Get forecasts from someone else's model: River, scikit-learn, a function, or a column of the rows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from defboost.errors import InputError, listed, suggest, warn
from defboost.kernels.compiler import Floats
from defboost.models.base_inputs import BaseInputs, each_row
from defboost.models.outcomes import Outcomes
from defboost.schedule.plan import Plan
from defboost.schedule.waiting import Waiting
from defboost.tables.cells import Table
from defboost.tables.given import from_values
from defboost.tables.labels import means_yes
from defboost.tables.spelling import tidy

_NOT_A_NUMBER = "a base forecast must be a number"


def _from_column(name: str, table: Table) -> Floats:
    name = tidy(name) if table.schema and table.schema.fold_case else name
    if name not in table.columns:
        raise InputError(f"the rows have no column {name!r} of base forecasts. {suggest(name, table.columns)}")
    numbers, categories = table.columns[name]
    if categories is not None and categories.any():
        raise InputError(f"row {np.argmax(categories != 0)}, column {name!r}: {_NOT_A_NUMBER}")
    return np.full(table.rows, np.nan) if numbers is None else numbers


def _as_numbers(forecasts: Sequence[Any]) -> Floats:
    try:
        given = from_values("base", forecasts)
    except InputError as error:
        raise InputError(f"{_NOT_A_NUMBER}, but one {error}") from None
    if any(given.texts) or given.dates is not None:
        raise InputError(f"{_NOT_A_NUMBER}, not {next(filter(None, given.texts), 'a date')!r}")
    return np.full(len(forecasts), np.nan) if given.numbers is None else given.numbers


class Adviser:
    """Gives a base's signed forecasts, with NaN where it has none. Real ones are clipped to the outcome range."""

    def __init__(self, base: Any, outcomes: Outcomes, train: bool, positive_class: Any) -> None:
        one, many = ("predict_proba_one", "predict_proba") if outcomes.binary else ("predict_one", "predict")
        self.is_river, self.is_sklearn = hasattr(base, one), hasattr(base, many) and not hasattr(base, one)
        if not (isinstance(base, str) or callable(base) or self.is_river or self.is_sklearn):
            raise InputError(f"base must be a column name, a function, or a model with {one} or {many}")
        if positive_class is not None and not (outcomes.binary and (self.is_river or self.is_sklearn)):
            raise InputError("positive_class is for a base that is a classifier")
        self.base, self.outcomes, self.train, self.positive_class = base, outcomes, train, positive_class
        self.column = base if isinstance(base, str) else None
        self.inputs = BaseInputs(base)
        self.pending: dict[int, dict[Any, Any]] = {}  # the rows that a River base has still to learn, by serial

    def advise(self, plan: Plan, waiting: Waiting) -> Floats:
        """For the plan's new rows. A River base learns each outcome when the plan does."""
        table = plan.table
        if self.is_river:
            return self._signed(_as_numbers(self._replay(plan, waiting)))
        if not table.rows:
            return np.zeros(0)
        if self.column is not None:
            return self._signed(_from_column(self.column, table))
        if self.is_sklearn:
            return self._signed(self._from_sklearn(self.inputs.of_table(table)))
        return self._signed(_as_numbers([self.base(row) for row in each_row(table)]))

    def advise_on(self, row: Mapping[Any, Any], label: float) -> float:
        if self.is_sklearn:
            return self._signed(self._from_sklearn(self.inputs.of_dicts([row]))).item()
        if not self.is_river:
            return self._signed(_as_numbers([self.base(row)])).item()
        forecast = self._ask_river(dict(row))
        self._teach_river(dict(row), self.outcomes.forecast(label) if label == label else label)
        return self._signed(_as_numbers([forecast])).item()

    def _replay(self, plan: Plan, waiting: Waiting) -> list[Any]:
        given, forecasts = each_row(plan.table) if plan.table.rows else [], []
        for place, serves, holds, outcome, _ in zip(*(array.tolist() for array in plan.steps), strict=True):
            if serves:
                row = dict(given[place] if isinstance(given[place], Mapping) else enumerate(given[place]))
                forecasts.append(self._ask_river(row))
                if holds and self.train:
                    self.pending[int(plan.rows["serial"][place])] = row
            else:
                serial = plan.rows["serial"][place] if place >= 0 else waiting.rows["serial"][-1 - place]
                row = self.pending.pop(int(serial), {})
            self._teach_river(row, outcome)
        return forecasts

    def rows_to_save(self) -> list[Any]:
        def plain(value: Any) -> Any:
            return value.item() if isinstance(value, np.generic) else value

        return [[serial, [[plain(k), plain(v)] for k, v in row.items()]] for serial, row in self.pending.items()]

    def restore_rows(self, saved: list[Any]) -> None:
        self.pending = {int(serial): dict(cells) for serial, cells in saved}

    def _signed(self, given: Floats) -> Floats:
        outside = np.flatnonzero(np.abs(given - 0.5) > 0.5 + 1e-9)
        if self.outcomes.binary and len(outside):
            raise InputError(f"row {outside[0]}: the base forecast {given[outside[0]]} is not a probability")
        return self.outcomes.signed(np.clip(given.astype(np.float64), self.outcomes.low, self.outcomes.high))

    def _ask_river(self, row: dict[Any, Any]) -> Any:
        if not self.outcomes.binary:
            return self.base.predict_one(row)
        chances = self.base.predict_proba_one(row)
        return chances.get(self._river_classes(list(chances))[1], 0.0) if chances else math.nan

    def _teach_river(self, row: dict[Any, Any], outcome: float) -> None:
        if not self.train or math.isnan(outcome):
            return
        if self.outcomes.binary:
            classes = [] if self.positive_class is None else list(self.base.predict_proba_one(row))
            self.base.learn_one(row, self._river_classes(classes)[int(outcome)])
        else:
            self.base.learn_one(row, outcome)

    def _river_classes(self, classes: list[Any]) -> list[Any]:
        if self.positive_class is None:
            if set(classes) - {0, 1}:
                raise InputError(f"the base's labels are {classes}, not 0 and 1; name one as positive_class")
            return [False, True]
        place = self._place_of_positive(classes)
        return [classes[1 - place], classes[place]]

    def _place_of_positive(self, classes: list[Any]) -> int:
        if len(classes) != 2:
            raise InputError(f"the base has {len(classes)} classes, not two")
        if self.positive_class is not None:
            if self.positive_class not in classes:
                raise InputError(f"positive_class={self.positive_class!r} is not among the base's: {listed(classes)}")
            return classes.index(self.positive_class)
        if not means_yes(str(classes[1])):
            warn(
                "base_class",
                f"the base's chance of {classes[1]!r} is taken as that of outcome 1. If that is right, give "
                f"positive_class={classes[1]!r}, and if not, positive_class={classes[0]!r}.",
            )
        return 1

    def _from_sklearn(self, rows: Any) -> Floats:
        if not self.outcomes.binary:
            return np.ravel(self.base.predict(rows))
        chances = np.asarray(self.base.predict_proba(rows))
        classes = np.asarray(getattr(self.base, "classes_", range(chances.shape[1]))).tolist()
        return chances[:, self._place_of_positive(classes)]
