"""Sweeps, tables as streams, and the comparison that they end in."""

import hashlib
import json
import os
import re
import shutil
import time

import pandas as pd
import pytest
import yaml

from data_loaders import DataError
from data_loaders.fetch import fetch
from data_loaders.sources import Source
from defboost import InputError
from defboost.cli.reproduce import _with_shipped_profiles
from defboost.experiment.planning import streams
from tests import support
from tests.support import METHODS, ROOT, compare, reproduce


def sweep(*overrides, config_dir=None):
    return support.plan(*overrides, multirun=True, config_dir=config_dir)[1]


def entries(plan):
    return [(entry["method"], entry["setting"]) for entry in plan["entries"]]


def test_a_key_reaches_the_methods_and_the_streams_that_have_it():
    plans = sweep(
        "stream=xor,bank", "method=defensive,brier_aggregator", "method.step=1,2", "stream.hash_dimension=8,16"
    )
    assert list(plans) == ["xor", "bank-hash_dimension-8", "bank-hash_dimension-16"]
    assert entries(plans["xor"]) == [("defensive", ""), ("brier_aggregator", "step=1"), ("brier_aggregator", "step=2")]
    runs = plans["xor"]["parts"]["brier_aggregator"]["runs"]
    assert runs["ogb[step=2]"]["settings"]["step"] == 2 and "ogb[step=2]" in runs["brier_aggregator[step=2]"]["members"]


def test_the_rest_of_the_grammar():
    (plan,) = sweep("stream=xor", "method=glob(unboosted*)", "seed=range(0,6,3)", "experiment.seeds=2").values()
    assert plan["seeds"] == [0, 1, 3, 4] and len(plan["entries"]) == 2
    (plan,) = sweep("stream=xor", "method=past_mean,river_linear", "method.step=1,2", "method.averages=true").values()
    assert len(plan["entries"]) == 3 and list(plan["entries"][1]["tried"].values()) == [
        "optimiser=SGD",
        "optimiser=AdaGrad",
    ]
    (plan,) = sweep("stream=xor", "method=ogb,defended", "+method.past_outcomes=true,false").values()
    assert entries(plan) == [("ogb", ""), ("defended", "past_outcomes=true"), ("defended", "past_outcomes=false")]


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (["method=defensive", "method.learners=5,20"], "nothing that is run reads this key"),
        (["experiment.window=10,20"], "can be swept"),
        (["method.step=interval(1,2)"], "no points"),
        (["method.learners=5,0"], "method.learners=0"),
        (["stream=weather", "stream.range=[1]"], "LOW, HIGH"),
    ],
)
def test_a_bad_sweep_is_named(overrides, named):
    with pytest.raises(InputError, match=re.escape(named)):
        sweep(*overrides)


@pytest.mark.parametrize(
    ("file", "text", "named"),
    [
        ("stream/own.yaml", "file: a.csv\ntarget: y\ndealy: 3", "Did you mean 'delay'"),
        ("stream/own.yaml", "file: a.csv\ntarget: y\ndrop: [No]", "Quote it"),
        ("stream/own.yaml", "file: a.csv", "needs a target"),
        ("stream/own.yaml", "file: [a", "is not YAML"),
        ("method/own.yaml", "title: Own", "needs a _target_"),
        ("method/own.yaml", "name: other\n_target_: a.B", "same spelling"),
        ("own.yaml", "a: 1", "no YAML file in"),
    ],
)
def test_a_bad_file_of_ones_own_is_named(tmp_path, file, text, named):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(text)
    with pytest.raises(InputError, match=named):
        sweep("stream=xor", config_dir=str(tmp_path))


def test_a_table_is_downloaded_and_checked_if_its_stream_says_so(tmp_path, server, monkeypatch):
    monkeypatch.setenv("DEFBOOST_OFFLINE", "0")
    content = b"x,y\n1,0\n"

    def status(**keys):
        stream = streams.completed({"name": "own", "file": "sub/own.csv", "target": "y", **keys}, None)
        return fetch(Source(**streams.source_of(stream)), tmp_path, 5)

    with pytest.raises(DataError, match="was not found"):
        status()
    assert "wrong content" in status(url=server.serve("/own", content), sha256="00")["why"]
    assert status(url=server.serve("/own", content), sha256=hashlib.sha256(content).hexdigest())["fingerprint"]
    assert (tmp_path / "sub/own.csv").read_bytes() == content and status()["fingerprint"]


