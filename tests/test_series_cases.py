"""Small business series on which a forecaster would check us first, through the command."""

import base64
import re

import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT, codes

CASES = ROOT / "tests/cases/series"
BY_DAY = ["--target", "sales", "--real", "--time", "day"]
SALES = [*BY_DAY, "--series", "shop", "--lags", "1d,7d", "--interval", 0.9]


@pytest.fixture
def served(forecast, tmp_path):
    """The summary, and the file's rows with what they were served."""

    def call(name, *options):
        file = CASES / f"{name}.csv" if isinstance(name, str) else name
        summary = forecast(file, *options, "--out", tmp_path / "out.csv")
        return summary, pd.read_csv(file).join(pd.read_csv(tmp_path / "out.csv"))

    return call


def rmse(rows):
    return np.sqrt(np.mean((rows.forecast - rows.outcome) ** 2))


def judged(rows, truth=None):
    y = rows.outcome if truth is None else pd.read_csv(CASES / f"{truth}.csv").sales
    return rows.assign(miss=(rows.forecast / y - 1).abs(), covered=y.between(rows.lower, rows.upper), y=y)


@pytest.mark.parametrize("delay", [0, 200])
def test_one_outcome_at_the_top_of_the_range_moves_nothing(served, delay):
    tight, roomy = (
        served("touches_top", "--target", "full", "--range", 0, top, "--delay", delay)[1] for top in (100, 101)
    )
    after = slice(tight.outcome.idxmax() + 1, None)
    assert rmse(tight[after]) < min(2.3, 1.02 * rmse(roomy[after]))


@pytest.mark.parametrize("more", [[], ["--no-refine-base"]])
@pytest.mark.parametrize("span", [["--real"], ["--range", -100_000, 100_000]])
def test_a_true_base_is_left_alone(served, span, more):
    rows = served("sharp_base", "--target", "y", *span, "--base", "p", *more)[1][100:]
    assert rmse(rows) ** 2 < 1.05 * np.mean((rows.p - rows.y) ** 2)


@pytest.mark.parametrize("span", [["--real"], ["--range", 0, 1_000_000]])
def test_a_small_shop_beside_a_large_one_does_as_well_as_alone(served, write, span):
    options = [*SALES[:2], *span, *SALES[3:]]
    together = judged(served("scales", *options)[1])[100:]
    for shop, rows in pd.read_csv(CASES / "scales.csv").groupby("shop"):
        alone, own = judged(served(write(rows.to_csv(index=False)), *options)[1])[25:], together[together.shop == shop]
        assert own.miss.mean() < min(0.08, 1.1 * alone.miss.mean())
        assert own.covered.mean() == pytest.approx(0.9, abs=0.05) and ((own.upper - own.lower) / own.y).median() < 0.35


def test_series_that_ended_at_different_times_go_on_from_their_own_ends(served, tmp_path):
    state, ahead = tmp_path / "state", tmp_path / "ahead.csv"
    served("ends_history", *SALES, "--state", state, "--ahead", ahead)
    rows = judged(served("ends_next7", "--state", state)[1], "ends_truth")
    assert rows.groupby("shop").miss.mean().max() < 0.1 and rows.covered.mean() > 0.85
    firsts = rows.groupby("shop", as_index=False).first()
    pd.testing.assert_frame_equal(pd.read_csv(ahead), firsts[["day", "shop", "forecast", "lower", "upper"]])


def test_rows_further_ahead_than_was_learned_are_warned_of(served, tmp_path):
    assert codes(served("horizon_history", *SALES, "--state", tmp_path / "state")[0]) == []
    assert codes(served("horizon_next14", "--state", tmp_path / "state")[0]) == ["far_ahead"]


def test_with_a_horizon_every_lead_is_forecast_and_covered(served, tmp_path):
    state, ahead = tmp_path / "state", tmp_path / "ahead.parquet"
    served("horizon_history", *SALES, "--horizon", "14d", "--state", state, "--ahead", ahead)
    summary, rows = served("horizon_next14", "--state", state)
    rows = judged(rows, "horizon_truth")
    by_lead = rows.assign(width=rows.upper - rows.lower).groupby("day")[["miss", "width"]].mean()
    assert codes(summary) == [] and by_lead.miss.max() < 0.1 and 0.85 <= rows.covered.mean() <= 0.95
    assert (by_lead.width.to_numpy()[7:] > by_lead.width.to_numpy()[:7]).all()
    coming = pd.read_parquet(ahead)
    assert list(coming) == ["day", "shop", "forecast", "lower", "upper"]
    assert coming.day.astype(str).tolist() == rows.day.tolist() and np.allclose(coming.forecast, rows.forecast)


@pytest.mark.parametrize("series", [["--series", "shop", "--series", "item"], ["--series", "shop,item"]])
def test_a_series_for_each_pair(served, tmp_path, series):
    summary, rows = served("shop_item", *BY_DAY, *series, "--state", tmp_path / "state")
    own_latest = rows.groupby(["shop", "item"]).sales.shift()
    assert summary["rivals"]["persistence"]["mse"] == pytest.approx(np.mean((own_latest - rows.sales) ** 2))
    assert summary["columns"]["shop"] == summary["columns"]["item"] == "series" and codes(summary) == []
    assert served("shop_item", *series, "--state", tmp_path / "state")[0]["rows"] == len(rows)


def test_a_time_that_repeats_within_a_series_is_warned_of(served):
    assert codes(served("shop_item", *BY_DAY, "--series", "shop")[0]) == ["many_series"]


@pytest.mark.parametrize("method", ["defended", "defensive"])
def test_intervals_of_counts_stop_at_zero(served, method):
    summary, rows = served(
        "units", "--target", "units", "--real", "--time", "day", "--interval", 0.9, "--method", method
    )
    assert rows.lower.min() == 0 and rows.forecast.min() >= 0 and summary["coverage"] > 0.87


def test_a_row_that_was_served_before_any_outcome_is_counted_apart(served):
    summary, rows = served("yesterday", "--target", "price", "--real", "--time", "day")
    assert (summary["learned"], summary["unscored"]) == (600, 1)
    assert summary["rmse"] == pytest.approx(rmse(rows[1:])) and summary["rmse"] < 1.02


def test_the_summary_has_the_seasonal_naive_forecast_where_there_is_a_season(served, write):
    summary, rows = served("scales", *SALES)
    by_shop = rows.groupby("shop").sales
    naive = by_shop.shift(7).fillna(by_shop.shift())
    assert summary["rivals"]["seasonal_naive"]["mse"] == pytest.approx(np.mean((naive - rows.sales) ** 2))
    years = write("day,sales\n" + "".join(f"{1950 + n}-01-01,{n}\n" for n in range(40)))
    assert "seasonal_naive" not in served(years, *BY_DAY)[0]["rivals"]


def test_the_report_opens_with_the_series(served, tmp_path):
    served("scales", *SALES, "--horizon", "7d", "--ahead", tmp_path / "ahead.csv", "--report", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    first = re.search(r'<img alt="(.*?)" src="data:image/png;base64,(.*?)">', page)
    assert "intervals and outcomes over time" in first[1] and first.start() < page.index("<table>")
    assert base64.b64decode(first[2]).startswith(b"\x89PNG")
