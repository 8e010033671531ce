"""Between outcomes in the user's units and the kernels' signed labels."""

import math
from typing import Any

import numpy as np

from defboost.errors import InputError
from defboost.kernels.compiler import Floats
from defboost.tables.given import NUMBER_TYPES, as_float, is_gap


class Outcomes:
    """Binary outcomes, or real ones within a range. A gap becomes NaN: forecast the row, and do not learn."""

    def __init__(self, outcome_range: Any) -> None:
        self.binary = outcome_range is None
        try:
            self.low, self.high = (0.0, 1.0) if self.binary else map(float, outcome_range)
        except (TypeError, ValueError):
            self.low = self.high = math.nan
        self.width = self.high - self.low
        if not 0 < self.width < math.inf:
            raise InputError(f"the outcome range must be two finite numbers, the lower first, not {outcome_range!r}")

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

    def signed(self, values: Any) -> Any:
        return (values - self.low) / self.width * 2 - 1

    def forecast(self, mu: float) -> float:
        return min(self.high, self.low + (1 + mu) / 2 * self.width)

    def from_unit(self, values: Floats) -> Floats:
        return self.low + values * self.width

    def forecasts(self, mu: Floats) -> Floats:
        return np.minimum(self.high, self.low + (1 + mu) / 2 * self.width)


def _number(outcome: Any) -> float:
    if isinstance(outcome, NUMBER_TYPES):
        return as_float(outcome)
    if is_gap(outcome) or (isinstance(outcome, str) and not outcome):
        return math.nan
    raise InputError(f"the outcome {outcome!r} is not a number; give binary outcomes as 0 and 1, or False and True")
