"""Multiclass: the root rule, the bounds against adversaries, and every way in."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import checks, datasets, evaluate, metrics
from sklearn.datasets import load_digits

import defboost
from defboost import InputError, MulticlassForecaster, Schema, river, sklearn
from defboost.forecasting.audit import extended_bounds
from defboost.forecasting.boosting.simplex import simplex_root, simplex_stage
from defboost.forecasting.staging.events import Weight, at_once
from defboost.kernels.contexts import dense_contexts
from defboost.paper import bounds
from defboost.scoring import multiclass_brier
from tests.seeds import new_rng
from tests.support import CASES, mixed_rows

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")


def labelled_rows(count):
    """Some labels first come late."""
    rows, outcomes = mixed_rows(0, count)
    return rows, [
        f"{int(y)}{row.get('town')}{t * 3 // count}" for t, (row, y) in enumerate(zip(rows, outcomes, strict=True))
    ]


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=9), st.floats(-3, 3).filter(lambda b: b == 0 or abs(b) > 1e-9))
def test_the_root_rule_leaves_no_label_a_gain(a, b):
    a, nu = np.array([*a, -np.inf]), np.zeros(len(a) + 1)
    simplex_root(a, b, nu)
    field = (a + b * nu)[:-1]
    assert nu.min() >= 0 and nu[-1] == 0 and nu.sum() == pytest.approx(1)
    assert field.max() - field @ nu[:-1] <= 1e-9


ADVERSARIES = {
    "the least likely": lambda p, g, x: p.argmin(),
    "a linear rule": lambda p, g, x: x[:5].argmax(),
    "siding with the base": lambda p, g, x: (g - p).argmax(),
}


@pytest.mark.parametrize("adversary", ADVERSARIES)
def test_the_bounds_hold_against_an_adversary(adversary):
    rng, rounds, classes = new_rng(), 8000, 5
    matrix = rng.normal(size=(rounds, 6))
    matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
    base = 0.02 + 0.9 * np.eye(classes)[matrix[:, :5].argmin(axis=1)]
    stage, forecasts, labels = simplex_stage(6, classes), np.zeros((rounds, classes)), np.zeros(rounds)
    for t in range(rounds):
        stakes, weak = np.zeros(1, stage.records["stakes"].dtype), np.zeros((1, classes))
        rest = dense_contexts(matrix[[t]]), Weight.full(1, 1.0), stakes, base[[t]], weak, forecasts[t : t + 1]
        stage.kernel(stage.state, at_once(np.full(1, np.nan)), *rest)
        labels[t] = ADVERSARIES[adversary](forecasts[t], base[t], matrix[t])
        stage.kernel(stage.state, at_once(labels[[t]]), *rest)
    vertices, guarantee = (
        np.eye(classes)[labels.astype(int)],
        extended_bounds.defended(bounds.oracle_regret("ball", 6), rounds),
    )
    r = vertices - forecasts
    assert forecasts.min() > 0 and np.allclose(forecasts.sum(axis=1), 1)
    assert np.linalg.norm(matrix.T @ r) <= guarantee.multiaccuracy.at((r**2).sum())
    assert abs((forecasts * r).sum()) <= guarantee.self_orthogonality.at((r**2).sum())
    assert np.cumsum(
        multiclass_brier(forecasts, labels) - multiclass_brier(base, labels)
    ).max() <= 4 * extended_bounds.excess_over_base(rounds)
    if adversary == "a linear rule":  # the base alone breaks the bound
        assert np.linalg.norm(matrix.T @ (vertices - base)) > guarantee.multiaccuracy.at(((vertices - base) ** 2).sum())


@pytest.mark.parametrize("delay", [None, 9])
def test_a_replay_single_calls_and_a_saved_run_agree(tmp_path, delay):
    (rows, labels), whole, model = labelled_rows(240), MulticlassForecaster(), MulticlassForecaster()
    matrix = whole.learn_many(rows, labels, delay=delay)
    expected = [{label: p for label, p in zip(whole.classes, row, strict=True) if p} for row in matrix]
    for t, row in enumerate(rows):
        if t == 100:
            model.save(tmp_path / "state")
            model = defboost.load(tmp_path / "state")
        if delay and t > delay:
            assert model.resolve(t - delay - 1, labels[t - delay - 1]) == expected[t - delay - 1]
        assert (model.serve(t, row) if delay else model.learn_one(row, labels[t])) == expected[t]
        assert set(expected[t]) == set(labels[: max(0, t - (delay or 0))])
    codes = np.array([whole.classes.index(label) for label in labels])
    assert whole.certificate().loss == pytest.approx(multiclass_brier(matrix, codes).mean())


def test_a_hundred_and_fifty_labels_that_come_one_by_one():
    rng = new_rng()
    centres, labels = rng.normal(size=(150, 8)), rng.integers(np.minimum(150, 2 + np.arange(3000) // 10))
    model = MulticlassForecaster()
    forecasts = model.learn_many(centres[labels] + 0.2 * rng.normal(size=(3000, 8)), labels)
    assert np.mean(np.array(model.classes)[forecasts.argmax(axis=1)][2000:] == labels[2000:]) > 0.95
    assert model.certificate().multiaccuracy <= model.certificate().multiaccuracy_bound
    with pytest.raises(InputError, match="more than 256 labels"):
        model.learn_many(np.zeros((300, 8)), np.arange(300))
    assert len(model.classes) == 150


def test_the_command_takes_three_labels_only_when_told(forecast, refusal, tmp_path):
    table = CASES / "three_labels.csv", "--target", "sky"
    error = refusal("forecast", *table, "--positive", "rain")
    assert "--rest" in error and "--multiclass" in error
    assert forecast(*table, "--multiclass")["rows"] == forecast(*table, "--positive", "rain", "--rest")["rows"] == 3
    assert "defended" in refusal("forecast", *table, "--multiclass", "--method", "defensive")


def test_the_command_writes_a_column_for_each_label_and_goes_on_from_its_state(forecast, write, tmp_path):
    frame = pd.DataFrame({"x": np.arange(300) % 7, "y": ["none", "Y", "T", "N", "=F", "a", "A "] * 42 + ["late"] * 6})
    expected = MulticlassForecaster(schema=Schema(target="y")).learn_many(write(frame.to_csv(index=False)))
    options = "--state", tmp_path / "state", "--out", tmp_path / "out.csv"
    forecast(write(frame[:100].to_csv(index=False)), "--target", "y", "--multiclass", *options)
    summary = forecast(write(frame[100:].to_csv(index=False)), *options, "--report", tmp_path / "report.html")
    out = pd.read_csv(tmp_path / "out.csv")
    assert list(out) == ["row", "forecast", "outcome", "p_none", "p_Y", "p_T", "p_N", "p_=F", "p_a", "p_late"]
    assert np.allclose(out.iloc[:, 3:], expected[100:]) and out.forecast[2] == out.outcome[2] == "'=F"
    codes = np.array([list(out)[3:].index(f"p_{label.lstrip(chr(39))}") for label in out.outcome])
    assert summary["brier"] == pytest.approx(multiclass_brier(expected[100:], codes).mean())


def test_a_pipe_gets_the_chances_as_json():
    command = [sys.executable, "-m", "defboost", "forecast", "-", "--target", "y", "--multiclass", "--out", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        lines = child.communicate(b"x,y\n1,a\n2,b\n3,c\n")[0].decode().splitlines()
    assert sum(json.loads(lines[3].split(",", 3)[3].strip()[1:-1].replace('""', '"')).values()) == pytest.approx(1)


@pytest.mark.pipeline
def test_river_and_scikit_learn():
    model = river.DefensiveClassifier(multiclass=True)
    checks.check_estimator(model.clone())
    assert evaluate.progressive_val_score(datasets.ImageSegments(), model, metrics.Accuracy()).get() > 0.93
    X, y = load_digits(return_X_y=True)
    assert sklearn.DefensiveClassifier().fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.96
