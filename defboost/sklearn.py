"""scikit-learn estimators. They need the `sklearn` extra, and learn in one pass over the rows."""

from typing import Any, Self

import narwhals as nw
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import _safe_indexing
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from defboost.errors import InputError
from defboost.forecasting.models.fitting import lessons
from defboost.forecasting.models.intake import checked_weights
from defboost.forecasting.models.methods import forecaster
from defboost.forecasting.models.model import Model
from defboost.forecasting.tasks import MULTICLASS, REAL

__all__ = ["DefensiveClassifier", "DefensiveRegressor"]

_ACCEPTED = {"accept_sparse": "csr", "ensure_all_finite": "allow-nan"}


class _Estimator(BaseEstimator):
    model_: Model[Any]
    past_outcomes: bool
    shuffle: bool | None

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

    def _teach(self, model: Model[Any], X: Any, outcomes: Any, sample_weight: Any, is_whole: bool) -> None:
        """`is_whole` says that these are all the rows, so that their order is ours to choose."""
        weights = None if sample_weight is None else checked_weights(sample_weight, len(outcomes))
        if is_whole and weights is not None and not weights.any():
            raise InputError("every weight is zero, so there is nothing to learn from")
        if is_whole:
            rows, weights = lessons(
                X, outcomes, weights, False if self.past_outcomes and not self.shuffle else self.shuffle
            )
            X, outcomes = _safe_indexing(X, rows), outcomes[rows]
        model.learn_many(X, outcomes, weights=weights)
        self.model_ = model

    def _rows(self, X: Any) -> Any:
        check_is_fitted(self, "model_")
        return validate_data(self, X, reset=False, skip_check_array=self._passes_on(X, afresh=False), **_ACCEPTED)


class DefensiveClassifier(ClassifierMixin, _Estimator):
    """A classifier. X is a matrix of numbers and NaN, or a frame, which may also hold text and categories.

    Parameters
    ----------
    method
        "defended", "defensive" or "adaptive_defensive". Only the first takes more than two classes.
    past_outcomes
        As for `DefendedForecaster`. It is off, since `predict` scores many rows from one state.
    shuffle
        Whether `fit` shuffles the rows. By default it does if their outcomes come in runs, or if they are too few to
        tell, unless `past_outcomes` is on. The result is then the same in whatever order they were given.

    Attributes
    ----------
    model_
        The forecaster inside, with `certificate()` and `save()`. Its outcome is the place in `classes_`.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> DefensiveClassifier().fit(X[:400], y[:400]).score(X[400:], y[400:]) > 0.9
    True
    """

    classes_: Any

    def __init__(self, method: str = "defended", past_outcomes: bool = False, shuffle: bool | None = None) -> None:
        self.method, self.past_outcomes, self.shuffle = method, past_outcomes, shuffle

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.method == "defended"
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Start afresh, and learn from the rows `X` and their labels `y`, with any `sample_weight`.

        Examples
        --------
        >>> DefensiveClassifier().fit([[0], [9]] * 50, ["no", "yes"] * 50).classes_.tolist()
        ['no', 'yes']
        """
        return self._learn(X, y, None, sample_weight, is_whole=True)

    def partial_fit(self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None) -> Self:
        """Go on learning from the rows `X`, labels `y` and any `sample_weight`, in order.

        The first call needs all the `classes`, unless `y` has them.

        Examples
        --------
        >>> DefensiveClassifier().partial_fit([[0]], ["no"], classes=["no", "yes"]).classes_.tolist()
        ['no', 'yes']
        """
        return self._learn(X, y, classes, sample_weight, is_whole=False)

    def _learn(self, X: Any, y: Any, classes: Any, sample_weight: Any, is_whole: bool) -> Self:
        afresh = is_whole or not hasattr(self, "model_")
        X, y = self._validated(X, y, afresh, y_numeric=False)
        check_classification_targets(y)
        known = np.unique(y if classes is None else classes) if afresh else self.classes_
        if len(known) > 2 and self.method != "defended":
            raise InputError(
                f"Only binary classification is supported by {self.method!r}. There are {len(known)} classes."
            )
        if len(known) < 2:
            raise InputError("there is only one class; name them all with partial_fit(X, y, classes=...)")
        if not np.isin(y, known).all():
            raise InputError(f"y has labels that are not among the classes {known.tolist()}")
        kind = MULTICLASS if len(known) > 2 else None
        model = forecaster(self.method, kind, self.past_outcomes) if afresh else self.model_
        self._teach(model, X, np.searchsorted(known, y), sample_weight, is_whole)
        self.classes_ = known
        return self

    def predict_proba(self, X: Any) -> Any:
        """For each row of `X`, the probability of each of `classes_`.

        Examples
        --------
        >>> DefensiveClassifier().fit([[0], [9]] * 50, ["no", "yes"] * 50).predict_proba([[9]]).round()
        array([[0., 1.]])
        """
        rows = self._rows(X)
        p = self.model_.predict_many(rows)
        if self.model_.task.is_binary:
            return np.column_stack([1 - p, p])
        probabilities = np.zeros((len(p), len(self.classes_)))
        probabilities[:, list(self.model_.task.classes)] = p
        return probabilities if probabilities.any() else probabilities + 1 / len(self.classes_)

    def predict(self, X: Any) -> Any:
        """The likelier class of each row of `X`.

        Examples
        --------
        >>> DefensiveClassifier().fit([[0], [9]] * 50, ["no", "yes"] * 50).predict([[9]]).tolist()
        ['yes']
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]


