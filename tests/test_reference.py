"""Against the published values, and those computed with the authors' release."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from data_loaders import airlines
from defboost.experiment.planning import catalog
from defboost.experiment.running import library
from defboost.experiment.running.replay import replay_of
from defboost.paper import transcripts
from defboost.paper.cells import Tolerances, read_means
from defboost.paper.runs import first_scored
from tests.manual import blocks, check_shown
from tests.support import SHARED, STREAMS, forecasts_of, reproduce

PRESENT = [
    *catalog.Catalog().load("experiment")["smoke"]["streams"],
    *("bank", "electricity", "airlines", "occupancy", "appliances", "bike", "traffic", "insects_incremental_gradual"),
]


@cache
def transcript(name):
    stream = STREAMS[name]
    if name == "airlines":  # a stand-in: the first 5,999 rows
        return transcripts.encoded(stream, airlines.read((SHARED / "data/extra/airlines_first_5999.arff").read_bytes()))
    return transcripts.transcript(
        stream, 0, [SHARED / "data" / stream["source"]["download"]] if "source" in stream else []
    )


@pytest.mark.parametrize("name", PRESENT)
def test_contexts(shared, name):
    rounds = pd.read_csv(shared / "reference/contexts.csv").query("stream == @name").groupby("round")
    (starts, indices, values), outcomes = transcript(name).contexts(), transcript(name).outcomes
    assert len(rounds) == 6
    for t, expected in rounds:
        difference, entries = np.zeros(transcript(name).dimension), slice(starts[t - 1], starts[t])
        difference[indices[entries]] = values[entries]
        difference[expected["index"]] -= expected.value
        assert np.abs(difference).max() < 1e-11
        assert outcomes[t - 1] == pytest.approx(expected.outcome.iloc[0])


@pytest.mark.parametrize("name", PRESENT)
def test_first_forecasts(shared, name):
    methods = pd.read_csv(shared / "reference/first_forecasts.csv").query("stream == @name").groupby("method")
    assert len(methods) >= 3
    for method, expected in methods:
        count = 30 if method == "defensive" and name in ("appliances", "bike") else 200
        computed = forecasts_of(method, STREAMS[name], transcript(name))[:count]
        np.testing.assert_allclose(computed, expected.forecast[:count], rtol=0, atol=1e-9, err_msg=method)


@pytest.mark.parametrize(
    ("method", "brier"),
    {
        "defensive": 0.2097862858802199,
        "adaptive_defensive": 0.2156158176886899,
        "unboosted_reg": 0.21096410647507816,
        "unboosted_cls": 0.3518919819969995,
        "ogb": 0.2078029496995707,
        "bbm": 0.32705450908484746,
        "adaboost_ol": 0.32473233494681136,
        "osboost": 0.25745209631639865,
    }.items(),
)
def test_airlines_stand_in(shared, method, brier):
    forecasts = forecasts_of(method, STREAMS["airlines"], transcript("airlines"))
    assert np.mean((forecasts - transcript("airlines").outcomes) ** 2) == pytest.approx(brier, rel=1e-7)


@pytest.mark.pipeline
def test_the_whole_paper(shared, tmp_path):
    printed = reproduce(tmp_path, DEFBOOST_DATA=shared / "data")
    for page in ("README", "reproducing.md"):
        check_shown(blocks(page)[0].shown, printed, tolerance=0)
    assert "290 reproduced, 0 differing, 16 not run" in printed and "21 hold, 0 fail, 2 not run" in printed
    assert "Numbers in the text: 11 reproduced" in printed and len(printed.splitlines()) <= 40
    ours, published = read_means(tmp_path / "results/metrics.csv"), read_means(shared / "reference/metrics.csv")
    expected = {key: value for key, value in published.items() if key[0] in PRESENT}
    assert len(expected) == 537 and {key[0] for key in ours} == {key[0] for key in expected}
    tolerances = Tolerances(catalog.CONFIG / "tolerances.yaml")
    for key, (mean, error) in expected.items():
        assert abs(ours[key][0] - mean) <= tolerances.allowed(key, mean, error), key
    assert (tmp_path / "results/report.html").read_text().count('class="paper"') >= 306
    assert "| Electricity | **0.0772** | 0.1957 |" in (tmp_path / "results/tables/table1_real_brier.md").read_text()
    controls = read_means(tmp_path / "results/controls.csv")
    assert controls["electricity", "persistence", "", "brier"][0] == pytest.approx(0.147, abs=5e-4)


def test_the_command_line_gives_the_published_loss(shared, forecast):
    options = ["--target", "class", "--positive", "UP", "--method", "defensive", "--number", "day"]
    summary = forecast(shared / "data/elecNormNew.arff.zip", *options)
    assert summary["rows"] == 45_312 and round(summary["brier"], 4) == 0.0772


@pytest.mark.pipeline
@pytest.mark.parametrize(
    ("name", "target"),
    {
        "bank": 0.0778,
        "electricity": 0.0530,
        "occupancy": 0.0050,
        "insects_incremental_gradual": 0.0820,
        "appliances": 0.0013443,
        "bike": 0.0013440,
        "traffic": 0.0038040,
    }.items(),
)
def test_defended_meets_its_targets(shared, name, target):
    stream = STREAMS[name]
    replay = replay_of(stream, 0, [shared / "data" / stream["source"]["download"]])
    errors = library.defended(replay)[0] - replay.outcomes
    assert np.mean(errors[first_scored(stream, len(errors)) :] ** 2) < target
