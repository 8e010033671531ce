"""The options, the saved state and the refusals of `defboost forecast`."""

import gzip
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from defboost import DefendedForecaster
from defboost.cli.main import run
from tests.seeds import new_rng
from tests.support import CONTEXT_METHODS, ROOT

SAMPLE = ROOT / "examples/deliveries.csv"
FRAME = pd.read_csv(SAMPLE, nrows=400)


@pytest.fixture(autouse=True)
def in_a_folder_with_the_sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("in.csv", index=False)


def forecasts(path="out.csv"):
    return pd.read_csv(path, dtype=str).forecast.map(float).to_numpy()


def test_it_gives_the_librarys_forecasts_and_honest_rivals(forecast):
    summary = forecast("in.csv", "--target", "late", "--out", "out.csv")
    outcomes, features = (FRAME.late == "yes").to_numpy(), FRAME.drop(columns=["sent", "late"])
    expected = DefendedForecaster().learn_many(features.assign(depot=features.depot.str.lower()), outcomes)
    assert np.array_equal(forecasts(), expected) and summary["brier"] == pytest.approx(
        np.mean((expected - outcomes) ** 2)
    )
    previous, mean = np.r_[0.5, outcomes[:-1]], np.r_[0.5, np.cumsum(outcomes)[:-1] / np.arange(1, 400)]
    assert summary["rivals"]["persistence"]["brier"] == pytest.approx(np.mean((previous - outcomes) ** 2))
    assert summary["rivals"]["running_mean"]["brier"] == pytest.approx(np.mean((mean - outcomes) ** 2))
    assert summary["columns"]["depot"] == "category" and "--time" in summary["columns"]["sent"]


@pytest.mark.parametrize(
    "options",
    [*(["--method", name] for name in [*CONTEXT_METHODS, "defended"]), ["--time", "sent", "--lags", "1h,1d"]],
    ids=str,
)
def test_resuming_is_bit_identical(forecast, options):
    forecast("in.csv", "--target", "late", "--out", "whole.csv", *options)
    pieces = []
    for start, stop in ((0, 1), (1, 137), (137, 400)):
        FRAME[start:stop].to_csv("piece.csv", index=False)
        forecast(
            "piece.csv", "--state", "state", "--out", "out.csv", *([] if start else ["--target", "late", *options])
        )
        pieces += list(forecasts())
    assert np.array_equal(pieces, forecasts("whole.csv"))


def test_rows_without_a_target_are_forecast_and_not_learned(forecast):
    forecast("in.csv", "--target", "late", "--out", "plain.csv", "--state", "state")
    pd.concat([FRAME, FRAME[::-1].reset_index(drop=True).assign(late="")]).sort_index(kind="stable").to_csv(
        "gaps.csv", index=False
    )
    summary = forecast("gaps.csv", "--target", "late", "--out", "out.csv")
    assert (summary["rows"], summary["learned"]) == (800, 400) and np.array_equal(
        forecasts()[::2], forecasts("plain.csv")
    )
    FRAME.drop(columns=["late", "depot"]).to_csv("new.csv", index=False)
    summary = forecast("new.csv", "--state", "state", "--report", "report.html")
    assert (summary["rows"], summary["brier"], summary["certificate"]["rounds"]) == (400, None, 400)
    assert summary["notes"][0].endswith("count as missing: depot.")


def test_regression_outcomes_are_in_the_users_units(forecast):
    FRAME.assign(cost=100 + 5 * FRAME.parcels).to_csv("in.csv", index=False)
    summary = forecast("in.csv", "--target", "cost", "--range", -100, 400, "--out", "out.parquet", "--report", "r.html")
    written = pd.read_parquet("out.parquet")
    assert summary["rmse"] == pytest.approx(np.sqrt(np.mean((written.forecast - written.outcome) ** 2)))
    assert summary["rmse"] == pytest.approx(500 * summary["mse"] ** 0.5) and summary["rmse"] < 20


def test_calendar_lags_and_column_options(forecast):
    outcomes = np.tile(new_rng().integers(2, size=50), 8)
    FRAME.assign(late=outcomes).to_csv("in.csv", index=False)
    options = [
        "--target",
        "late",
        "--method",
        "defensive",
        "--time",
        "sent",
        "--drop",
        "depot,rain_mm",
        "--category",
        "parcels",
    ]
    plain, lagged = forecast("in.csv", *options), forecast("in.csv", *options, "--lags", "50h")
    assert lagged["brier"] < 0.7 * plain["brier"]
    assert [plain["columns"][name] for name in ("depot", "rain_mm", "parcels")] == ["dropped", "dropped", "category"]


