"""The stages that shuffled tables need: those with little noise, few rows or very many columns."""

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LassoCV

from defboost import DefendedForecaster
from defboost.forecasting.ensemble import perceptron
from defboost.forecasting.ensemble.inputs import FOR_FILTERS, LONG_SCORE, PAST
from tests.seeds import new_rng
from tests.test_stages import brier, recorded, signal

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")


def regressor(**arguments):
    return DefendedForecaster(outcome_range="real", **arguments)


def in_own_units(records, place):
    low, high = records["spans"]["low"], records["spans"]["high"]
    return low + signal(records, place) * (high - low)


def test_a_step_of_the_perceptron_follows_the_gradient():
    model, rng = perceptron.new_perceptron(), new_rng()
    model.weights[perceptron.TRAINED] = rng.normal(0, 0.3, model.weights.shape[1:])
    model.inputs[:, :7], targets = rng.normal(size=(perceptron.BATCH, 7)), rng.normal(size=(perceptron.BATCH, 2))
    weights, units = model.weights[perceptron.TRAINED].astype(float), perceptron.UNITS

    def outputs(weights):
        hidden = model.inputs[:, :7]
        for layer in (weights[perceptron.FIRST_INPUT :][:7], weights[:units]):
            hidden = np.maximum(hidden @ layer, 0)
            hidden[:, 0] = 1
        return hidden @ weights[units : units + 2].T

    def slope(place):
        nudge = np.zeros_like(weights)
        nudge[place] = 1e-6
        up, down = (np.sum((outputs(weights + sign * nudge) - targets) ** 2) / 2 for sign in (1, -1))
        return (up - down) / 2e-6

    perceptron.forward(model, perceptron.TRAINED, perceptron.BATCH, 7, 2)
    assert model.outputs[:, :2] == pytest.approx(outputs(weights), abs=1e-5)
    model.outputs[:, :2] -= targets
    perceptron.backward(model, 7, 2, 0.0)
    for place in [(row, unit) for row in (0, 5, units + 1, perceptron.FIRST_INPUT + 3) for unit in (1, 9, 31)]:
        assert model.gradients[place] == pytest.approx(slope(place), abs=1e-3)
        moved = model.weights[perceptron.TRAINED][place] - weights[place]
        assert moved == pytest.approx(-0.01 * np.sign(slope(place).round(6)), abs=1e-4)  # Adam's first step


def test_the_network_learns_a_smooth_rule_that_trees_approach_in_steps():
    x = new_rng().normal(size=(3000, 8))
    outcomes = np.abs(x.sum(axis=1)) > 1.9
    records = recorded(x, outcomes)
    trees = brier(signal(records, LONG_SCORE), outcomes, 1500)
    assert brier((1 + records["forecasts"]) / 2, outcomes, 1500) < 0.5 * trees


def test_with_little_noise_it_is_ahead_of_boosted_trees_on_friedmans_function():
    rng = new_rng()
    x = rng.random((2500, 10))
    y = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]
    y += rng.normal(0, 0.5, 2500)
    peer = HistGradientBoostingRegressor(max_iter=200).fit(x[:2000], y[:2000]).predict(x)
    assert brier(regressor().learn_many(x, y), y, 2000) < 0.7 * brier(peer, y, 2000)


@pytest.fixture(scope="module")
def wide():
    """Five of 600 columns matter, and they come late among them."""
    rng = new_rng()
    x, useful, model = rng.normal(size=(900, 600)), [190, 333, 480, 555, 599], regressor(monitor=False)
    y = x[:, useful].sum(axis=1) + rng.normal(size=900)
    return x, y, model, model.learn_many(x, y)


def test_screening_keeps_useless_columns_from_the_filters(wide):
    x, y, model, forecasts = wide
    assert model._engine.state("hashed_linear").selection.selected[FOR_FILTERS] < 30
    assert brier(forecasts, y, 600) < 1.15 * brier(LassoCV(cv=3).fit(x[:600], y[:600]).predict(x), y, 600)


def test_the_trees_are_renewed_often_while_rows_are_few():
    x = new_rng().normal(size=(600, 4))
    y = 3.0 * (x[:, 0] > 0) * (x[:, 1] > 0) + 2.0 * (x[:, 2] > 0.5) * (x[:, 3] < 0)
    model = regressor()
    assert brier(in_own_units(recorded(x, y, model), LONG_SCORE), y, 300) < 0.07 * y.var()
    assert model._engine.state("trees").builder.built[1] > 400


@pytest.mark.parametrize(("run", "are_used"), [(1, False), (10, True)])
def test_the_trees_split_on_past_outcomes_only_where_those_persist(run, are_used):
    rng, model = new_rng(), DefendedForecaster()
    model.learn_many(rng.normal(size=(1000, 3)), rng.integers(2, size=1000 // run).repeat(run))
    importance = model._engine.state("trees").builder.importance
    assert importance[:, PAST:].any() and importance[:, :PAST].any() == are_used


def test_the_trees_keep_outcomes_in_their_own_units_while_the_span_moves():
    rng, model = new_rng(), regressor()
    x = rng.normal(size=(90, 2))
    y = x[:, 0] * np.linspace(1, 30, 90)
    spans = recorded(x, y, model)["spans"]
    widths = spans["high"] - spans["low"]
    assert widths[-1] > 3 * widths[10]
    assert model._engine.state("trees").labels[:90] / 2 == pytest.approx(y)


def test_a_number_that_is_mostly_zero_is_not_taken_for_a_slow_one():
    rng = new_rng()
    x = rng.exponential(size=(2000, 30)) * (rng.random((2000, 30)) < 0.03)
    assert np.isnan(recorded(x, rng.integers(2, size=2000))["derived"]).all()


def test_first_outcomes_that_are_all_alike_leave_no_lasting_harm():
    rng = new_rng()
    x = rng.normal(size=(1500, 3))
    y = rng.poisson(np.exp(x[:, 0] / 2 - 0.5)).astype(float)
    alike = np.where(np.arange(1500) < 6, 0, y)
    assert brier(regressor().learn_many(x, alike), y, 100) < 1.02 * brier(
        regressor().learn_many(x, y + 1e-3 * x[:, 1]), y, 100
    )
