"""scikit-learn estimators. They need the `sklearn` extra, and learn in one pass over the rows, in order."""

from typing import Any, Self

import narwhals as nw
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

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

    def _passes_on(self, X: Any, afresh: bool) -> bool:
        """A frame with names goes to the model as it is, so that its names and its categories survive."""
        frame = nw.from_native(X, eager_only=True, pass_through=True)
        has_names = isinstance(frame, nw.DataFrame) and all(isinstance(name, str) for name in frame.columns)
        return has_names and (afresh or hasattr(self, "feature_names_in_"))

    def _validated(self, X: Any, y: Any, afresh: bool, y_numeric: bool) -> tuple[Any, Any]:
        if not self._passes_on(X, afresh):
            return validate_data(self, X, y, reset=afresh, y_numeric=y_numeric, **_ACCEPTED)
        y = validate_data(self, y=y, reset=False, y_numeric=y_numeric)
        check_consistent_length(X, y)
        return validate_data(self, X, reset=afresh, skip_check_array=True), y

    def _predict(self, X: Any) -> Any:
        check_is_fitted(self, "model_")
        as_it_is = self._passes_on(X, afresh=False)
        return self.model_.predict_many(validate_data(self, X, reset=False, skip_check_array=as_it_is, **_ACCEPTED))


class DefensiveClassifier(ClassifierMixin, _Estimator):
    """A binary classifier. X is a matrix of numbers and NaN, or a frame, which may also hold text and categories.

    Parameters
    ----------
    method
        "defended", "defensive" or "adaptive_defensive".
    past_outcomes
        As for `DefendedForecaster`. It is off, since `predict` scores many rows from one state.

    Attributes
    ----------
    model_
        The forecaster inside, with `certificate()` and `save()`. Its outcome 1 is `classes_[1]`.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> DefensiveClassifier().fit(X[:400], y[:400]).score(X[400:], y[400:]) > 0.9
    True
    """

    classes_: Any

    def __init__(self, method: str = "defended", past_outcomes: bool = False) -> None:
        self.method, self.past_outcomes = method, past_outcomes

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any) -> Self:
        """Start afresh, and learn from the rows `X` and their labels `y`, in order.

        >>> DefensiveClassifier().fit([[0], [9]] * 50, ["no", "yes"] * 50).classes_.tolist()
        ['no', 'yes']
        """
        return self._learn(X, y, None, afresh=True)

    def partial_fit(self, X: Any, y: Any, classes: Any = None) -> Self:
        """Go on learning from the rows `X` and labels `y`. The first call needs both `classes`, unless `y` has them.

        >>> DefensiveClassifier().partial_fit([[0]], ["no"], classes=["no", "yes"]).classes_.tolist()
        ['no', 'yes']
        """
        return self._learn(X, y, classes, afresh=not hasattr(self, "model_"))

    def _learn(self, X: Any, y: Any, classes: Any, afresh: bool) -> Self:
        X, y = self._validated(X, y, afresh, y_numeric=False)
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
        """For each row of `X`, the probability of each of `classes_`.

        >>> DefensiveClassifier().fit([[0], [9]] * 50, ["no", "yes"] * 50).predict_proba([[9]]).round()
        array([[0., 1.]])
        """
        p = self._predict(X)
        return np.column_stack([1 - p, p])

    def predict(self, X: Any) -> Any:
        """The likelier class of each row of `X`.

        >>> DefensiveClassifier().fit([[0], [9]] * 50, ["no", "yes"] * 50).predict([[9]]).tolist()
        ['yes']
        """
        positive = self._predict(X) > 0.5
        return self.classes_[positive.astype(int)]


class DefensiveRegressor(RegressorMixin, _Estimator):
    """A regressor for real outcomes.

    Parameters
    ----------
    outcome_range
        The lowest and the highest outcome. By default, the range of the first outcomes, widened by half on each side.
    method, past_outcomes
        As for the classifier.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> DefensiveRegressor((0, 400)).fit(X[:300], y[:300]).score(X[300:], y[300:]) > 0.4
    True
    """

    def __init__(
        self, outcome_range: tuple[float, float] | None = None, method: str = "defended", past_outcomes: bool = False
    ) -> None:
        self.outcome_range, self.method, self.past_outcomes = outcome_range, method, past_outcomes

    def fit(self, X: Any, y: Any) -> Self:
        """Start afresh, and learn from the rows `X` and their outcomes `y`, in order.

        >>> DefensiveRegressor().fit([[0], [9]] * 50, [10, 20] * 50).model_.settings["outcome_range"]
        [5.0, 25.0]
        """
        return self._learn(X, y, afresh=True)

    def partial_fit(self, X: Any, y: Any) -> Self:
        """Go on learning from the rows `X` and their outcomes `y`.

        >>> DefensiveRegressor((0, 40)).partial_fit([[0]], [10]).model_.certificate().rounds
        1
        """
        return self._learn(X, y, afresh=not hasattr(self, "model_"))

    def _learn(self, X: Any, y: Any, afresh: bool) -> Self:
        X, y = self._validated(X, y, afresh, y_numeric=True)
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
        """The expected outcome of each row of `X`.

        >>> DefensiveRegressor().fit([[0], [9]] * 50, [10, 20] * 50).predict([[9]]).round()
        array([20.])
        """
        return self._predict(X)
