import numpy as np
import pytest
from river import checks, compose, datasets, evaluate, linear_model, metrics, preprocessing
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from defboost import InputError, river, sklearn
from defboost.forecasting.models.methods import METHODS


@pytest.mark.pipeline
@pytest.mark.parametrize("method", METHODS)
def test_river_checks(method):
    checks.check_estimator(river.DefensiveClassifier(method))
    checks.check_estimator(river.DefensiveRegressor((-1000, 1000), method))


@pytest.mark.parametrize("delay", [None, 25])
@pytest.mark.parametrize("method", METHODS)
def test_river_pipelines_and_progressive_validation(method, delay):
    classifier = preprocessing.StandardScaler() | river.DefensiveClassifier(method, past_outcomes=delay is None)
    assert evaluate.progressive_val_score(datasets.Phishing(), classifier, metrics.Accuracy(), delay=delay).get() > 0.83
    regressor = compose.Discard("ipsos") | river.DefensiveRegressor((30, 50), method, past_outcomes=delay is None)
    assert evaluate.progressive_val_score(datasets.TrumpApproval(), regressor, metrics.MAE(), delay=delay).get() < 1.5


@pytest.mark.pipeline
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("estimator", [sklearn.DefensiveClassifier, sklearn.DefensiveRegressor])
def test_sklearn_checks(estimator, method):
    results = check_estimator(estimator(method=method), on_fail=None, on_skip=None)
    assert len(results) > 40 and [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


def test_a_river_model_defended_inside_river():
    base = preprocessing.StandardScaler() | linear_model.LogisticRegression()
    defended = river.DefensiveClassifier(base=base).clone()
    assert evaluate.progressive_val_score(datasets.Phishing(), defended, metrics.Accuracy()).get() > 0.87
    assert defended.base["LogisticRegression"].weights and not base["LogisticRegression"].weights


def test_sklearn_pipelines():
    classifier = make_pipeline(StandardScaler(), sklearn.DefensiveClassifier())
    assert cross_val_score(classifier, *load_breast_cancer(return_X_y=True), cv=3).mean() > 0.93
    assert cross_val_score(sklearn.DefensiveRegressor(), *load_diabetes(return_X_y=True), cv=3).mean() > 0.4


def test_partial_fit_equals_fit():
    features, target = load_breast_cancer(return_X_y=True)
    labels, stepwise = np.array(["bad", "good"])[target], sklearn.DefensiveClassifier()
    stepwise.partial_fit(features[:3], labels[:3], classes=["bad", "good"]).partial_fit(features[3:], labels[3:])
    whole = sklearn.DefensiveClassifier().fit(features, labels)
    assert np.array_equal(stepwise.predict_proba(features), whole.predict_proba(features))
    with pytest.raises(InputError, match="not among the classes"):
        stepwise.partial_fit(features[:1], ["ugly"])
