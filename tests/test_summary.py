"""What `defboost forecast` prints for a person to read."""

import math
import re

import numpy as np
import pandas as pd
import pytest

from defboost.cli.main import run
from defboost.forecasting.skill import Lead, PairedLosses, in_words, skill_score
from tests.seeds import new_rng
from tests.support import CASES, ROOT

EXAMPLES = ROOT / "examples"
SALES = [EXAMPLES / "sales.csv", "--target", "sales", "--real", "--time", "day", "--series", "shop"]


@pytest.fixture
def printed(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        assert run(["forecast", *map(str, arguments)]) == 0
        return capsys.readouterr().out

    return call


def share_below(text):
    size, side = re.search(r"is ([\d.]+) % (below|above)", text).groups()
    return float(size) / (100 if side == "below" else -100)


def test_it_leads_with_the_loss_and_the_best_naive_baseline(printed, forecast):
    summary, (first, second, *rest) = forecast(*SALES), printed(*SALES).splitlines()
    assert first.startswith(f"RMSE {summary['rmse']:,.0f} on 537 of 540 rows")
    losses = {name: scores["rmse"] for name, scores in summary["rivals"].items()}
    assert min(losses, key=losses.get) == "seasonal_naive" and "the seasonal naive forecast, the best naive" in second
    assert share_below(second) == pytest.approx(1 - summary["rmse"] / losses["seasonal_naive"], abs=0.001)
    assert summary["certificate"]["multiaccuracy_bound"] and not re.search(r"\de\+|multiaccuracy", "\n".join(rest))


def test_the_headline_is_of_the_tables_rows_where_the_certificate_has_others(printed, forecast):
    """The first forecast is the middle of the range. The table scores it, and the certificate's skill does not."""
    arguments = EXAMPLES / "rents.csv", "--target", "rent", "--range", 0, 100_000
    summary, text = forecast(*arguments), printed(*arguments)
    in_the_table = 1 - summary["rmse"] / summary["rivals"]["running_mean"]["rmse"]
    in_the_certificate = 1 - math.sqrt(1 - summary["certificate"]["leads"]["running_mean"]["share"])
    assert share_below(text) == pytest.approx(in_the_table, abs=0.005) and in_the_certificate > in_the_table + 0.2
    assert text.count("that of") == 1


def test_the_daily_job_says_how_many_forecasts_went_where(printed):
    history, today, outcomes = (EXAMPLES / f"daily/{name}.csv" for name in ("history", "today", "outcomes"))
    assert "guaranteed at most" in printed(history, "--target", "late", "--id", "order", "--time", "sent", "--state=s")
    assert "No forecast was written anywhere" in printed(today, "--state=s")
    text = printed(today, "--state=s", "--out", "out.csv")
    assert "Wrote 24 forecasts to out.csv.\nSaved the model to s." in text and not re.search("Brier|withheld", text)
    text = printed(outcomes, "--state=s")
    assert "on 24 rows" in text and "With the model's other rows too" in text and "Calibration" not in text
    assert "Wrote 0 forecasts" in printed(today, "--state=s", "--out", "out.csv")  # their outcomes have come
    assert pd.read_csv("out.csv").forecast.count() == 0
    assert printed(today, "--state=s", "--report", "r.html").count("Warning") == 1  # a report takes rows in pieces


def test_a_biased_base_is_told_once_with_its_remedy_before_the_columns(printed, write):
    rows = [f"{t % 3},{'' if t % 5 == 0 else 0.1},{t % 2}" for t in range(1000)]
    text = printed(write("\n".join(["x,p,y", *rows])), "--target", "y", "--base", "p")
    assert re.search(r"On the rows that your model forecast, it is [\d.]+ % below that of your model", text)
    assert text.count("all rows: your model says") == 1 and text.index("Refit it") < text.index("How the columns")


def test_a_naive_method_is_not_said_to_beat_the_best_naive_baseline(printed, write):
    table = write("\n".join(["x,y", *(f"{t},{t // 50 % 2}" for t in range(1000))]))
    assert "about the same as that of persistence" in printed(table, "--target", "y", "--method", "persistence")


def test_a_baseline_without_error_and_a_single_row(printed, write):
    assert "no error at all" in printed(write("x,y\n" + "1,5\n" * 30), "--target", "y", "--real")
    assert "on 1 row," in printed(write("x,y\n1,1\n"), "--target", "y")


def test_the_report_keeps_every_bound_and_owns_up_to_a_monitor_that_is_off(printed, tmp_path):
    printed(*SALES, "--no-monitor", "--report", "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "which any errors of this size would meet" in page and "The monitor is off" in page


@pytest.mark.parametrize(
    ("skill", "words"),
    [
        (Lead(0.37, 0.32, 0.41), "37 % below that of it (95 % interval: 32 % to 41 %)"),
        (Lead(-0.12, -0.2, -0.05), "12 % above that of it (95 % interval: 5.0 % to 20 %)"),
        (Lead(-3.3, -11.0, -0.5), "4.3 times that of it (95 % interval: 1.5 to 12 times)"),
        (Lead(0.9999, -3.25, 0.999999), "99.9 % below that of it (a difference that could be chance)"),
        (Lead(1.0, 1.0, 1.0), "100 % below that of it"),
        (Lead(0.0001, -0.1, 0.1), "about the same as that of it"),
    ],
)
def test_a_skill_score_in_words(skill, words):
    assert in_words(skill, "it") == words


@pytest.mark.parametrize("batch", [1, 7, 1000])
def test_paired_losses_are_summed_in_equal_blocks_however_the_rows_come(batch):
    (ours, theirs, weights), pair = new_rng().random((3, 1000)), PairedLosses()
    theirs[::5], weights[1::5] = np.nan, 0
    for start in range(0, 1000, batch):
        pair.add(*(each[start : start + batch] for each in (ours, theirs, weights)))
    kept = np.arange(1000) % 5 > 1
    blocks = [np.bincount(np.arange(600) // 32, (each * weights)[kept]) for each in (ours, theirs)]
    assert pair.skill() == pytest.approx(skill_score(*blocks))


def test_a_handful_of_rows_settles_nothing():
    (pair := PairedLosses()).add(np.ones(5), np.full(5, 2.0), np.ones(5))
    assert in_words(pair.skill(), "it") == "50 % below that of it (a difference that could be chance)"


def test_a_poor_start_does_not_make_a_large_lead_look_like_chance(capsys):
    assert run(["forecast", str(CASES / "words/easy.csv"), "--target", "kind", "--multiclass"]) == 0
    assert "below that of the running mean, the best naive baseline (95 % interval" in capsys.readouterr().out
