import numpy as np
import pandas as pd
import pytest

from defboost import DefendedForecaster, DefensiveBooster, InputError, MulticlassForecaster, Schema, river, sklearn
from tests.seeds import new_rng

RNG = new_rng()
FRAME = pd.DataFrame({"x": RNG.normal(size=3000), "y": RNG.integers(2, size=3000)}).eval("w = 1 + 3 * y")
MODELS = [DefendedForecaster, DefensiveBooster, MulticlassForecaster]


@pytest.mark.parametrize("kind", MODELS)
def test_weights_tilt_a_fair_coin_by_every_route(kind):
    rows, model = FRAME[["x"]], kind()
    forecasts = model.learn_many(rows, FRAME.y, weights=FRAME.w)
    probabilities = forecasts[:, model.classes.index(1)] if kind is MulticlassForecaster else forecasts
    assert probabilities[1500:].mean() == pytest.approx(0.8, abs=0.04)
    assert model.certificate().multiaccuracy <= model.certificate().multiaccuracy_bound
    assert np.array_equal(kind(schema=Schema(target="y", weight="w")).learn_many(FRAME), forecasts)
    assert np.allclose(
        kind().learn_many(rows[:200], FRAME.y[:200], weights=1024 * FRAME.w[:200]), forecasts[:200], atol=0.01
    )
    single, batch = kind(), kind()
    for x, y, w in FRAME[:200].itertuples(index=False):
        single.learn_one({"x": x}, y, weight=w)
    batch.learn_many(rows[:200], FRAME.y[:200], weights=FRAME.w[:200])
    assert single.predict_one({"x": 0.0}) == batch.predict_one({"x": 0.0})


@pytest.mark.parametrize("kind", [*MODELS[:2], lambda: DefendedForecaster(outcome_range="real")])
def test_the_outcome_of_a_row_of_no_weight_changes_nothing(kind):
    weights = np.arange(300) % 3
    one, other = (
        kind().learn_many(FRAME[["x"]][:300], np.where(weights, FRAME.y[:300], y), weights=weights) for y in (0, 1)
    )
    assert np.array_equal(one, other)


def test_the_command_and_the_estimators(forecast, refusal, write):
    table = write(FRAME.to_csv(index=False))
    summary = forecast(table, "--target", "y", "--weight", "w")
    assert summary["columns"]["w"] == "weight"
    assert [summary["brier"], summary["rivals"]["running_mean"]["brier"]] == pytest.approx([0.16, 0.16], abs=0.01)
    assert "no weights" in refusal("forecast", table, "--target", "y", "--weight", "w", "--method", "ogb")
    assert "row 2, column 'w'" in refusal("forecast", write("w,y\n1,1\n-1,0\n"), "--target", "y", "--weight", "w")
    assert "has no weight" in refusal("forecast", write("w,y\n1,1\n,0\n"), "--target", "y", "--weight", "w")
    fitted, stepwise = sklearn.DefensiveClassifier().fit(FRAME[["x"]], FRAME.y, FRAME.w), river.DefensiveClassifier()
    for x, y, w in FRAME.itertuples(index=False):
        stepwise.learn_one({"x": x}, y, w=w)
    assert fitted.predict_proba(FRAME[["x"]])[:, 1].mean() == pytest.approx(0.8, abs=0.05)
    assert stepwise.predict_proba_one({"x": 0.0})[True] == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf, "heavy", None])
def test_a_bad_weight_is_refused(weight):
    with pytest.raises(InputError, match="weight"):
        DefensiveBooster().learn_one({"x": 1.0}, 1, weight=weight)
