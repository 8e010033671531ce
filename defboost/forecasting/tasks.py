"""The tasks: binary classification, regression and multiclass classification.

A task checks outcomes and encodes them as the kernels' signed labels, decodes forecasts, and names the losses, the
naive baselines and the output columns. A missing outcome is NaN: the row is forecast, and not learned from.
"""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

import defboost.scoring as scoring
from defboost.errors import InputError, listed
from defboost.forecasting.tables.cells import Floats, Table
from defboost.forecasting.tables.given import NUMBER_TYPES, as_float, is_missing, spelled
from defboost.forecasting.tables.labels import Classes, ClassReader, LabelReader
from defboost.forecasting.tables.limits import UNBOUNDED
from defboost.forecasting.tables.schema import Schema
from defboost.options import spell

REAL, MULTICLASS = "real", "multiclass"  # in place of an outcome range


class Labelled(NamedTuple):
    """An output column of texts."""

    numbers: Floats  # NaN is none
    texts: Sequence[str]


class Task:
    """The defaults are for one number, whose signed label is 2·(u − `middle`) for u on the unit scale."""

    name: ClassVar[str]
    is_binary: ClassVar[bool] = False
    has_labels: ClassVar[bool] = False  # and so its forecasts are probabilities
    is_ordered: ClassVar[bool] = True
    is_bounded: ClassVar[bool] = True  # or else a whole model works on scaled targets
    has_column_per_label: ClassVar[bool] = False  # in its output
    forecast_field: ClassVar[str] = "forecasts"  # of a row's record
    leak_share: ClassVar[float] = 0.9  # of the squared error, that one column must remove to be called a leak
    # Of signed residuals: their square over the loss, and the most that their length is over the absolute error.
    energy_per_loss: ClassVar[float] = 4
    longest_residual: ClassVar[float] = 2
    calibrated: ClassVar[str] = "forecasts"
    axis_names: ClassVar[tuple[str, str]] = ("Forecast", "Mean outcome")
    bias_wording: ClassVar[str] = "{who} {forecast}, the outcome was {outcome}"

    setting: Any = None  # the `outcome_range` that names it
    span: tuple[float, float] | None = None  # of an outcome that is read as a number
    classes: Sequence[Any] = ()
    low, high, origin, width, middle = 0.0, 1.0, 0.0, 1.0, 0.5

    # Outcomes

    def admits(self, values: Any) -> Any:
        raise NotImplementedError

    def refusal(self, outcome: Any) -> str:
        raise NotImplementedError

    def value(self, outcome: Any) -> float | None:
        """None for a label that is new, which only `values` takes in."""
        value = float(outcome) if type(outcome) in (bool, float) else _number(outcome)
        if not (self.admits(value) or math.isnan(value)):
            raise InputError(self.refusal(outcome))
        return value

    def values(self, outcomes: Any, rows: int) -> tuple[Floats, tuple[Any, ...]]:
        """The outcomes and the `classes` of a table."""
        given = _one_for_each(np.asarray(outcomes), rows)
        if given.dtype.kind in "biuf":
            values = given.astype(np.float64)
            if (self.admits(values) | np.isnan(values)).all():
                return values, ()
        values = np.empty(rows)
        for i, outcome in enumerate(np.asarray(outcomes, dtype=object)):
            try:
                values[i] = self.value(outcome)
            except InputError as error:
                raise InputError(f"row {i}: {error}") from None
        return values, ()

    def label_reader(self, schema: Schema) -> LabelReader | ClassReader:
        return LabelReader(schema)

    def including(self, table: Table) -> tuple[Self, Table]:
        """The task once it has the table's labels, and the table in its terms. A task itself never changes."""
        return self, table

    def check_schema(self, schema: Schema) -> None:
        if not self.is_binary and (schema.positive is not None or schema.negative is not None):
            option = spell(self.setting if isinstance(self.setting, str) else "range")
            raise InputError(
                f"{option} is for {self.name}, and {spell('positive')} and {spell('negative')} for two labels"
            )

    # Scales

    def to_unit(self, values: Any) -> Any:
        return (values - self.origin) / self.width

    def from_unit(self, values: Any) -> Any:
        return self.origin + values * self.width

    def signed(self, values: Any) -> Any:
        return 2 * (self.to_unit(values) - self.middle)

    def forecasts(self, recorded: Floats) -> Floats:
        return np.minimum(self.high, self.from_unit(self.middle + recorded / 2))

    def forecast(self, recorded: Floats, row: int) -> Any:
        """One row's, in plain Python numbers."""
        forecast = self.from_unit(self.middle + recorded.item(row) / 2)
        return self.high if forecast > self.high else forecast

    # Scores and output

    def losses(self) -> dict[str, scoring.Loss]:
        """Those that a run reports. The first is the squared error."""
        raise NotImplementedError

    def squared_error(self, forecasts: Floats, outcomes: Floats) -> Floats:
        return next(iter(self.losses().values()))(forecasts, outcomes)

    def as_pairs(self, forecasts: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
        """One forecast and one outcome for each row, of which calibration is judged."""
        return forecasts, outcomes

    def naive_baselines(self, averages: Mapping[str, Floats], results: Mapping[str, Floats]) -> dict[str, Floats]:
        """From the averages of the outcomes that were known, on the unit scale, and the rows' other results."""
        return {name: self.from_unit(values) for name, values in averages.items()}

    def output_columns(self, forecasts: Floats, outcomes: Floats, is_final: bool) -> dict[str, Floats | Labelled]:
        """`is_final` says that no label is still to come."""
        return {"forecast": forecasts, "outcome": outcomes}


class Binary(Task):
    name = "binary"
    is_binary = has_labels = True

    def admits(self, values: Any) -> Any:
        return (values == 0) | (values == 1)

    def refusal(self, outcome: Any) -> str:
        return f"the outcome {outcome!r} is not 0 or 1; for regression give outcome_range"

    def losses(self) -> dict[str, scoring.Loss]:
        return {"brier": scoring.brier, "log_loss": scoring.log_loss, "zero_one": scoring.zero_one}


class Regression(Task):
    name = "regression"
    leak_share = 0.985  # an outcome counts by its rank

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high, self.origin, self.width = low, high, low, high - low
        self.setting, self.span = [low, high], (low, high)

    def admits(self, values: Any) -> Any:
        return (values >= self.low) & (values <= self.high)

    def refusal(self, outcome: Any) -> str:
        return f"the outcome {outcome!r} is outside the range from {self.low:g} to {self.high:g}"

    def losses(self) -> dict[str, scoring.Loss]:
        return {"mse": lambda forecasts, outcomes: ((forecasts - outcomes) / self.width) ** 2}


class UnboundedRegression(Regression):
    """Its unit scale is the user's own."""

    is_bounded = False

    def __init__(self) -> None:
        super().__init__(-UNBOUNDED, UNBOUNDED)
        self.origin, self.width, self.middle, self.setting = 0.0, 1.0, 0.0, REAL

    def naive_baselines(self, averages: Mapping[str, Floats], results: Mapping[str, Floats]) -> dict[str, Floats]:
        """Before any outcome there are none, not even the middle of a range."""
        return {name: np.where(results["any_known"] > 0, values, np.nan) for name, values in averages.items()}


class Multiclass(Task):
    """A label's value, signed or not, is the number of its class. Forecasts are arrays of [row, class]."""

    name = setting = MULTICLASS
    has_labels, is_ordered, has_column_per_label = True, False, True
    forecast_field = "probabilities"
    energy_per_loss, longest_residual = 1, math.sqrt(2)
    calibrated = "the likeliest label's probability"
    axis_names = ("Likeliest label's probability", "Share right")
    bias_wording = "the likeliest label got {forecast}, and was right {outcome} of the time"
    middle = 0.0

    def __init__(self, labels: Sequence[Any] = ()) -> None:
        self._numbering = Classes(labels)
        self.classes = tuple(self._numbering.labels)

    def value(self, outcome: Any) -> float | None:
        return self._numbering.known_number(outcome)

    def values(self, outcomes: Any, rows: int) -> tuple[Floats, tuple[Any, ...]]:
        given, numbering = _one_for_each(np.asarray(outcomes, dtype=object), rows), Classes(self.classes)
        return np.array(numbering.numbers(given.tolist())), tuple(numbering.labels)

    def label_reader(self, schema: Schema) -> ClassReader:
        return ClassReader(schema, Classes(self.classes))

    def including(self, table: Table) -> tuple[Self, Table]:
        if table.outcomes is None or table.classes == self.classes:
            return self, table
        if not table.classes and not np.isnan(table.outcomes).all():
            raise InputError("the table was not read by a multiclass model")
        numbering = Classes(self.classes)
        numbers = np.array([*numbering.numbers(table.classes), math.nan])
        outcomes = numbers[np.where(np.isnan(table.outcomes), -1, table.outcomes).astype(np.int64)]
        task = self if len(numbering.labels) == len(self.classes) else type(self)(numbering.labels)
        return task, table._replace(outcomes=outcomes, classes=tuple(task.classes))

    def check_schema(self, schema: Schema) -> None:
        super().check_schema(schema)
        if schema.lags:
            problem = f"{spell('lags')} is for binary outcomes and regression"
            raise InputError(f"{problem}. With {spell('multiclass')}, the latest labels are inputs")

    def signed(self, values: Any) -> Any:
        return values + 0.0

    def forecasts(self, recorded: Floats) -> Floats:
        return recorded[:, : len(self.classes)]

    def forecast(self, recorded: Floats, row: int) -> dict[Any, float]:
        return {label: p for label, p in zip(self.classes, recorded[row].tolist(), strict=False) if p > 0}

    def losses(self) -> dict[str, scoring.Loss]:
        return {
            "brier": scoring.multiclass_brier,
            "log_loss": scoring.multiclass_log_loss,
            "zero_one": scoring.multiclass_zero_one,
        }

    def as_pairs(self, forecasts: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
        return scoring.likeliest(forecasts, outcomes)

    def naive_baselines(self, averages: Mapping[str, Floats], results: Mapping[str, Floats]) -> dict[str, Floats]:
        is_latest = np.arange(len(self.classes)) == np.round(2 * averages["persistence"][:, None])
        return {
            "running_mean": self.forecasts(results["shares"]),
            "persistence": is_latest * results["any_known"][:, None],
        }

    def output_columns(self, forecasts: Floats, outcomes: Floats, is_final: bool) -> dict[str, Floats | Labelled]:
        """The likeliest label, the true one, and a column for each label; or until those are final, one of JSON."""
        names = [spelled(label) for label in self.classes]
        padded = np.pad(forecasts, ((0, 0), (0, 1 + len(names) - forecasts.shape[1])))
        known = np.nan_to_num(padded)
        likeliest = np.where(known.any(axis=1), known.argmax(axis=1), np.nan)
        columns: dict[str, Any] = {"forecast": Labelled(likeliest, names), "outcome": Labelled(outcomes, names)}
        if is_final:
            return columns | {f"p_{name}": padded[:, k] for k, name in enumerate(names)}
        texts = [json.dumps({name: p for name, p in zip(names, row, strict=False) if p > 0}) for row in known.tolist()]
        return columns | {"chances": Labelled(np.arange(len(texts), dtype=np.float64), texts)}


NAMED_RANGES = {REAL: UnboundedRegression}
# As the pipeline has them, by name. Its outcomes are on the unit scale already.
UNIT_TASKS: dict[str, Task] = {task.name: task for task in (Binary(), Regression(0.0, 1.0), Multiclass())}


def task_for(outcome_range: Any) -> Task:
    """For an outcome that is one number."""
    if outcome_range is None:
        return Binary()
    if isinstance(outcome_range, str) and outcome_range in NAMED_RANGES:
        return NAMED_RANGES[outcome_range]()
    try:
        low, high = map(float, outcome_range)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 < high - low < math.inf:
        problem = "the outcome range must be two finite numbers, the lower first"
        raise InputError(f"{problem}, or {listed(NAMED_RANGES)}, not {outcome_range!r}")
    return Regression(low, high)


def any_task_for(outcome_range: Any) -> Task:
    return Multiclass() if is_multiclass(outcome_range) else task_for(outcome_range)


def is_multiclass(outcome_range: Any) -> bool:
    return isinstance(outcome_range, str) and outcome_range == MULTICLASS


def _one_for_each(outcomes: Any, rows: int) -> Any:
    if outcomes.shape != (rows,):
        raise InputError(f"{rows} rows need {rows} outcomes, not an array of shape {outcomes.shape}")
    return outcomes


def _number(outcome: Any) -> float:
    if isinstance(outcome, NUMBER_TYPES):
        return as_float(outcome)
    if is_missing(outcome) or (isinstance(outcome, str) and not outcome):
        return math.nan
    raise InputError(f"the outcome {outcome!r} is not a number; give binary outcomes as 0 and 1, or False and True")
