"""River estimators. They need the `river` extra."""

from collections.abc import Iterator
from typing import Any

from river import base as river_base

from defboost.errors import InputError
from defboost.models.methods import METHODS, forecaster
from defboost.models.river_desk import Desk
from defboost.tables.schema import Schema

__all__ = ["DefensiveClassifier", "DefensiveRegressor"]


class DefensiveClassifier(river_base.Classifier):
    """A binary classifier for labels False and True, or 0 and 1.

    Parameters
    ----------
    method
        "defended", "defensive" or "adaptive_defensive".
    base, past_outcomes, schema
        As for `DefendedForecaster`.
    serve
        For outcomes that come late: each prediction serves its row, and `learn_one` resolves it. Predict a row once.

    Attributes
    ----------
    model
        The forecaster inside, with `certificate()` and `save()`.

    Examples
    --------
    >>> from river import datasets, evaluate, metrics
    >>> evaluate.progressive_val_score(datasets.Phishing(), DefensiveClassifier(), metrics.Accuracy()).get() > 0.9
    True
    """

    def __init__(
        self,
        method: str = "defended",
        base: Any = None,
        past_outcomes: bool = True,
        schema: Schema | None = None,
        serve: bool = False,
    ) -> None:
        self.method, self.base, self.past_outcomes, self.schema = method, base, past_outcomes, schema
        self.model = forecaster(method, None, past_outcomes, base, schema)
        self.serve, self._desk = serve, Desk(serve)

    def learn_one(self, x: dict[Any, Any], y: Any) -> None:
        """Learn from the row `x` and its label `y`.

        >>> DefensiveClassifier().learn_one({"km": 80.0}, True)
        """
        self._desk.learn(self.model, x, y)

    def predict_proba_one(self, x: dict[Any, Any], **kwargs: Any) -> dict[bool, float]:
        """The probability of each label for the row `x`.

        >>> DefensiveClassifier("defensive").predict_proba_one({"km": 80.0})
        {False: 0.5, True: 0.5}
        """
        p = self._desk.forecast(self.model, x)
        return {False: 1 - p, True: p}

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        return ({"method": method} for method in METHODS)


class DefensiveRegressor(river_base.Regressor):
    """A regressor for real outcomes.

    Parameters
    ----------
    outcome_range
        The lowest and the highest outcome that there can be.
    method, base, past_outcomes, schema, serve
        As for the classifier.

    Examples
    --------
    >>> from river import datasets, evaluate, metrics
    >>> model = DefensiveRegressor((30, 50))
    >>> evaluate.progressive_val_score(datasets.TrumpApproval(), model, metrics.MAE()).get() < 0.5
    True
    """

    def __init__(
        self,
        outcome_range: tuple[float, float],
        method: str = "defended",
        base: Any = None,
        past_outcomes: bool = True,
        schema: Schema | None = None,
        serve: bool = False,
    ) -> None:
        if outcome_range is None:
            raise InputError("a regressor needs outcome_range=(low, high)")
        self.outcome_range, self.method, self.base, self.past_outcomes = outcome_range, method, base, past_outcomes
        self.schema = schema
        self.model = forecaster(method, outcome_range, past_outcomes, base, schema)
        self.serve, self._desk = serve, Desk(serve)

    def learn_one(self, x: dict[Any, Any], y: float) -> None:
        """Learn from the row `x` and its outcome `y`.

        >>> DefensiveRegressor((0, 40)).learn_one({"km": 80.0}, 12)
        """
        self._desk.learn(self.model, x, y)

    def predict_one(self, x: dict[Any, Any]) -> float:
        """The expected outcome of the row `x`.

        >>> DefensiveRegressor((0, 40), "defensive").predict_one({"km": 80.0})
        20.0
        """
        return self._desk.forecast(self.model, x)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        return ({"outcome_range": (-1000, 1000), "method": method} for method in METHODS)
