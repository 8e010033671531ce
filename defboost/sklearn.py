"""scikit-learn estimators. They need the `sklearn` extra, and learn in one pass over the rows, in order."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from defboost.errors import InputError
from defboost.models.methods import forecaster
from defboost.models.model import Model

__all__ = ["DefensiveClassifier", "DefensiveRegressor"]

_ACCEPTED = {"accept_sparse": "csr", "ensure_all_finite": "allow-nan"}


class _Estimator(BaseEstimator):
    model_: Model

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def _predict(self, X: Any) -> Any:
        check_is_fitted(self, "model_")
        return self.model_.predict_many(validate_data(self, X, reset=False, **_ACCEPTED))


class DefensiveClassifier(ClassifierMixin, _Estimator):
    """A binary classifier. `model_` is the forecaster inside, with `certificate()` and `save()`.

    `method` is "defended", "defensive" or "adaptive_defensive". `past_outcomes` is off, since `predict` scores
    many rows from one state.
    """

    classes_: Any

    def __init__(self, method: str = "defended", past_outcomes: bool = False) -> None:
        self.method, self.past_outcomes = method, past_outcomes

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any) -> Self:
        return self._learn(X, y, None, afresh=True)

    def partial_fit(self, X: Any, y: Any, classes: Any = None) -> Self:
        """The first call needs `classes`, unless y has both."""
        return self._learn(X, y, classes, afresh=not hasattr(self, "model_"))

    def _learn(self, X: Any, y: Any, classes: Any, afresh: bool) -> Self:
        X, y = validate_data(self, X, y, reset=afresh, **_ACCEPTED)
        check_classification_targets(y)
        known = np.unique(y if classes is None else classes) if afresh else self.classes_
        if len(known) > 2:
            raise InputError(f"Only binary classification is supported. There are {len(known)} classes.")
        if len(known) < 2:
            raise InputError("there is only one class; name both with partial_fit(X, y, classes=...)")
        if not np.isin(y, known).all():
            raise InputError(f"y has labels that are not among the classes {known.tolist()}")
        if afresh:
            self.model_, self.classes_ = forecaster(self.method, None, self.past_outcomes), known
        self.model_.learn_many(X, y == known[1])
        return self

    def predict_proba(self, X: Any) -> Any:
        p = self._predict(X)
        return np.column_stack([1 - p, p])

    def predict(self, X: Any) -> Any:
        positive = self._predict(X) > 0.5
        return self.classes_[positive.astype(int)]


class DefensiveRegressor(RegressorMixin, _Estimator):
    """A regressor for outcomes within `outcome_range`. The other arguments are the classifier's.

    With no range, it takes that of the first outcomes that it is given, widened by half on each side.
    """

    def __init__(
        self, outcome_range: tuple[float, float] | None = None, method: str = "defended", past_outcomes: bool = False
    ) -> None:
        self.outcome_range, self.method, self.past_outcomes = outcome_range, method, past_outcomes

    def fit(self, X: Any, y: Any) -> Self:
        return self._learn(X, y, afresh=True)

    def partial_fit(self, X: Any, y: Any) -> Self:
        return self._learn(X, y, afresh=not hasattr(self, "model_"))

    def _learn(self, X: Any, y: Any, afresh: bool) -> Self:
        X, y = validate_data(self, X, y, reset=afresh, y_numeric=True, **_ACCEPTED)
        if afresh:
            low, high = float(y.min()), float(y.max())
            margin = (high - low) / 2 or max(1.0, abs(low))
            span = (low - margin, high + margin) if self.outcome_range is None else self.outcome_range
            model = forecaster(self.method, span, self.past_outcomes)
        else:
            model = self.model_
        model.learn_many(X, y)
        self.model_ = model
        return self

    def predict(self, X: Any) -> Any:
        return self._predict(X)
