"""The booster on the scale of the recent error: its bounds, against adversaries that see each forecast and band."""

import numpy as np
import pytest

from defboost import DefendedForecaster, Schema
from defboost.forecasting.audit import extended_bounds
from defboost.forecasting.models.certifying import delays_of
from tests.seeds import new_rng
from tests.test_wealth import DELAYS, most_wealth

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")

ROUNDS = 2500
SCALES = {"small": 1e-3, "large": 1e3}
# Each gives the outcome's distance from the base, in its series' scale, from that of the forecast.
ADVERSARIES = {
    "contrary": lambda rng, t, x, moved: -np.sign(moved or 1),
    "luring": lambda rng, t, x, moved: x if t % 500 < 400 else -3 * np.sign(moved or 1),
    "growing": lambda rng, t, x, moved: -np.sign(moved or 1) * 1.003**t,
    "wild": lambda rng, t, x, moved: 1 + rng.standard_cauchy(),
}


def duel(model, adversary, delay):
    """For each resolved row: its outcome, forecast, base and band."""
    rng, served, played, engine = new_rng(), {}, [], model._engine
    for t in range(ROUNDS):
        shop, x = list(SCALES)[t % 2], rng.normal()
        base = SCALES[shop] * 10 * np.sin(t)
        forecast = model.serve(t, {"shop": shop, "x": x, "p": base})
        band = model.task.from_unit(np.array(engine.records.arrays["bands"].item(engine.pending.slot_of[str(t)])))
        served[t] = base + SCALES[shop] * ADVERSARIES[adversary](rng, t, x, forecast - base), forecast, base, *band
        for due in [list(served)[place] for place in DELAYS[delay](rng, len(served))]:
            played.append(served.pop(due))
            model.resolve(due, played[-1][0])
    return np.transpose(played)


def assert_within_the_lemma(model):
    for stage in {"defender", "corrector"} & model._engine.stages.keys():
        copies = model._engine.state(stage).copies
        assert (np.exp(copies.log_wealth).sum(axis=1) <= most_wealth(copies.rows)).all()
    certificate = model.certificate()
    assert certificate.multiaccuracy <= certificate.multiaccuracy_bound
    assert certificate.self_orthogonality <= certificate.self_orthogonality_bound


@pytest.mark.pipeline
@pytest.mark.parametrize("delay", ["none", "steady"])
@pytest.mark.parametrize("refines", [True, False])
@pytest.mark.parametrize("adversary", ADVERSARIES)
def test_the_loss_exceeds_the_bases_by_little_in_the_outcomes_own_units(adversary, refines, delay):
    model = DefendedForecaster("p", outcome_range="real", refine_base=refines, schema=Schema(series="shop"))
    y, forecasts, base, low, high = duel(model, adversary, delay)
    assert ((low <= forecasts) & (forecasts <= high)).all() and (low < high).mean() > 0.99
    ours, theirs = np.cumsum((y - forecasts) ** 2), np.cumsum((y - base) ** 2)
    bound = extended_bounds.most_loss(theirs, np.abs(forecasts - base).max(), delays_of(model._engine))
    assert (ours <= bound).all()
    assert_within_the_lemma(model)


def test_a_band_reaches_six_recent_errors_of_its_own_series():
    model = DefendedForecaster("p", outcome_range="real", schema=Schema(series="shop"))
    *_, low, high = duel(model, "contrary", "none")
    assert (high - low)[-2:] / 2 == pytest.approx([6e-3, 6e3], rel=0.01)


@pytest.mark.parametrize("delay", ["none", "steady"])
@pytest.mark.parametrize("span", [(0, 1), (0, 1000)])
def test_within_a_range_the_bounds_still_hold_on_its_scale(span, delay):
    """Large errors are too rare to widen the band, so only the booster on the range's scale can answer them."""
    model, rng, served, excess = (
        DefendedForecaster("p", outcome_range=span, refine_base=False),
        new_rng(),
        {},
        0,
    )
    for t in range(4000):
        is_marked = t % 8 == 0
        served[t] = is_marked, model.serve(t, {"kind": str(is_marked), "p": 0.1 * span[1]}) / span[1]
        for due in [list(served)[place] for place in DELAYS[delay](rng, len(served))]:
            is_marked, forecast = served.pop(due)
            y = float(forecast < 0.9) if is_marked else 0.1 + 1e-9 * rng.normal()
            model.resolve(due, y * span[1])
            excess += (y - forecast) ** 2 - (y - 0.1) ** 2
    assert excess <= extended_bounds.excess_over_base(4000, delays_of(model._engine), is_refined=True) and excess < 0
    assert_within_the_lemma(model)


@pytest.mark.parametrize("span", ["real", (0, 1e6)])
def test_the_booster_alone_corrects_a_bias_that_is_tiny_beside_the_outcomes(span):
    rng = new_rng()
    x, base = rng.normal(size=6000), rng.uniform(1e3, 9e5, 6000)
    y, rows = base + 3 + 2 * x + rng.normal(size=6000), [{"x": a, "p": b} for a, b in zip(x, base, strict=True)]
    forecasts = DefendedForecaster("p", outcome_range=span, refine_base=False).learn_many(rows, y)
    assert np.mean((forecasts - y)[3000:] ** 2) < 0.3 * np.mean((base - y) ** 2)


def test_a_recorded_run_is_certified_on_the_same_bands():
    x = new_rng().normal(size=(400, 2))
    model, y = DefendedForecaster(outcome_range="real"), 5 + x[:, 0] * x[:, 1]
    again = model.certify(x, y, model.learn_many(x, y))
    assert (again.loss, again.multiaccuracy) == pytest.approx(
        (model.certificate().loss, model.certificate().multiaccuracy)
    )


@pytest.mark.pipeline
def test_each_series_is_covered_against_an_adversary_who_aims_just_outside_one():
    model, rng, covered = (
        DefendedForecaster(outcome_range="real", interval=0.9, schema=Schema(series="shop")),
        new_rng(),
        [],
    )
    for t in range(6000):
        row, y = {"shop": f"s{t % 3}"}, rng.normal()
        if t % 3 == 0 and t > 30:
            ((lower, upper),) = model.predict_interval([row])
            y = upper + 0.01 if upper < 20 else 0.0
            covered.append(lower <= y <= upper)
        model.learn_one(row, y)
    assert np.mean(covered) > 0.85
