"""What a model says of itself is true: its alarms, bounds and intervals. Nothing in them rests on the future."""

import numpy as np
import pandas as pd
import pytest

from defboost import DefendedForecaster, DefensiveBooster, InputWarning, MulticlassForecaster, Schema, TableFile
from defboost.forecasting.skill import skill_score
from defboost.forecasting.tables.batch import as_list
from tests import biased
from tests.seeds import new_rng
from tests.support import CASES, codes, messages, raised_codes

WORDS = CASES / "words"


def test_a_cell_that_is_filled_only_for_one_label(forecast):
    assert "'ticket'" in messages(forecast(WORDS / "ticket.csv", "--target", "late"), "leak")[0]


@pytest.mark.parametrize(("false_flags", "expected"), [(0.003, []), (0.0, ["leak"])])
def test_a_flag_for_a_rare_label(false_flags, expected):
    for seed in range(3):
        rng = new_rng(seed)
        outcomes = rng.random(30_000) < 0.001
        rows = pd.DataFrame({"flag": outcomes | (rng.random(30_000) < false_flags)})
        with raised_codes() as raised:
            DefendedForecaster(past_outcomes=False).learn_many(rows, outcomes)
        assert raised == expected


def test_no_leak_in_the_first_rows_of_electricity(shared):
    with TableFile(shared / "data/elecNormNew.arff.zip") as file:
        cells = {title: as_list(column[:700]) for title, column in next(iter(file)).cells.items()}
    model = DefendedForecaster(schema=Schema(target="class", positive="UP", parse_text=True))
    with raised_codes() as raised:
        for row in pd.DataFrame(cells).to_dict("records"):
            model.learn_one(row)
    assert raised == [] and model.certificate().density > 0.01


def test_a_column_that_is_no_better_than_persistence_is_no_leak(forecast, write):
    options, rows = ("--target", "price", "--real", "--time", "day"), pd.read_csv(CASES / "series/yesterday.csv")
    assert codes(forecast(CASES / "series/yesterday.csv", *options)) == []
    (message,) = messages(forecast(write(rows.assign(Cents=100 * rows.price).to_csv(index=False)), *options), "leak")
    assert "'Cents'" in message


def test_a_series_in_order_of_time_is_not_called_sorted(forecast):
    assert codes(forecast(WORDS / "outage.csv", "--target", "down", "--time", "at")) == []
    assert codes(forecast(WORDS / "outage.csv", "--target", "down", "--drop", "at")) == ["sorted"]


def test_an_inverted_base_is_one_finding(forecast):
    summary = forecast(WORDS / "inverted.csv", "--target", "late", "--time", "sent", "--base", "chance")
    (message,) = messages(summary, "bias")
    assert "looks inverted" in message and "Refit" not in message


def test_a_base_that_says_nothing_is_not_called_inverted():
    rng, model = new_rng(), DefendedForecaster("p", refine_base=False)
    with pytest.warns(InputWarning):
        model.learn_many(pd.DataFrame({"p": rng.random(3000)}), rng.random(3000) < 0.5)
    assert not any(finding.is_inverted for finding in model.findings())


def test_a_small_steady_bias_is_found():
    finding = biased.small_bias_findings(0)[0]
    assert finding.outcome - finding.forecast == pytest.approx(0.04, abs=0.01)


def test_a_bias_in_two_columns_together_is_found():
    assert "where the defended forecast is" in biased.joint_bias_findings(0)[0].where


def test_a_true_mean_of_outcomes_that_are_mostly_zero():
    assert not any(biased.is_ever_raised(*biased.mostly_zero(seed)) for seed in range(10))
    frame, outcomes, span = biased.mostly_zero(0)
    assert biased.is_ever_raised(frame, 4 * outcomes, span)


@pytest.mark.parametrize("route", ["table", "rows"])
def test_a_change_is_dated_as_the_user_counts(route):
    rng, count = new_rng(), 6000
    rows = pd.DataFrame({"p": 0.3, "at": pd.date_range("2024-01-01", periods=count, freq="h")})
    rows["y"] = np.where(rng.random(count) < 0.5, np.nan, rng.random(count) < 0.3 + 0.4 * (rows.index >= 4000))
    model = DefendedForecaster("p", refine_base=False, schema=Schema(target="y", time="at"))
    with pytest.warns(InputWarning):
        model.learn_many(rows) if route == "table" else [model.learn_one(row) for row in rows.to_dict("records")]
    finding = model.findings()[0]
    assert finding.since == pytest.approx(4000, abs=150) and finding.history[-1][0] == pytest.approx(count, abs=5)
    assert finding.since_time == str(rows["at"][finding.since].date()) and finding.since_time in str(finding)


