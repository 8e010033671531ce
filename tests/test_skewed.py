"""Outcomes that are mostly zero and sometimes large count in full, and one glitch still moves nothing."""

import numpy as np
import pandas as pd
import pytest

from defboost import DefendedForecaster, Schema
from defboost.forecasting.features.spikes import PooledSpikes, Spikes, add_spike, patience_of
from tests.seeds import new_rng

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")

SIZES = {  # each has a mean of 1
    "equal": lambda rng, n: np.ones(n),
    "lognormal": lambda rng, n: rng.lognormal(-1.125, 1.5, n),
    "Pareto": lambda rng, n: (1 + rng.pareto(2.2, n)) * 1.2 / 2.2,
}


def claims(share, sizes, rows=8000, slope=0.5, seed=0):
    """With the true mean as the column p."""
    rng = new_rng(seed, int(1000 * share))
    x = rng.normal(size=rows)
    chance = np.minimum(share * np.exp(slope * x - slope**2 / 2), 1)
    return pd.DataFrame({"x": x, "p": 100 * chance}), 100 * (rng.random(rows) < chance) * SIZES[sizes](rng, rows)


def forecasts_of(rows, y, base=None, span="real", **settings):
    return DefendedForecaster(base, outcome_range=span, monitor=False, **settings).learn_many(rows, y)


def over_the_running_mean(forecasts, y):
    mean = np.append(0, np.cumsum(y)[:-1] / np.arange(1, len(y)))
    return np.sum((forecasts - y) ** 2) / np.sum((mean - y) ** 2)


def test_the_claims_case(shared, forecast, tmp_path):
    path, out = shared / "cases/skewed/claims.csv", tmp_path / "out.csv"
    summary = forecast(path, "--target", "claim", "--real", "--base", "expected", "--out", out)
    assert pd.read_csv(out).forecast.sum() == pytest.approx(pd.read_csv(path).expected.sum(), rel=0.05)
    assert summary["findings"] == []


def test_the_spikes_case(shared, forecast):
    summary = forecast(shared / "cases/skewed/spikes.csv", "--target", "y", "--real")
    assert summary["mse"] <= 1.05 * summary["rivals"]["running_mean"]["mse"]


@pytest.mark.parametrize("share", [0.005, 0.02, 0.1])
def test_forecasts_add_up_to_a_true_base(share):
    """Now and then the claims themselves are far from their expectation, and the forecasts rightly follow."""
    streams = [claims(share, sizes) for sizes in SIZES]
    gaps = [abs(forecasts_of(rows, y, "p").sum() / rows.p.sum() - 1) for rows, y in streams]
    assert np.median(gaps) < 0.03 and max(gaps) < 0.1


@pytest.mark.parametrize(("share", "sizes"), [(0.005, "equal"), (0.02, "lognormal"), (0.1, "Pareto")])
def test_where_nothing_can_be_learned_the_loss_is_the_running_means(share, sizes):
    rows, y = claims(share, sizes, slope=0)
    assert over_the_running_mean(forecasts_of(rows[["x"]], y), y) < 1.05


def test_spikes_need_not_rise_from_zero():
    rows, y = claims(0.01, "equal", slope=0)
    y += 50 + 0.3 * new_rng(1).normal(size=len(y))
    assert np.sum((forecasts_of(rows[["x"]], y) - y)[1000:]) == pytest.approx(0, abs=0.25 * np.sum(y[1000:] - 50))


def test_skewed_outcomes_without_zeros_are_not_cut_short():
    rows, y = claims(1, "lognormal", rows=16_000, slope=0)
    forecasts = forecasts_of(rows, y, "p", refine_base=False)
    assert forecasts[4000:].sum() == pytest.approx(y[4000:].sum(), rel=0.06)


