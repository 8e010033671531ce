"""Get forecasts from someone else's model: River, scikit-learn, a function, or a column of the rows."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from defboost.errors import InputError, listed, suggest, warn
from defboost.forecasting.engine.base_inputs import BaseInputs, each_row
from defboost.forecasting.schedule.pending import PendingRows
from defboost.forecasting.schedule.plan import Plan
from defboost.forecasting.tables.cells import Table
from defboost.forecasting.tables.given import from_values
from defboost.forecasting.tables.labels import means_yes
from defboost.forecasting.tables.rows import ParsedRow, is_named
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tables.spelling import tidy
from defboost.forecasting.tasks import Task
from defboost.kernels.compiler import Floats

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


def _as_dict(row: Any) -> dict[Any, Any]:
    return dict(row if isinstance(row, Mapping) else enumerate(row))


class BaseModel:
    """Gives a base model's signed forecasts, with NaN where it has none. They are clipped to any range."""

    def __init__(self, base: Any, task: Task, train: bool, positive_class: Any) -> None:
        one, many = ("predict_proba_one", "predict_proba") if task.is_binary else ("predict_one", "predict")
        self.is_river, self.is_sklearn = hasattr(base, one), hasattr(base, many) and not hasattr(base, one)
        if not (isinstance(base, str) or callable(base) or self.is_river or self.is_sklearn):
            raise InputError(f"base must be a column name, a function, or a model with {one} or {many}")
        if positive_class is not None and not (task.is_binary and (self.is_river or self.is_sklearn)):
            raise InputError("positive_class is for a base that is a classifier")
        self.base, self.task, self.is_trained, self.positive_class = base, task, train and self.is_river, positive_class
        self.column = base if isinstance(base, str) else None
        self.inputs = BaseInputs(base)
        self.pending: dict[int, dict[Any, Any]] = {}  # the rows that a River base has still to learn, by serial

    def forecast_plan(self, plan: Plan, pending: PendingRows) -> Floats:
        """For the plan's new rows. A River base learns each outcome when the plan does."""
        table = plan.table
        if self.is_river:
            return self._signed(_as_numbers(self._replay(plan, pending)))
        if not table.rows:
            return np.zeros(0)
        if self.column is not None:
            return self._signed(_from_column(self.column, table))
        if self.is_sklearn:
            return self._from_sklearn(self.inputs.of_table, table)
        return self._signed(_as_numbers([self.base(row) for row in each_row(table)]))

    def _replay(self, plan: Plan, pending: PendingRows) -> list[Any]:
        given, forecasts = each_row(plan.table) if plan.table.rows else [], []
        for place, serves, holds, outcome, _ in zip(*(array.tolist() for array in plan.events), strict=True):
            if not serves:
                serial = plan.rows["serial"][place] if place >= 0 else pending.rows["serial"][-1 - place]
                self.learn_pending(int(serial), outcome)
                continue
            row = _as_dict(given[place])
            forecasts.append(self._ask_river(row))
            if holds:
                self.hold(int(plan.rows["serial"][place]), row)
            self.learn(row, outcome)
        return forecasts

    def shown(self, given: Any, row: ParsedRow, schema: Schema) -> Any:
        """One row as `each_row` would give it, or for scikit-learn a vector by the names that it was matched to."""
        hidden = {schema.target, schema.known_at}
        if not is_named(given) and self.is_sklearn and not row.names[0].isdecimal():
            given = dict(zip(row.names, row.cells, strict=False))
        if is_named(given) and not (isinstance(given, Mapping) and hidden.isdisjoint(row.names)):
            given = {
                label: cell for name, (label, cell) in zip(row.names, given.items(), strict=True) if name not in hidden
            }
        elif not hidden.isdisjoint(row.names):
            given = [cell for name, cell in zip(row.names, row.cells, strict=False) if name not in hidden]
        return _as_dict(given) if self.is_river else given

    def forecast_row(self, row: Any) -> float:
        if self.is_sklearn:
            return self._from_sklearn(self.inputs.of_dicts if is_named(row) else np.asarray, [row]).item()
        forecast = self._ask_river(row) if self.is_river else self.base(row)
        return self.signed(forecast if type(forecast) is float else _as_numbers([forecast]).item())

    def signed(self, forecast: float) -> float:
        """`_signed` for one."""
        if self.task.low <= forecast <= self.task.high:
            return self.task.signed(forecast)
        return self._signed(np.array([forecast])).item()

    def hold(self, serial: int, row: Any) -> None:
        if self.is_trained:
            self.pending[serial] = row

    def learn_pending(self, serial: int, outcome: float) -> None:
        self.learn(self.pending.pop(serial, {}), outcome)

    def rows_to_save(self) -> list[Any]:
        def plain(value: Any) -> Any:
            return value.item() if isinstance(value, np.generic) else value

        return [[serial, [[plain(k), plain(v)] for k, v in row.items()]] for serial, row in self.pending.items()]

    def restore_rows(self, saved: list[Any]) -> None:
        self.pending = {int(serial): dict(cells) for serial, cells in saved}

    def _signed(self, given: Floats) -> Floats:
        outside = np.flatnonzero(np.abs(given - 0.5) > 0.5 + 1e-9)
        if self.task.is_binary and len(outside):
            raise InputError(f"row {outside[0]}: the base forecast {given[outside[0]]} is not a probability")
        return self.task.signed(np.clip(given.astype(np.float64), self.task.low, self.task.high))

    def _ask_river(self, row: dict[Any, Any]) -> Any:
        if not self.task.is_binary:
            return self.base.predict_one(row)
        probabilities = self.base.predict_proba_one(row)
        return probabilities.get(self._river_classes(list(probabilities))[1], 0.0) if probabilities else math.nan

    def learn(self, row: Any, outcome: float) -> None:
        if not self.is_trained or math.isnan(outcome):
            return
        if self.task.is_binary:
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
                f"the base's probability of {classes[1]!r} is taken as that of outcome 1. If that is right, give "
                f"positive_class={classes[1]!r}, and if not, positive_class={classes[0]!r}.",
            )
        return 1

    def _from_sklearn(self, laid_out: Callable[[Any], Any], rows: Any) -> Floats:
        """Rows that are refused settle no order of the columns."""
        order = self.inputs.order
        try:
            return self._signed(self._ask_sklearn(laid_out(rows)))
        except BaseException:
            self.inputs.order = order
            raise

    def _ask_sklearn(self, rows: Any) -> Floats:
        if not self.task.is_binary:
            return np.ravel(self.base.predict(rows))
        probabilities = np.asarray(self.base.predict_proba(rows))
        classes = np.asarray(getattr(self.base, "classes_", range(probabilities.shape[1]))).tolist()
        return probabilities[:, self._place_of_positive(classes)]