class DefensiveRegressor(RegressorMixin, _Estimator):
    """A regressor of numbers.

    Parameters
    ----------
    outcome_range
        The lowest and the highest outcome. By default there is no range.
    method
        "defended", "defensive" or "adaptive_defensive".
    past_outcomes
        Use the latest outcomes as inputs. It is off, as for the classifier.
    shuffle
        Whether `fit` shuffles the rows, as for the classifier.
    interval
        The share of outcomes that `predict_interval` should cover, such as 0.9.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> DefensiveRegressor((0, 400)).fit(X[:300], y[:300]).score(X[300:], y[300:]) > 0.4
    True
    """

    def __init__(
        self,
        outcome_range: tuple[float, float] | None = None,
        method: str = "defended",
        past_outcomes: bool = False,
        shuffle: bool | None = None,
        interval: float | None = None,
    ) -> None:
        self.outcome_range, self.method, self.past_outcomes = outcome_range, method, past_outcomes
        self.shuffle, self.interval = shuffle, interval

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Start afresh, and learn from the rows `X` and their outcomes `y`, with any `sample_weight`.

        Examples
        --------
        >>> DefensiveRegressor().fit([[0], [9]] * 50, [10, 20] * 50).model_.certificate().rounds
        100
        """
        return self._learn(X, y, sample_weight, is_whole=True)

    def partial_fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Go on learning from the rows `X`, outcomes `y` and any `sample_weight`, in order.

        Examples
        --------
        >>> DefensiveRegressor((0, 40)).partial_fit([[0]], [10]).model_.certificate().rounds
        1
        """
        return self._learn(X, y, sample_weight, is_whole=False)

    def _learn(self, X: Any, y: Any, sample_weight: Any, is_whole: bool) -> Self:
        afresh = is_whole or not hasattr(self, "model_")
        X, y = self._validated(X, y, afresh, y_numeric=True)
        span = REAL if self.outcome_range is None else self.outcome_range
        model = forecaster(self.method, span, self.past_outcomes, interval=self.interval) if afresh else self.model_
        self._teach(model, X, y, sample_weight, is_whole)
        return self

    def predict_interval(self, X: Any) -> Any:
        """For each row of `X`, a lower and an upper bound on its outcome.

        Examples
        --------
        >>> DefensiveRegressor(interval=0.9).fit([[0], [9]] * 50, [10, 20] * 50).predict_interval([[9]]).shape
        (1, 2)
        """
        rows = self._rows(X)
        return self.model_.predict_interval(rows)

    def predict(self, X: Any) -> Any:
        """The expected outcome of each row of `X`.

        Examples
        --------
        >>> DefensiveRegressor().fit([[0], [9]] * 50, [10, 20] * 50).predict([[9]]).round()
        array([20.])
        """
        rows = self._rows(X)
        return self.model_.predict_many(rows)
