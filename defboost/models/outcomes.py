"""Between outcomes in the user's units and the kernels' signed labels."""

import math
from typing import Any

import numpy as np

from defboost.audit.flattery import Kind
from defboost.errors import InputError
from defboost.kernels.compiler import Floats
from defboost.tables.classes import Classes
from defboost.tables.given import NUMBER_TYPES, as_float, is_gap
from defboost.tables.reading import UNBOUNDED

REAL = "real"


class Outcomes:
    """Binary outcomes, or real ones with a range or without. A gap becomes NaN: forecast the row, and do not learn.

    A signed label is 2·(u − `middle`), where u is on the unit scale. With no range, that scale is the user's own.
    """

    classes: Classes | None = None

    def __init__(self, outcome_range: Any) -> None:
        self.binary, self.is_free = outcome_range is None, isinstance(outcome_range, str) and outcome_range == REAL
        try:
            ends = (0, 1) if self.binary else (-UNBOUNDED, UNBOUNDED) if self.is_free else outcome_range
            self.low, self.high = map(float, ends)
        except (TypeError, ValueError):
            self.low = self.high = math.nan
        if not 0 < self.high - self.low < math.inf:
            problem = "the outcome range must be two finite numbers, the lower first"
            raise InputError(f"{problem}, or {REAL!r}, not {outcome_range!r}")
        self.origin, self.width, self.middle = (
            (0.0, 1.0, 0.0) if self.is_free else (self.low, self.high - self.low, 0.5)
        )
        self.kind: Kind = "binary" if self.binary else "real"
        self.purpose = f"--{REAL if self.is_free else 'range'} is for a real outcome"
        self.setting: Any = None if self.binary else REAL if self.is_free else [self.low, self.high]

    def value(self, outcome: Any) -> float:
        value = float(outcome) if type(outcome) in (bool, float) else _number(outcome)
        if not (value in (0, 1) if self.binary else self.low <= value <= self.high) and not math.isnan(value):
            if self.binary:
                raise InputError(f"the outcome {outcome!r} is not 0 or 1; for real outcomes give outcome_range")
            raise InputError(f"the outcome {outcome!r} is outside the range from {self.low:g} to {self.high:g}")
        return value

    def values(self, outcomes: Any, rows: int) -> Floats:
        given = np.asarray(outcomes)
        if given.shape != (rows,):
            raise InputError(f"{rows} rows need {rows} outcomes, not an array of shape {given.shape}")
        if given.dtype.kind in "biuf":
            values = given.astype(np.float64)
            valid = (values == 0) | (values == 1) if self.binary else (values >= self.low) & (values <= self.high)
            if (valid | np.isnan(values)).all():
                return values
        values = np.empty(rows)
        for i, outcome in enumerate(np.asarray(outcomes, dtype=object)):
            try:
                values[i] = self.value(outcome)
            except InputError as error:
                raise InputError(f"row {i}: {error}") from None
        return values

    def label(self, outcome: Any) -> float:
        return self.signed(self.value(outcome))

    def labels(self, outcomes: Any, rows: int) -> Floats:
        return self.signed(self.values(outcomes, rows))

    def checked_level(self, interval: Any) -> float:
        if self.kind != "real":
            raise InputError("--interval is for a real outcome: give --real or --range")
        if not isinstance(interval, float) or not 0 < interval < 1:
            raise InputError(f"--interval must be a share between 0 and 1, such as 0.9, not {interval!r}")
        return float(interval)

    def to_unit(self, values: Any) -> Any:
        return (values - self.origin) / self.width

    def from_unit(self, values: Any) -> Any:
        return self.origin + values * self.width

    def signed(self, values: Any) -> Any:
        return 2 * (self.to_unit(values) - self.middle)

    def forecast(self, mu: float) -> float:
        return min(self.high, self.origin + (self.middle + mu / 2) * self.width)

    def forecasts(self, mu: Floats) -> Floats:
        return np.minimum(self.high, self.from_unit(self.middle + mu / 2))


class ClassOutcomes(Outcomes):
    """A label's value, signed or not, is the number of its class."""

    classes: Classes

    def __init__(self) -> None:
        super().__init__(REAL)
        self.kind, self.is_free, self.setting, self.purpose = "classes", False, None, "--multiclass is for many labels"
        self.classes = Classes()

    def value(self, outcome: Any) -> float:
        return self.classes.numbers([outcome])[0]

    def values(self, outcomes: Any, rows: int) -> Floats:
        given = np.asarray(outcomes, dtype=object)
        if given.shape != (rows,):
            raise InputError(f"{rows} rows need {rows} outcomes, not an array of shape {given.shape}")
        return np.array(self.classes.numbers(given.tolist()))

    def signed(self, values: Any) -> Any:
        return values + 0.0


def _number(outcome: Any) -> float:
    if isinstance(outcome, NUMBER_TYPES):
        return as_float(outcome)
    if is_gap(outcome) or (isinstance(outcome, str) and not outcome):
        return math.nan
    raise InputError(f"the outcome {outcome!r} is not a number; give binary outcomes as 0 and 1, or False and True")


def checked_weights(weights: Any, rows: int) -> Floats:
    try:
        values = np.asarray(weights, np.float64)
    except (TypeError, ValueError):
        raise InputError("weights must be numbers") from None
    if values.shape != (rows,):
        raise InputError(f"{rows} rows need {rows} weights, not an array of shape {values.shape}")
    wrong = np.flatnonzero(~((values >= 0) & (values <= UNBOUNDED)))
    if len(wrong):
        raise InputError(f"row {wrong[0]}: the weight {values[wrong[0]]} is not a finite number of at least 0")
    return values