@pytest.mark.parametrize(
    ("is_biased", "start", "column"),
    [
        (lambda rows: rows.Sent.dt.day_of_week == 6, "Sent in Sunday", "Sent"),
        (lambda rows: rows.Sent.dt.hour.between(4, 8), "Sent in 0", "Sent"),
        (lambda rows: rows.Depot == "Lyon", "Depot = Lyon", "Depot"),
    ],
)
def test_findings_are_in_the_user_s_own_words(is_biased, start, column, forecast, write):
    rng = new_rng()
    rows = pd.DataFrame({"Sent": pd.date_range("2024-01-01", periods=4000, freq="h"), "p": 0.2})
    rows["Depot"] = rng.choice(["Lyon", "Porto", "Graz"], 4000)
    rows["Late"] = rng.random(4000) < 0.2 + 0.5 * is_biased(rows)
    summary = forecast(write(rows.to_csv(index=False)), "--target", "late", "--time", "sent", "--base", "p")
    assert summary["findings"][0]["where"].startswith(start) and summary["findings"][0]["column"] == column
    assert "calendar" not in str(summary)


def test_a_finding_on_a_lag_names_the_target(forecast, write):
    rows = pd.DataFrame({"day": pd.date_range("2000-01-01", periods=1500), "p": 0.5, "Late": np.arange(1500) // 3 % 2})
    options = "--target", "late", "--time", "day", "--base", "p", "--lags", "3d", "--no-refine-base"
    summary = forecast(write(rows.to_csv(index=False)), *options)
    assert summary["findings"][0]["where"].startswith("Late 3d earlier = ") and "target_lag" not in str(summary)


def test_no_bound_is_exceeded_under_weights():
    rng = new_rng()
    outcomes, weights = rng.random(3000) < 0.9, np.append(1e5, np.ones(2999))
    rows, model = pd.DataFrame({"p": 1.0 - outcomes}), DefendedForecaster("p", refine_base=False, monitor=False)
    forecasts = model.learn_many(rows, outcomes, weights=weights)
    own, again = model.certificate(), model.certify(rows, outcomes, forecasts, weights=weights)
    assert own.multiaccuracy == again.multiaccuracy <= again.multiaccuracy_bound
    assert own.density <= own.density_bound(own.edge)
    with pytest.warns(InputWarning, match="has learned with weights"):
        assert model.certify(rows, outcomes, forecasts).multiaccuracy_bound is None


def test_another_model_s_forecasts_get_no_bounds():
    model, rows, outcomes = DefensiveBooster(), [{"x": "a"}] * 2000, np.ones(2000)
    model.learn_many(rows, outcomes)
    with pytest.warns(InputWarning, match="not this model's"):
        assert model.certify(rows, outcomes, np.zeros(2000)).multiaccuracy_bound is None


def skewed(rng, x):
    means = np.exp(0.7 * x)
    return means, means * rng.lognormal(-(1.2**2) / 2, 1.2, x.shape)


def rare(rng, x):
    chances = 1 / (1 + np.exp(7 - 1.5 * x))
    return chances, 1.0 * (rng.random(x.shape) < chances)


@pytest.mark.parametrize("kind", [skewed, rare])
def test_a_lead_s_interval_covers_at_its_level(kind):
    rng = new_rng()
    means, outcomes = kind(rng, rng.normal(size=(1000, 20, 100)))
    ours, theirs = (((outcomes - each) ** 2).sum(axis=2) for each in (means, means.mean()))
    leads = [skill_score(*pair) for pair in zip(ours, theirs, strict=True) if pair[1].any()]
    truth = means.var() / theirs.mean() * 100
    assert 0.93 <= np.mean([lead.low <= truth <= lead.high for lead in leads]) <= 0.99


def test_classes_that_are_not_yet_due_change_no_forecast():
    rng = new_rng()
    rows = pd.DataFrame({"x": rng.normal(size=400), "at": pd.date_range("2024-01-01", periods=400, freq="h")})
    labels = np.array(list("abc"), object)[np.digitize(rows.x + rng.normal(size=400), [-0.5, 0.5])]
    rows["known"], served = rows["at"].mask(rows.index < 3, pd.Timestamp("2024-02-01")), []
    for first in ("abc", "cba", "zzb"):
        model = MulticlassForecaster(schema=Schema(time="at", known_at="known"))
        forecasts = model.learn_many(rows, np.append(list(first), labels[3:]))
        served.append(forecasts[:, [model.classes.index(label) for label in "abc"]])
    np.testing.assert_allclose(served[1:], [served[0]] * 2, atol=1e-6)


@pytest.mark.parametrize("kind", [DefendedForecaster, DefensiveBooster])
def test_a_column_that_comes_later_changes_no_earlier_interval(kind):
    rng = new_rng()
    rows = [{"x": x, "y": x * (1 + rng.normal())} for x in rng.random(200)]

    def bounds(rows):
        model = kind(outcome_range="real", interval=0.9, schema=Schema(target="y"))
        return model.play(next(iter(model.read(rows)))).bounds[:200]

    np.testing.assert_array_equal(bounds(rows), bounds([*rows, {"x": 1.0, "added": 1.0, "y": 1.0}]))
