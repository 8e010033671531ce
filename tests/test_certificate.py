import numpy as np
import pytest

from defboost import DefendedForecaster, DefensiveBooster, InputError
from defboost.audit.sums import local_witness
from tests.support import mixed_rows


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(("weak_class", "norm"), [("ball", 2), ("finite", np.inf)])
@pytest.mark.parametrize(("start", "stop"), [(0, 500), (137, 402)])
def test_the_figures_follow_their_definitions(adaptive, weak_class, norm, start, stop):
    rng = np.random.default_rng(0)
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
    assert list(ignorant.columns) == ["size", "town"] and "size (0." in str(ignorant)
    model = DefendedForecaster()
    forecasts = model.learn_many(rows, outcomes)
    assert model.certificate().columns == {} and "beyond this weak class:" in str(model.certificate()).replace(
        "\n", " "
    )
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