def test_intermittent_demand_is_forecast_at_its_mean():
    losses, totals = [], []
    for seed in range(5):
        _, y = claims(0.03, "equal", rows=1500, slope=0, seed=seed)
        days = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=len(y))})
        model = DefendedForecaster(outcome_range="real", schema=Schema(time="day", horizon=7))
        losses.append(over_the_running_mean(model.learn_many(days, y), y))
        totals.append(model.predict_ahead().forecast.mean() / y.mean())
    assert np.median(losses) < 1.05 and np.median(totals) == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("refines", [True, False])
def test_a_base_that_is_far_too_low_is_still_corrected(refines):
    rows, y = claims(0.1, "equal")
    forecasts = forecasts_of(rows.assign(p=0.4 * rows.p), y, "p", refine_base=refines)
    assert forecasts[4000:].sum() == pytest.approx(y[4000:].sum(), rel=0.15)


@pytest.mark.parametrize("base", [None, "p"])
def test_one_glitch_among_claims_moves_nothing(base):
    rows, y = claims(0.05, "equal", rows=4000)
    place = 2000 + np.argmin(y[2000:])
    clean, glitched = (forecasts_of(rows, np.where(np.arange(4000) == place, each, y), base) for each in (0, 1e9))
    assert glitched[place:] == pytest.approx(clean[place:], abs=0.05 * y.std())


@pytest.mark.parametrize(
    ("rows", "refines"), [(300_000, False), pytest.param(120_000, True, marks=pytest.mark.pipeline)]
)
def test_a_wide_range_leaves_a_true_base_alone(rows, refines):
    y = 100.0 * (new_rng().random(rows) < 0.01)
    forecasts = forecasts_of(pd.DataFrame({"p": np.ones(rows)}), y, "p", (0, 10_000), refine_base=refines)
    assert forecasts.mean() == pytest.approx(1, abs=0.05) and forecasts.max() < 10


def test_the_booster_that_guards_a_wide_range_steps_in_gently():
    """Spikes that hide among outcomes of all sizes are cut from the bands, and leave a bias for it to find."""
    rng = new_rng()
    base = rng.uniform(100, 9000, 200_000)
    y = base - 1 + 1000 * (rng.random(len(base)) < 0.002) + 0.01 * rng.normal(size=len(base))
    forecasts = forecasts_of(pd.DataFrame({"p": base}), y, "p", (0, 10_000), refine_base=False)
    assert np.abs(forecasts - base).max() < 100 and np.mean((forecasts - y) ** 2) < 1.05 * np.mean((base - y) ** 2)


@pytest.mark.parametrize("refines", [True, False])
def test_an_interval_holds_its_level_when_the_base_is_exact_but_for_spikes(refines):
    table = pd.DataFrame({"p": 0.0, "y": 1.0 * (np.arange(3000) % 30 == 29)})
    model = DefendedForecaster("p", outcome_range="real", interval=0.99, refine_base=refines, schema=Schema(target="y"))
    lower, upper = model.play(*model.read(table)).bounds.T
    assert table.y.between(lower, upper).mean() > 0.985 and np.quantile(upper[100:], 0.9) < 3


TIME, NOISE = np.arange(3000), new_rng().normal(size=3000)


@pytest.mark.parametrize(
    ("outcomes", "patience"),
    [
        (NOISE, 1),
        (np.sin(TIME / 50), 1),
        (NOISE + 1e6 * (TIME > 1500), 1),
        (NOISE + 1e6 * (TIME == 1500), 1),
        (np.full(3000, 7.0), 1),
        (1.0 * (TIME % 60 == 0), 10),
        (1.0 * (TIME % 120 < 2), 10),
        (500 + 0.001 * NOISE - 1.0 * (TIME % 60 == 30), 10),
    ],
    ids=["noise", "a wave", "a jump", "a glitch", "a constant", "spikes", "pairs", "dips"],
)
def test_only_spikes_that_recur_call_for_patience(outcomes, patience):
    (own,), (pooled,) = Spikes.zeros(), PooledSpikes.zeros()
    for latest, y in zip([0.0, *outcomes], outcomes, strict=False):
        add_spike(own, pooled, latest, y, 0.0)
    assert patience_of(own, pooled, 0.0) == pytest.approx(patience, rel=0.15)
