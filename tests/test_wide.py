"""Streams that a function makes, and the survey of many streams."""

import re

import pandas as pd
import polars as pl
import pytest

from data_loaders import DataError
from data_loaders.fetch import fetch
from data_loaders.sources import Source
from defboost import InputError
from defboost.experiment.planning import streams
from defboost.experiment.running.streams import Stream
from defboost.paper import transcripts
from defboost.paper.real_rows import rows_of
from figures.verdict import describe_missing
from tests.published_layouts import published
from tests.support import STREAMS, plan, reproduce


def frame_of(kind, rows=3):
    columns = {"x": list(range(rows)), "target": [0, 1, 1] * (rows // 3)}
    pairs = [({"x": x}, y) for x, y in zip(*columns.values(), strict=True)]
    return {"pandas": pd.DataFrame(columns), "polars": pl.DataFrame(columns), "pairs": pairs, "number": 7}[kind]


def made(folder, function, **keys):
    stream = streams.completed({"name": "own", "function": function, "target": "target", **keys}, None)
    return stream, fetch(Source(**streams.source_of(stream)), folder, 1)


def replayed(folder, function, **keys):
    stream, status = made(folder, function, **keys)
    return Stream(stream, 0, [status["fingerprint"][0][0]], None).replay


@pytest.mark.parametrize("kind", ["pandas", "polars", "pairs"])
def test_a_function_may_return_any_kind_of_table(tmp_path, kind):
    replay = replayed(tmp_path, f"{__name__}.frame_of", arguments={"kind": kind})
    assert replay.outcomes.tolist() == [0, 1, 1] and replay.served.columns["x"].numbers.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("function", "keys", "shape"),
    [
        ("sklearn.datasets.load_wine", {"multiclass": True}, (178, 13)),
        ("sklearn.datasets.load_diabetes", {"real": True, "arguments": {"as_frame": True}}, (442, 10)),
        ("river.datasets.Phishing", {}, (1250, 9)),
        ("river.datasets.synth.SEA", {"rounds": 70}, (70, 3)),
    ],
)
def test_other_libraries_data_sets_need_only_their_names(tmp_path, function, keys, shape):
    served = replayed(tmp_path, function, **keys).served
    assert (served.rows, len(served.columns)) == shape


def test_a_function_is_called_again_only_when_its_call_changes(tmp_path):
    first, same, other = (
        made(tmp_path, f"{__name__}.frame_of", arguments={"kind": "pandas", "rows": rows})[1] for rows in (3, 3, 6)
    )
    assert first == same and first["sha256"] != other["sha256"]


@pytest.mark.parametrize(
    ("function", "keys", "named"),
    [
        ("nowhere.table", {}, "nowhere.table gave no table: ModuleNotFoundError"),
        (f"{__name__}.frame_of", {"arguments": {"kind": "number"}}, "returned a int"),
        (f"{__name__}.frame_of", {"arguments": {"knd": "pairs"}}, "knd"),
        (f"{__name__}.frame_of", {"arguments": ["pairs"]}, "a group of keys"),
        (f"{__name__}.frame_of", {"file": "a.csv"}, "only one of file and function"),
        ("river.datasets.synth.SEA", {}, "without end"),
    ],
)
def test_a_function_that_gives_no_table_is_named(tmp_path, function, keys, named):
    with pytest.raises((DataError, InputError), match=named):
        made(tmp_path, function, **keys)


def test_a_stream_whose_package_is_absent_is_missing(tmp_path):
    _, status = made(tmp_path, "nowhere.table", needs="nowhere")
    assert describe_missing({"own": status}) == ["Missing: own: nowhere is not installed."]


@pytest.mark.pipeline
def test_every_function_of_ours_gives_its_stream(tmp_path):
    for name in [name for name, stream in STREAMS.items() if "function" in stream]:
        replay = replayed(tmp_path, **STREAMS[name] | {"rounds": 500})
        assert replay.served.rows == 500 and len(set(replay.outcomes)) > 1, name


def test_the_wide_experiment_is_planned_as_it_is_described():
    config, plans = plan("experiment=wide")
    assert (
        len({each["family"] for each in plans.values()}) == 62
        and len(config["experiment"]["survey"]["untouched"]) == 12
    )
    cuts = [plans[name]["stream"]["rounds"] for name in ("airlines", "adult", "letters", "wages")]
    assert cuts == [100_000, 8000, 6000, 8000] and plans["adult"]["stream"]["order"] == "random"
    tried = {
        name: {e["method"]: len(e["tried"]) for e in plans[name]["entries"]} for name in ("wages", "nox", "births")
    }
    assert [each["lightgbm"] for each in tried.values()] == [1, 2, 3]
    assert [e["weak_learner"] for e in plans["nox"]["entries"] if e["method"] == "ogb"] == [
        "linear",
        "stumps",
        "pairs",
        "rbf",
    ]
    assert ["seasonal_naive" in each for each in tried.values()] == [False, False, True]


def test_a_shuffled_stream_of_the_papers_keeps_each_rows_lags(write):
    stream = STREAMS["bike"] | {"source": STREAMS["bike"]["source"] | {"rows": None}}
    loaded = transcripts.load(stream, [write(published("bike", stream["source"]["files"])[0])])
    kept, shuffled = (
        pd.DataFrame({"lag": table["target_lag_60m"].to_numpy(), "y": outcomes}).fillna(-1).to_numpy().tolist()
        for table, outcomes in (rows_of(stream | {"order": order}, loaded) for order in (None, "random"))
    )
    assert kept != shuffled and sorted(kept) == sorted(shuffled)


@pytest.mark.pipeline
def test_a_tiny_wide_experiment(tmp_path):
    chosen = "experiment.streams=[mortgages,dengue,stocks,bank]", "experiment.weak_learners=[linear,rbf]"
    printed = reproduce(tmp_path, "experiment=wide", *chosen, "experiment.table_rows=170")
    (results,) = (tmp_path / "results").iterdir()
    rows = pd.read_csv(results / "findings.csv")
    assert rows.groupby("kind").stream.nunique().to_dict() == {"Delayed labels": 1, "Shuffled": 2, "Time series": 1}
    assert rows.method.nunique() == 22 and set(rows.stream[rows.untouched]) == {"stocks", "stocks-delay-3mo"}
    losses = rows.query("kind == 'Shuffled' and weak_learner == 'linear'").pivot(
        index="stream", columns="method", values="loss"
    )
    ratios = losses.defensive / losses.ogb
    assert re.search(rf"against OGB .binary, shuffled.*median {ratios.median():.3f}, worst {ratios.max():.3f}", printed)
    assert (
        f"| Competitive with OGB | Shuffled | **{(ratios < 1.02).sum()} of 2** |"
        in (results / "findings.md").read_text()
    )
    page = (results / "report.html").read_text()
    assert "chosen on the first 20 % of a stream's rows" in printed and "The same over rbf" in page
    assert "Missing: bank" in printed and page.count("data:image/png") == 2 and "Where does Defended stand?" in page
    assert set(re.findall(r'href="#(.*?)"', page)) == set(re.findall(r'<h\d id="(.*?)"', page))