def test_the_shipped_profile_is_found_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert _with_shipped_profiles(["--profile=slurm", "-n"]) == ["--profile", str(ROOT / "profiles/slurm"), "-n"]
    assert _with_shipped_profiles(["--profile", "site"]) == ["--profile", "site"]


@pytest.mark.pipeline
def test_the_comparison_treats_a_method_alike_under_another_name(tmp_path):
    (tmp_path / "own/method").mkdir(parents=True)
    (tmp_path / "own/method/twin.yaml").write_text(yaml.safe_dump(METHODS["ogb"] | {"name": "twin", "title": "Twin"}))
    methods = "experiment.methods=[past_mean,ogb,twin]"
    compare(tmp_path, ROOT / "examples/deliveries.csv", "--target", "late", "--config-dir", "own", methods)
    (file,) = tmp_path.glob("results/*/comparison.csv")
    rows = pd.read_csv(file).set_index("method")[["loss", "low", "high", "calibration_error"]]
    assert rows.loc["twin"].tolist() == rows.loc["ogb"].tolist() != rows.loc["past_mean"].tolist()
    assert "Twin" in file.with_suffix(".md").read_text()


@pytest.mark.pipeline
def test_compare_sweeps_reuses_and_sees_a_changed_file(tmp_path, forecast):
    file = shutil.copy(ROOT / "examples/deliveries.csv", tmp_path / "my ${table}.csv")
    arguments = [file, "--target", "LATE", "--time", "sent", "--lags", "1m", "-m", "method=defensive,ogb"]
    assert "lag of 1m" in compare(tmp_path, *arguments, "method.learners=2,3")
    (first,) = (tmp_path / "results").iterdir()
    rows = pd.read_csv(first / "comparison.csv").fillna({"setting": ""})
    assert list(rows.setting) == ["", "learners=2", "learners=3"] and (rows.low < rows.loss).all()
    with_the_first_guess = (1999 * rows.loss[0] + 0.25) / 2000
    assert with_the_first_guess == pytest.approx(forecast(*arguments[:-2], "--method", "defensive")["brier"])
    assert (first / "report.html").read_text().count("data:image/png") == 5

    assert "3 of 4 runs were taken from earlier" in compare(tmp_path, *arguments, "method.learners=2,3,4")
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:501]))
    assert "taken from earlier" not in compare(tmp_path, *arguments, "method.learners=2,3")
    assert set(pd.read_csv(first / "comparison.csv").rows) == {499}
    hashes = json.loads((first / "provenance.json").read_text())["data"]["my-table"]["sha256"]
    assert list(hashes.values()) == [hashlib.sha256(file.read_bytes()).hexdigest()]


def test_compare_refuses_what_forecast_does(refusal):
    assert "No such file" in refusal("compare", "absent.csv", "--target", "y")
    assert "pipe" in refusal("compare", "-", "--target", "y")
    assert "defboost compare" in refusal(
        "forecast", ROOT / "examples/deliveries.csv", "--target=late", "--method=lightgbm"
    )


@pytest.mark.pipeline
def test_a_method_that_was_asked_for_is_in_the_regression_table(tmp_path, shared):
    methods = "experiment.methods=[defensive,ogb,defended]"
    reproduce(tmp_path, "stream=bike", "stream.rounds=1000", methods, DEFBOOST_DATA=shared / "data")
    (table,) = tmp_path.glob("results/*/tables/table6_regression.md")
    header, _, row = (line.split(" | ") for line in table.read_text().splitlines()[:3])
    assert row[header.index("Normalized MSE: Defended")].startswith("**")


@pytest.mark.pipeline
def test_numbers_as_keys_reach_a_model_and_any_file_can_be_read(tmp_path):
    """Snakemake could not take this file as an input, since it is dated tomorrow."""
    file = shutil.copy(ROOT / "examples/deliveries.csv", tmp_path / "a.csv")
    os.utime(file, (time.time() + 86_400,) * 2)
    (tmp_path / "own/method").mkdir(parents=True)
    (tmp_path / "own/method/logit.yaml").write_text(
        "_target_: sklearn.linear_model.LogisticRegression\nclass_weight: {0: 1, 1: 50}\nrefit: {growth: 2}"
    )
    compare(tmp_path, file, "--target", "late", "--config-dir", "own", "--method", "logit")
    (stored,) = tmp_path.glob("results/*/forecasts/*.parquet")
    assert pd.read_parquet(stored).logit[500:].mean() > 0.8
