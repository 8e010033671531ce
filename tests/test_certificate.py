import re

import numpy as np
import pytest

from defboost import DefendedForecaster, DefensiveBooster, InputError
from defboost.paper.witnesses import local_witness
from defboost.scoring import calibration_error
from tests.seeds import new_rng
from tests.support import mixed_rows


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(("weak_class", "norm"), [("ball", 2), ("finite", np.inf)])
@pytest.mark.parametrize(("start", "stop"), [(0, 500), (137, 402)])
def test_the_figures_follow_their_definitions(adaptive, weak_class, norm, start, stop):
    rng = new_rng()
    contexts = rng.uniform(-0.5, 0.5, (500, 4))
    outcomes = contexts[:, 0] + rng.normal(0, 0.3, 500) > 0
    model = DefensiveBooster(adaptive=adaptive, weak_class=weak_class, dimension=4, encode=False)
    forecasts = model.learn_many(contexts, outcomes)
    found = model.certify(contexts, outcomes, forecasts, start, stop) if start else model.certificate()
    x, y, p = contexts[start:stop], outcomes[start:stop], forecasts[start:stop]
    r, w = 2 * (y - p), np.abs(y - p)
    assert found.rounds == stop - start and found.loss == pytest.approx(np.mean(w**2))
    assert found.multiaccuracy == pytest.approx(np.linalg.norm(r @ x, norm) / len(r))
    assert found.self_orthogonality == pytest.approx(abs((2 * p - 1) @ r) / len(r))
    assert found.density == pytest.approx(w.mean())
    assert found.edge == pytest.approx(np.linalg.norm((w * (2 * y - 1)) @ x, norm) / w.sum())
    assert found.multiaccuracy <= found.multiaccuracy_bound and found.edge <= found.edge_bound
    if (start, adaptive, weak_class) == (0, False, "ball"):
        assert found.multiaccuracy_bound == pytest.approx((8.5 * np.linalg.norm(r) + 16) / 500)
        assert found.self_orthogonality_bound == pytest.approx((8 * np.linalg.norm(r) + 16) / 500)


def test_it_names_the_columns_that_still_correlate():
    rows, outcomes = mixed_rows(0, 4000)
    ignorant = DefensiveBooster().certify(rows, outcomes, np.full(4000, outcomes.mean()))
    assert list(ignorant.columns) == ["size", "town"]
    model = DefendedForecaster()
    forecasts = model.learn_many(rows, outcomes)
    assert model.certificate().columns == {}
    assert model.certify(rows, outcomes, forecasts).multiaccuracy == pytest.approx(model.certificate().multiaccuracy)
    with pytest.raises(InputError, match="start < stop"):
        model.certify(rows, outcomes, forecasts, 10, 5)


def test_before_any_row_and_for_real_outcomes():
    model = DefensiveBooster(outcome_range=(0, 9))
    assert "Nothing has been learned" in str(model.certificate())
    model.learn_one({"x": 1.0}, 9)
    assert model.certificate().edge is None and model.certificate().loss == 0.25


def test_local_witness():
    sums, weights = np.array([[6.0, 0], [0, 8], [0, -8]]), np.array([4.0, 6, 4])
    weight, edge = local_witness(sums, weights, 2, "ball")
    np.testing.assert_allclose([weight, edge], [[np.nan, 10, 10], [np.nan, 0.5, 0]])


def test_it_draws_no_conclusion_from_a_small_edge():
    x = new_rng().normal(size=(2000, 30))
    model = DefensiveBooster()
    model.learn_many(x, x[:, 0] > 0)
    assert model.certificate().edge < 0.1
    assert not re.search("right|beyond|new columns|edge", str(model.certificate()))


def test_a_bound_is_printed_only_where_it_says_something():
    rng, model = new_rng(), DefensiveBooster()
    model.learn_many(rng.normal(size=(30, 2)), rng.integers(2, size=30))
    assert model.certificate().multiaccuracy_bound > 2 * model.certificate().density
    assert "multiaccuracy" not in str(model.certificate())
    model.learn_many(rng.normal(size=(2000, 2)), rng.integers(2, size=2000))
    assert f"at most {model.certificate().multiaccuracy_bound:.5f}" in str(model.certificate())


def test_the_skill_score_and_its_interval():
    """The truth has 0.16 / 0.25 of the running mean's loss."""
    covered = 0
    for seed in range(40):
        rng = new_rng(seed)
        truth = rng.choice([0.2, 0.8], 1500)
        outcomes = rng.random(1500) < truth
        found = DefensiveBooster().certify(np.zeros((1500, 1)), outcomes, truth)
        covered += found.leads["running_mean"].low <= 0.36 <= found.leads["running_mean"].high
    means = np.append(0.5, np.cumsum(outcomes)[:-1] / np.arange(1, 1500))
    assert found.leads["running_mean"].share == pytest.approx(1 - found.loss / np.mean((means - outcomes) ** 2))
    assert found.calibration_error == pytest.approx(calibration_error(truth, 1.0 * outcomes))
    assert covered >= 35 and found.leads["running_mean"].high - found.leads["running_mean"].low < 0.2


def test_a_base_with_missing_forecasts_is_compared_on_its_own_rows(forecast, write):
    """It forecasts only the easy rows, so over all rows it would seem far ahead."""
    rng = new_rng()
    rows = [f"easy,0.02,{int(rng.random() < 0.02)}" if t % 2 else f"hard,,{rng.integers(2)}" for t in range(2000)]
    summary = forecast(write("\n".join(["kind,p,y", *rows])), "--target", "y", "--base", "p")
    base = summary["rivals"]["base"]
    assert base["defended"]["brier"] < 1.1 * base["brier"] < summary["brier"] / 3
    assert summary["certificate"]["leads"]["base"]["share"] == pytest.approx(
        1 - base["defended"]["brier"] / base["brier"]
    )