def test_a_column_of_forecasts_is_defended(forecast):
    FRAME.assign(score=np.where(FRAME.late == "yes", 0.9, 0.1)).to_csv("in.csv", index=False)
    summary = forecast("in.csv", "--target", "late", "--base", "score")
    assert summary["rivals"]["base"]["brier"] == pytest.approx(0.01) and summary["brier"] < 0.011


def test_the_users_text_stays_text(forecast, tmp_path):
    hostile = "<script>alert(1)</script>"
    FRAME.assign(**{hostile: 1, "=title": ["=1+1", "@x", "-2.5", " +cmd"] * 100}).to_csv("in.csv", index=False)
    forecast("in.csv", "--target", "late", "--out", "plain.csv")
    forecast("in.csv", "--target", "late", "--out", "out.csv", "--keep", "=title", "--report", "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and page.count("data:image/png") == 3
    assert pd.read_csv("out.csv")["'=title"][:4].tolist() == ["'=1+1", "'@x", "-2.5", "' +cmd"]
    assert np.array_equal(forecasts(), forecasts("plain.csv"))


def test_progress_shows_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert run(["forecast", "in.csv", "--target", "late"]) == 0
    assert "Forecasting" in capsys.readouterr().err


def test_pipes():
    command = [sys.executable, "-m", "defboost", "forecast", "-", "--target", "late", "--out", "-", "--json"]
    for content in (gzip.compress(FRAME.to_csv().encode()), FRAME.to_parquet()):
        done = subprocess.run(command, input=content, capture_output=True, check=True)
        assert json.loads(done.stderr)["rows"] == 400 and done.stdout.count(b"\n") == 401


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        (["--target", "lat"], {}, "Did you mean 'late'"),
        ([], {"late": "maybe"}, "row 301, column 'late': 'maybe' is a third label"),
        ([], {"rain_mm": "heavy"}, "row 301, column 'rain_mm': 'heavy' is not a number"),
        ([], {"sent": "soon"}, "row 301, column 'sent'"),
        ([], {"sent": "2024-03-02 00:00:00"}, "row 301, column 'sent': the time goes back"),
        (["--method", "ogb"], {}, "was made with --method defensive"),
        (["--out", "in.csv"], {}, "same file as the input"),
        (["--out", "link.csv"], {}, "same file as the input"),
        (["--report", "state"], {}, "same file as --state"),
        (["--report", "nowhere/r.html"], {}, "folder does not exist"),
        (["--out", os.devnull], {}, "not an ordinary file"),
        (["--state", "report.html", "--report", "other.html"], {}, "report.html is not a defboost state file"),
    ],
)
def test_bad_input_leaves_every_file_as_it_was(forecast, refusal, tmp_path, options, change, message):
    outputs = ["--state", "state", "--out", "out.csv", "--report", "report.html"]
    FRAME[:1].to_csv("first.csv", index=False)
    setup = ["--target", "late", "--method", "defensive", "--number", "rain_mm", "--time", "sent", "--lags", "1h"]
    forecast("first.csv", *setup, *outputs[:4])
    (tmp_path / "report.html").write_text("earlier")
    changed = FRAME.astype(object)
    for name, value in change.items():
        changed.loc[300, name] = value
    changed.to_csv("in.csv", index=False)
    os.link("in.csv", "link.csv")
    before = {file: file.read_bytes() for file in tmp_path.iterdir() if file.suffix != ".lock"}
    assert message in refusal("forecast", "in.csv", *outputs, *options)
    assert {file: file.read_bytes() for file in tmp_path.iterdir() if file.suffix != ".lock"} == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--target"),
        ("--target depot", "--positive"),
        ("--target late --positive yess", "Did you mean 'yes'"),
        ("--target distance_km", "--range LOW HIGH"),
        ("--target parcels --range 0 30", "column 'parcels': 3"),
        ("--target parcels --range 5 1", "the lower first"),
        ("--target parcels --range 0 50 --method bbm", "binary outcomes"),
        ("--target late --method obg", "'ogb'"),
        ("--target late --lags 1h", "needs --time"),
        ("--target late --time sent --lags soon", "--lags soon"),
        ("--target late --drop late", "both --target and --drop"),
        ("--target late --base parcels", "range of a probability"),
        ("--target late --encoding klingon", "unknown"),
    ],
)
def test_bad_options_are_named(refusal, options, message):
    assert message in refusal("forecast", "in.csv", *options.split())


def test_the_examples_are_copied_and_replace_nothing(tmp_path, monkeypatch, refusal):
    monkeypatch.chdir(tmp_path)
    (own := tmp_path / "examples/sales.csv").parent.mkdir()
    own.write_text("mine")
    assert "sales.csv exists" in refusal("examples") and list(own.parent.iterdir()) == [own]
    own.unlink()
    assert run(["examples"]) == run(["examples"]) == 0
    assert (tmp_path / "examples/daily/today.csv").read_bytes() == (ROOT / "examples/daily/today.csv").read_bytes()
