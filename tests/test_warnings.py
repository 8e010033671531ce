"""Leaks, sorted rows and biased bases are named, and clean streams are left in peace."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputWarning, MulticlassForecaster, Schema, sklearn
from defboost.experiment.planning import catalog
from defboost.experiment.planning.streams import completed
from defboost.experiment.running.replay import replay_of
from defboost.forecasting.engine.saving import learned_arrays
from tests import biased
from tests.seeds import new_rng
from tests.support import CASES, ROOT, STREAMS, messages

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")

RNG = new_rng()
NOISE, COIN, RARE, AMOUNT = (
    RNG.normal(size=1000),
    RNG.integers(2, size=1000),
    RNG.random(1000) < 0.03,
    RNG.lognormal(size=1000),
)
LETTER = RNG.choice(list("abcdef"), 1000)
KINDS = {
    "binary": DefensiveBooster,
    "real": lambda: DefensiveBooster(outcome_range="real"),
    "classes": MulticlassForecaster,
}


def codes(model):
    return [warning.code for warning in model.warnings()]


@pytest.mark.parametrize(
    ("kind", "outcomes", "column", "is_leak"),
    [
        ("binary", COIN, 1 - COIN, True),
        ("binary", COIN, np.where(COIN, "paid", RNG.choice(["open", "lost"], 1000)), True),
        ("binary", COIN, np.where(COIN, AMOUNT, np.nan), True),
        ("binary", COIN, COIN ^ (RNG.random(1000) < 0.01), True),
        ("binary", np.abs(AMOUNT - 1) < 0.5, AMOUNT, True),
        ("binary", RARE, RARE * AMOUNT, True),
        ("real", AMOUNT, np.log(AMOUNT).round(2), True),
        ("classes", LETTER, np.char.upper(LETTER), True),
        ("binary", COIN, COIN ^ (RNG.random(1000) < 0.1), False),
        ("binary", COIN, [f"id{t}" for t in range(1000)], False),
        ("binary", RARE, np.zeros(1000), False),
        ("real", AMOUNT, np.log(AMOUNT) + 0.3 * NOISE, False),
    ],
)
def test_a_column_that_decides_the_outcome_is_named(kind, outcomes, column, is_leak):
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        KINDS[kind]().learn_many(pd.DataFrame({"noise": NOISE, "suspect": column}), outcomes)
    assert [(each.message.code, "'suspect'" in str(each.message)) for each in caught] == [("leak", True)] * is_leak


@pytest.mark.parametrize(("kind", "outcomes"), [("binary", COIN), ("real", AMOUNT), ("classes", LETTER)])
def test_sorted_outcomes_are_named_row_by_row_too(kind, outcomes):
    shuffled, ordered = KINDS[kind](), KINDS[kind]()
    shuffled.learn_many(NOISE[:, None], outcomes)
    with pytest.warns(InputWarning, match="order='random'"):
        for x, y in zip(NOISE, np.sort(outcomes)[::-1], strict=True):
            ordered.learn_one({"x": x}, y)
    assert (codes(shuffled), codes(ordered)) == ([], ["sorted"])


def test_fit_does_not_mind_sorted_labels():
    X, y = make_classification(1500, random_state=0)
    order = np.argsort(y[:1000])
    ordered, reverse = (sklearn.DefensiveClassifier().fit(X[rows], y[rows]) for rows in (order, order[::-1]))
    assert np.array_equal(ordered.predict_proba(X), reverse.predict_proba(X))
    assert (
        ordered.score(X[1000:], y[1000:])
        > sklearn.DefensiveClassifier().fit(X[:1000], y[:1000]).score(X[1000:], y[1000:]) - 0.02
    )
    assert codes(sklearn.DefensiveClassifier(shuffle=False).fit(X[order], y[order]).model_) == ["sorted"]


@pytest.mark.pipeline
@pytest.mark.parametrize("name", catalog.Catalog().load("experiment")["field"]["streams"][:-1])
def test_the_public_tables_raise_neither(shared, name):
    stream = completed(STREAMS[name], None) | {"rounds": 6000}
    replay = replay_of(stream, 0, [str(shared / "data" / f"{STREAMS[name]['file']}.gz")])
    options = {"outcome_range": replay.scale.setting, "schema": replay.schema}
    model = MulticlassForecaster() if replay.classes else DefensiveBooster(**options)
    model.learn_many(replay.given, replay.given.outcomes)
    assert model.schema.kinds and not {"leak", "sorted"} & set(codes(model))


@pytest.mark.parametrize("bias", biased.BIASES)
def test_a_bias_is_found_named_and_dated(bias):
    tries = [biased.first_finding(seed, bias) for seed in range(5)]
    found = [finding for finding, is_right in tries if is_right]
    assert len(found) >= 4
    assert -2000 < np.median([finding.since for finding in found]) - biased.START < 500  # a lucky bet dates it early
    assert np.median([finding.outcome - finding.forecast for finding in found]) == pytest.approx(0.15, abs=0.05)


@pytest.mark.pipeline
@pytest.mark.parametrize(
    ("stream", "schema"),
    [
        (biased.true_binary, {}),
        (biased.true_binary, {"delay": 50}),
        (biased.true_real, {}),
        (biased.shared_luck, {"time": "day"}),
    ],
)
def test_a_true_base_raises_nothing(stream, schema):
    assert not any(biased.is_ever_raised(*stream(seed), **schema) for seed in range(5))


def test_one_coin_a_day_is_no_bias(forecast, write):
    table = write(pd.read_csv(CASES / "same_day.csv").assign(p=0.5).to_csv(index=False))
    summary = forecast(table, "--target", "rain", "--base", "p", "--time", "day")
    assert summary["warnings"] == summary["findings"] == []


@pytest.mark.parametrize("time", ["day", None])
def test_shared_luck_is_known_only_from_the_time(time):
    days = np.arange(biased.ROWS) // 150
    frame = pd.DataFrame({"p": 0.5, "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")})
    assert biased.is_ever_raised(frame, COIN[days], None, time=time) == (time is None)


def test_it_finds_lyon_by_every_route_and_keeps_it_in_the_state(forecast, write, tmp_path):
    frame = pd.read_csv(ROOT / "examples/deliveries.csv")
    inputs, late = pd.get_dummies(frame[["depot", "distance_km", "express"]]), frame.late == "yes"
    frame["p"] = LogisticRegression(max_iter=1000).fit(inputs[:1000], late[:1000]).predict_proba(inputs)[:, 1]
    options = "--target", "late", "--base", "p", "--time", "sent", "--delay", 5, "--state", tmp_path / "state"
    assert forecast(write(frame[:1000].to_csv(index=False)), *options)["findings"][1:] == []
    summary = forecast(write(frame[1000:].to_csv(index=False)), *options, "--report", tmp_path / "report.html")
    finding, omitted = summary["findings"]
    assert omitted["column"] == "rain_mm"  # which the model was not given
    assert finding["where"] == "depot = Lyon" and 900 < finding["since"] < 1100
    assert [warning["code"] for warning in summary["warnings"]] == ["bias", "bias"]
    assert str(defboost.load(tmp_path / "state").findings()[0]) == finding["message"]
    assert finding["message"] in (tmp_path / "report.html").read_text()
    model = DefendedForecaster(lambda row: row["p"])
    with pytest.warns(InputWarning, match="Lyon: your model says"):
        for row, outcome in zip(frame[["depot", "p"]].to_dict("records"), late, strict=True):
            model.learn_one(row, outcome)


def test_a_finding_lapses_and_the_state_does_not_grow():
    rng, model = (
        new_rng(),
        DefendedForecaster("p", outcome_range="real", refine_base=False, schema=Schema()),
    )
    found, sizes = [], set()
    for shift in (0, 1, 0, 0):
        ids = [f"id{number}" for number in rng.integers(10**9, size=4000)]
        rows = pd.DataFrame({"p": 10.0, "id": ids, "zone": rng.choice(["North", "South", None], 4000)})
        model.learn_many(rows, 10 + shift * rows.zone.isna() + rng.normal(size=4000))
        found.append([finding.where for finding in model.findings() if finding.forecaster == "base"])
        sizes.add(
            (sum(array.nbytes for array in learned_arrays(model._engine).values()), len(model._engine.group_names))
        )
    assert (found[0], found[1], found[3]) == ([], ["zone is missing"], []) and len(sizes) == 1


def test_a_target_that_is_the_sum_of_some_inputs_is_a_leak(forecast, write):
    options, table = ("--target", "total", "--real", "--time", "ds"), pd.read_csv(CASES / "words/parts.csv")
    table.insert(2, "rain", new_rng().normal(size=len(table)))
    (message,) = messages(forecast(write(table.to_csv(index=False)), *options), "leak")
    assert "the columns 'metro', 'bus', 'rail'." in message
    assert not messages(forecast(write(table.to_csv(index=False)), *options, "--drop", "rail"), "leak")
    table["total"] += 20 * new_rng(1).normal(size=len(table))
    assert not messages(forecast(write(table.to_csv(index=False)), *options), "leak")
