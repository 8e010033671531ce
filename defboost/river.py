"""River estimators. They need the `river` extra."""

from collections.abc import Iterator
from typing import Any

from river import base as river_base

from defboost.errors import InputError
from defboost.models.methods import METHODS, forecaster

__all__ = ["DefensiveClassifier", "DefensiveRegressor"]


class DefensiveClassifier(river_base.Classifier):
    """A binary classifier for labels False and True, or 0 and 1.

    `method` is "defended", "defensive" or "adaptive_defensive". `base` and `past_outcomes` are those of
    `DefendedForecaster`. `model` is the forecaster inside, with `certificate()` and `save()`.
    """

    def __init__(self, method: str = "defended", base: Any = None, past_outcomes: bool = True) -> None:
        self.method, self.base, self.past_outcomes = method, base, past_outcomes
        self.model = forecaster(method, None, past_outcomes, base)

    def learn_one(self, x: dict[Any, Any], y: Any) -> None:
        self.model.learn_one(x, y)

    def predict_proba_one(self, x: dict[Any, Any], **kwargs: Any) -> dict[bool, float]:
        p = self.model.predict_one(x)
        return {False: 1 - p, True: p}

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        return ({"method": method} for method in METHODS)


class DefensiveRegressor(river_base.Regressor):
    """A regressor for outcomes within `outcome_range`. The other arguments are the classifier's."""

    def __init__(
        self, outcome_range: tuple[float, float], method: str = "defended", base: Any = None, past_outcomes: bool = True
    ) -> None:
        if outcome_range is None:
            raise InputError("a regressor needs outcome_range=(low, high)")
        self.outcome_range, self.method, self.base, self.past_outcomes = outcome_range, method, base, past_outcomes
        self.model = forecaster(method, outcome_range, past_outcomes, base)

    def learn_one(self, x: dict[Any, Any], y: float) -> None:
        self.model.learn_one(x, y)

    def predict_one(self, x: dict[Any, Any]) -> float:
        return self.model.predict_one(x)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        return ({"outcome_range": (-1000, 1000), "method": method} for method in METHODS)
