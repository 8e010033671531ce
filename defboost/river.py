"""River estimators. They need the `river` extra."""

from collections.abc import Iterator
from typing import Any

from river import base as river_base
from river.conf import Interval

from defboost.forecasting.models.label_matcher import LabelMatcher
from defboost.forecasting.models.methods import METHODS, forecaster
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tasks import MULTICLASS, REAL

__all__ = ["DefensiveClassifier", "DefensiveRegressor"]


class DefensiveClassifier(river_base.Classifier):
    """A classifier for the labels False and True, or 0 and 1; or with `multiclass`, for any.

    Parameters
    ----------
    method
        "defended", "defensive" or "adaptive_defensive".
    base
        A model of yours to monitor and correct, as for `DefendedForecaster`.
    past_outcomes
        Let the built-in ensemble use the latest outcomes and the columns' latest levels.
    schema
        How rows are read; see `Schema`.
    serve
        For delayed labels: each prediction serves its row, and `learn_one` resolves it. Predict a row once.
    multiclass
        Take up to 256 labels, as `MulticlassForecaster` does.
    refine_base
        Give the base's forecast to the built-in ensemble as an input.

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
        multiclass: bool = False,
        refine_base: bool = True,
    ) -> None:
        self.multiclass, self.refine_base = multiclass, refine_base
        self.method, self.base, self.past_outcomes, self.schema = method, base, past_outcomes, schema
        self.model = forecaster(
            method, MULTICLASS if multiclass else None, past_outcomes, base, refine_base, schema=schema
        )
        self.serve, self._matcher = serve, LabelMatcher(serve)

    @property
    def _multiclass(self) -> bool:
        return self.multiclass

    def learn_one(self, x: dict[Any, Any], y: Any, w: float = 1.0) -> None:
        """Learn from the row `x` and its label `y`, with the weight `w`.

        Examples
        --------
        >>> DefensiveClassifier().learn_one({"km": 80.0}, True)
        """
        self._matcher.learn(self.model, x, y, w)

    def predict_proba_one(self, x: dict[Any, Any], **kwargs: Any) -> dict[Any, float]:
        """The probability of each label for the row `x`.

        Examples
        --------
        >>> DefensiveClassifier("defensive").predict_proba_one({"km": 80.0})
        {False: 0.5, True: 0.5}
        """
        p = self._matcher.forecast(self.model, x)
        return p if self.multiclass else {False: 1 - p, True: p}

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        return ({"method": method} for method in METHODS)


class DefensiveRegressor(river_base.Regressor):
    """A regressor.

    Parameters
    ----------
    outcome_range
        The lowest and the highest outcome that there can be. By default there is no range.
    method
        As for the classifier.
    base
        As for the classifier.
    past_outcomes
        As for the classifier.
    schema
        As for the classifier.
    serve
        As for the classifier.
    refine_base
        As for the classifier.
    interval
        The share of outcomes that `predict_one(x, with_interval=True)` should cover, such as 0.9.

    Examples
    --------
    >>> from river import datasets, evaluate, metrics
    >>> model = DefensiveRegressor((30, 50))
    >>> evaluate.progressive_val_score(datasets.TrumpApproval(), model, metrics.MAE()).get() < 0.5
    True
    """

    def __init__(
        self,
        outcome_range: tuple[float, float] | None = None,
        method: str = "defended",
        base: Any = None,
        past_outcomes: bool = True,
        schema: Schema | None = None,
        serve: bool = False,
        refine_base: bool = True,
        interval: float | None = None,
    ) -> None:
        self.outcome_range, self.method, self.base, self.past_outcomes = outcome_range, method, base, past_outcomes
        self.schema, self.refine_base, self.interval = schema, refine_base, interval
        span = REAL if outcome_range is None else outcome_range
        self.model = forecaster(method, span, past_outcomes, base, refine_base, schema=schema, interval=interval)
        self.serve, self._matcher = serve, LabelMatcher(serve)

    def learn_one(self, x: dict[Any, Any], y: float, w: float = 1.0) -> None:
        """Learn from the row `x` and its outcome `y`, with the weight `w`.

        Examples
        --------
        >>> DefensiveRegressor((0, 40)).learn_one({"km": 80.0}, 12)
        """
        self._matcher.learn(self.model, x, y, w)

    def predict_one(self, x: dict[Any, Any], with_interval: bool = False) -> Any:
        """The expected outcome of the row `x`; or `with_interval`, River's `Interval` with a `lower` and an `upper`.

        Examples
        --------
        >>> DefensiveRegressor((0, 40), "defensive").predict_one({"km": 80.0})
        20.0
        """
        bounds = self.model.predict_interval([x])[0].tolist() if with_interval else None
        forecast = self._matcher.forecast(self.model, x)
        return forecast if bounds is None else Interval(*bounds)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        return ({"outcome_range": (-1000, 1000), "method": method} for method in METHODS)
