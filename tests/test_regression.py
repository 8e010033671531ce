"""Real outcomes with a generous range or none, and their intervals."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes

from defboost import DefendedForecaster, DefensiveBooster, InputError, Schema, river, sklearn
from tests.seeds import new_rng

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")

ROWS = 4000
RNG, TIME = new_rng(), np.arange(ROWS)
X, NOISE = RNG.normal(size=(ROWS, 2)), RNG.normal(size=ROWS)
# The true mean, and what is added to it.
STREAMS = {
    "growth": (np.exp(TIME / 400 + 0.3 * X[:, 0]), np.exp(TIME / 400) * 0.2 * NOISE),
    "heavy tails": (3 * X[:, 0], RNG.standard_t(2, ROWS)),
    "one wild value": (5 + X[:, 0], 0.3 * NOISE + 1e9 * (TIME == 1000)),
    "a wild first value": (5 + X[:, 0], 0.3 * NOISE + 1e9 * (TIME == 0)),
    "tiny and negative": (1e-18 * (X[:, 0] - 50), 3e-19 * NOISE),
    "far from zero": (1e9 + X[:, 0], 0.3 * NOISE),
    "zeros at first": ((TIME > 500) * (5 + X[:, 0]), (TIME > 500) * 0.5 * NOISE),
    "a rare giant": (np.where(X[:, 1] > 2.5, 1000, 5 + X[:, 0]), 50 * NOISE * (X[:, 1] > 2.5) + NOISE),
}


def played(rows, outcomes, kind=DefendedForecaster, delay=None, **settings):
    model = kind(schema=Schema(target="y", delay=delay), **settings)
    (table,) = model.read(pd.DataFrame(rows).assign(y=outcomes))
    return model.play(table)


@pytest.mark.parametrize("delay", [None, 300])
def test_how_generous_a_range_is_hardly_matters(delay):
    outcomes = 50 + 4 * X[:, 0] + NOISE
    spans = [(0, 100), (0, 1000), (0, 1e6), (-1e6, 1e6), "real"]
    errors = [DefendedForecaster(outcome_range=span).learn_many(X, outcomes, delay=delay) - outcomes for span in spans]
    rmse = np.sqrt(np.mean(np.square(errors)[:, 100 + 2 * (delay or 0) :], axis=1))
    assert rmse.max() < 1.05 * rmse.min() < 1.3


@pytest.mark.parametrize("name", STREAMS)
def test_no_range_is_needed(name):
    mean, noise = STREAMS[name]
    rows = np.column_stack([X[:, 0], X[:, 1] > 2.5])
    model = DefendedForecaster(outcome_range="real")
    errors = model.learn_many(rows, mean + noise) - mean - noise
    assert np.mean(errors[2000:] ** 2) < (8 if name == "a rare giant" else 1.5) * np.mean(noise[2000:] ** 2)
    assert model.certificate().multiaccuracy <= model.certificate().multiaccuracy_bound
    assert ("With no range" in str(model.certificate())) == (name != "a rare giant")  # whose bounds say nothing


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("delay", [None, 5])
def test_the_papers_boosters_take_no_range_too(adaptive, delay):
    outcomes = 1e4 + 3 * X[:, 0] + NOISE
    forecasts = DefensiveBooster(adaptive=adaptive, outcome_range="real").learn_many(X, outcomes, delay=delay)
    assert np.mean((forecasts - outcomes)[2000:] ** 2) < 2.5


@pytest.mark.parametrize("delay", [None, 50])
@pytest.mark.parametrize("name", ["growth", "heavy tails", "one wild value", "zeros at first"])
def test_coverage_tracks_the_level(name, delay):
    outcomes = sum(STREAMS[name])
    lower, upper = played(X, outcomes, delay=delay, outcome_range="real", interval=0.8).bounds.T
    assert (lower <= upper).all() and np.mean((lower <= outcomes) & (outcomes <= upper)) == pytest.approx(0.8, abs=0.04)


def test_coverage_holds_against_an_adversary_who_aims_just_outside():
    model, covered = DefensiveBooster(outcome_range=(0, 1), interval=0.9), 0
    for _ in range(3000):
        ((lower, upper),) = model.predict_interval([{"x": 1.0}])
        outcome = min(1.0, upper + 0.01) if upper < 1 else max(0.0, lower - 0.01)
        covered += lower <= outcome <= upper
        model.learn_one({"x": 1.0}, outcome)
    assert covered / 3000 > 0.85


def test_the_width_follows_the_row():
    is_noisy = X[:, 1] > 0
    outcomes = X[:, 0] + NOISE * np.where(is_noisy, 2, 0.4)
    lower, upper = played(X, outcomes, outcome_range="real", interval=0.9).bounds[2000:].T
    widths, covered, is_noisy = upper - lower, (lower <= outcomes[2000:]) & (outcomes[2000:] <= upper), is_noisy[2000:]
    assert widths[is_noisy].mean() > 2.5 * widths[~is_noisy].mean()
    assert [covered[is_noisy].mean(), covered[~is_noisy].mean()] == pytest.approx([0.9, 0.9], abs=0.07)


def test_the_command(forecast, refusal, write, tmp_path):
    frame = pd.DataFrame({"x": X[:600, 0], "y": 20 * X[:600, 0] + NOISE[:600]})
    table, state = write(frame.to_csv(index=False)), tmp_path / "state"
    options = "--out", tmp_path / "out.csv", "--report", tmp_path / "report.html", "--state", state
    summary = forecast(table, "--target", "y", "--real", "--interval", 0.9, *options)
    out = pd.read_csv(tmp_path / "out.csv")
    assert list(out) == ["row", "forecast", "outcome", "lower", "upper"]
    assert summary["rmse"] == pytest.approx(np.sqrt(np.mean((out.forecast - out.outcome)[1:] ** 2)))
    assert summary["coverage"] == pytest.approx(out.dropna().eval("lower <= outcome <= upper").mean())
    assert "coverage" in forecast(table, "--state", state)
    assert "--interval 0.9, not 0.5" in refusal("forecast", table, "--state", state, "--interval", 0.5)
    assert "between 0 and 1" in refusal("forecast", table, "--target", "y", "--real", "--interval", 90)
    assert "--real" in refusal("forecast", table, "--target", "y")


def test_the_estimators_take_any_outcome():
    X, y = load_diabetes(return_X_y=True)
    regressor = sklearn.DefensiveRegressor().partial_fit(X[:5], y[:5]).partial_fit(X, 1000 * y)
    assert regressor.score(X, 1000 * y) > 0.3
    model = river.DefensiveRegressor(interval=0.9)
    for x, outcome in zip(X[:, 2], y, strict=True):
        model.learn_one({"bmi": x}, outcome)
    interval = model.predict_one({"bmi": 0.0}, with_interval=True)
    assert 0 < interval.lower < model.predict_one({"bmi": 0.0}) < interval.upper < 350
    with pytest.raises(InputError, match="outside the range"):
        model.learn_one({"bmi": 0.0}, np.inf)


def test_rounding_does_not_choose_the_weights_of_the_experts():
    """Another processor rounds differently, and must still give the same forecasts."""
    rows, outcomes = X[:150], 5 + X[:150, 0] + NOISE[:150]
    rounded = np.nextafter(outcomes, outcomes + X[:150, 1])
    forecasts, others = (DefendedForecaster(outcome_range="real").learn_many(rows, y) for y in (outcomes, rounded))
    np.testing.assert_allclose(forecasts, others, rtol=0, atol=1e-7)
