"""The scores at each lead, a series' first rows, and intervals at several levels."""

import numpy as np
import pandas as pd
import pytest

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputError, Schema
from defboost.cli.main import run
from tests.seeds import new_rng
from tests.support import CASES, shops

OPTIONS = ["--target", "y", "--real", "--time", "day", "--series", "shop"]

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rolled(table, horizon):
    """The coming steps from every day after the first horizon, by the library, beside what naive forecasts need."""
    schema = Schema(target="y", time="day", series="shop", horizon=horizon)
    model, found = DefendedForecaster(outcome_range="real", interval=0.8, schema=schema), []
    for count, (day, rows) in enumerate(table.groupby("day"), 1):
        model.learn_many(rows)
        past = table[table.day <= day].pivot(index="day", columns="shop", values="y")
        if count >= horizon:
            steps = model.predict_ahead()
            lead, scales = (steps.day - day).dt.days, past.diff(7).abs().mean()
            weekly = [past[shop].iloc[(k - 1) % 7 - 7] for shop, k in zip(steps.shop, lead, strict=True)]
            found.append(steps.assign(lead=lead, weekly=weekly, scale=steps.shop.map(scales)))
    return pd.concat(found).merge(table), model


def test_each_lead_is_scored_by_the_forecasts_that_were_made_at_it(forecast):
    table = shops(3, 30)
    table = table.assign(y=table.y * (1 + 3 * (table.day.dt.day_of_week == 5)))
    table.to_csv("in.csv", index=False)
    by_lead = forecast("in.csv", *OPTIONS, "--horizon", 9, "--interval", 0.8, "--state", "state")["by_lead"]
    met, model = rolled(table, 9)
    assert [each["lead"] for each in by_lead] == list(range(1, 10))
    for each, (_, own) in zip(by_lead, met.groupby("lead"), strict=True):
        expected = {"lead": each["lead"], "forecasts": len(own), "coverage": own.y.between(own.lower, own.upper).mean()}
        for prefix, errors in {"": own.forecast - own.y, "naive_": own.weekly - own.y}.items():
            expected |= {
                f"{prefix}rmse": np.sqrt(np.mean(errors**2)),
                f"{prefix}mase": np.mean(errors.abs() / own.scale),
            }
        assert each == pytest.approx(expected)
    pd.testing.assert_frame_equal(defboost.load("state").predict_ahead(), model.predict_ahead(), check_dtype=False)


def test_a_walk_s_errors_grow_with_the_lead_and_are_shown(forecast, capsys, tmp_path):
    days = pd.date_range("2020-01-01", periods=50)
    walks = pd.DataFrame(np.cumsum(new_rng().normal(size=(50, 80)), axis=0), days.rename("day"))
    walks.rename_axis(columns="shop").stack().reset_index(name="y").to_csv("in.csv", index=False)
    assert run(["forecast", "in.csv", *OPTIONS, "--horizon", "4", "--report", "page.html"]) == 0
    lines = capsys.readouterr().out.split("By steps ahead")[1].splitlines()
    assert lines[2].split() == ["lead", "forecasts", "RMSE", "naive", "MASE", "naive"]
    assert [float(line.split()[2]) for line in lines[3:7]] == pytest.approx(np.sqrt([1, 2, 3, 4]), rel=0.12)
    assert "against the lead" in (tmp_path / "page.html").read_text()


def test_leads_that_cannot_be_scored_are_not(forecast):
    table = shops(3, 30)
    for rows in (table.sort_values(["shop", "day"]), table[table.day < table.day.unique()[5]]):
        rows.to_csv("in.csv", index=False)
        summary = forecast("in.csv", *OPTIONS, "--horizon", 7)
        assert summary["by_lead"] == [] and "no scores by steps ahead" in " ".join(summary["notes"])
    assert "by_lead" not in forecast("in.csv", *OPTIONS)


def test_first_rows_decide_no_headline(forecast):
    file = CASES / "calendars/late_starters.csv"
    summary = forecast(file, "--target", "y", "--real", "--time", "ds", "--series", "id", "--out", "out.csv")
    table = pd.read_csv(file).assign(forecast=pd.read_csv("out.csv").forecast)
    changes = table.groupby("id").y.diff().dropna()
    ours, theirs = np.mean((table.forecast - table.y)[changes.index] ** 2), np.mean(changes**2)
    assert (summary["mse"], summary["rivals"]["persistence"]["mse"]) == pytest.approx((ours, theirs))
    assert (summary["unscored"], summary["first_rows"]) == (30, 20)
    assert summary["certificate"]["leads"]["persistence"]["share"] == pytest.approx(1 - ours / theirs, abs=0.05)


@pytest.mark.parametrize("kind", [DefendedForecaster, DefensiveBooster])
@pytest.mark.parametrize("levels", [(0.5, 0.8, 0.95), (0.95, 0.94, 0.3, 0.6)])
def test_each_level_covers_its_share_and_none_cross(kind, levels):
    rng = new_rng()
    x = rng.normal(size=(4000, 1))
    y = np.exp(x[:, 0] / 2 + rng.normal(size=4000))
    rows, schema = pd.DataFrame({"x": x[:, 0], "y": y}), Schema(target="y", delay=5)
    model, alone = (kind(outcome_range="real", interval=each, schema=schema) for each in (levels, levels[-1]))
    (played,), (plain,) = (map(each.play, each.read(rows)) for each in (model, alone))
    assert np.array_equal(played.bounds, plain.bounds) and np.array_equal(played.intervals[levels[-1]], plain.bounds)
    lowers, uppers = np.transpose([played.intervals[level][50:] for level in sorted(levels)], (2, 0, 1))
    assert (np.diff(lowers, axis=0) <= 0).all() and (np.diff(uppers, axis=0) >= 0).all() and (lowers <= uppers).all()
    assert ((lowers <= y[50:]) & (y[50:] <= uppers)).mean(axis=1) == pytest.approx(sorted(levels), abs=0.03)
    model.save("state")
    assert np.array_equal(*(each.predict_interval(rows[:3], levels[0]) for each in (model, defboost.load("state"))))


def test_levels_are_columns_of_both_files_and_are_kept_with_the_state(forecast, refusal):
    shops(3, 30).to_csv("in.csv", index=False)
    files = "--out", "out.csv", "--ahead", "a.csv", "--state", "state"
    summary = forecast("in.csv", *OPTIONS, "--interval", "0.5,0.975", *files)
    assert [each["level"] for each in summary["levels"]] == [0.5, 0.975] and summary["level"] == 0.975
    for table in map(pd.read_csv, ("out.csv", "a.csv")):
        assert list(table)[-6:] == ["lower", "upper", "lower_50", "upper_50", "lower_97.5", "upper_97.5"]
        assert table.upper.equals(table["upper_97.5"]) and table.upper_50.iloc[-1] < table.upper.iloc[-1]
    assert "--interval [0.5, 0.975]" in refusal("forecast", "in.csv", "--state", "state", "--interval", 0.975)


def test_levels_that_make_no_sense():
    for levels, message in {(0.5, 0.5): "each of them once", (0.5, 95.0): "not 95.0", (): "between 0 and 1"}.items():
        with pytest.raises(InputError, match=message):
            DefensiveBooster(outcome_range="real", interval=levels)
    with pytest.raises(InputError, match=r"only at 0\.5, 0\.9"):
        DefensiveBooster(outcome_range="real", interval=(0.5, 0.9)).predict_interval([[1.0]], level=0.8)
