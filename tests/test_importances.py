"""Which columns matter, in the library, in `--json` and in the report."""

import numpy as np
import pandas as pd
import pytest

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputError, MulticlassForecaster, Schema
from defboost.cli.main import run
from defboost.forecasting.models import model as model_module
from tests.seeds import new_rng
from tests.support import ROOT, shops
from tests.test_text import COMPLAINTS, ROWS

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")

RNG, COUNT = new_rng(), 1500
FRAME = pd.DataFrame(RNG.normal(size=(COUNT, 4)), columns=["Left Arm", "right", "noise", "gappy"])
FRAME = FRAME.assign(gappy=FRAME.gappy.where(FRAME.gappy > 0), ticket=[f"T{n}" for n in range(COUNT)])
FRAME["Town"] = RNG.choice(["Ayr", "Bath", "Cork"], COUNT)
PAIR = (FRAME["Left Arm"] > 0) != (FRAME.right > 0)
MODELS = {
    "binary": (DefendedForecaster, PAIR),
    "real": (lambda: DefendedForecaster(outcome_range="real"), 1e6 * PAIR + RNG.normal(0, 1e5, COUNT)),
    "range": (lambda: DefendedForecaster(outcome_range=(-5, 50)), 10.0 * PAIR + RNG.normal(size=COUNT)),
    "multiclass": (MulticlassForecaster, np.where(PAIR, "odd", RNG.choice(["even", "level"], COUNT))),
    "late": (lambda: DefendedForecaster(schema=Schema(delay=30)), PAIR),
}


def learned(name="binary", rows=COUNT):
    make, outcomes = MODELS[name]
    (model := make()).learn_many(FRAME[:rows], outcomes[:rows])
    return model


@pytest.mark.parametrize("name", MODELS)
def test_two_columns_that_matter_only_together_are_found_and_noise_gets_about_zero(name):
    importances = learned(name).importances()
    assert set(importances) == set(FRAME) and set(list(importances)[:2]) == {"Left Arm", "right"}
    assert np.abs(list(importances.values())[2:]).max() < 0.03 and list(importances.values())[1] > 0.5


def test_it_is_the_rise_in_squared_error_over_the_variance():
    """Shuffling an independent column with the effect b·x adds 2·b² to the error."""
    y, model = 2 * FRAME["Left Arm"] + FRAME.right + RNG.normal(size=COUNT), DefendedForecaster(outcome_range="real")
    model.learn_many(FRAME, y)
    importances = model.importances()
    assert [importances["Left Arm"], importances["right"]] == pytest.approx([8 / 6, 2 / 6], rel=0.2)


def test_a_column_far_from_zero_keeps_its_digits():
    (model := DefendedForecaster(outcome_range="real")).learn_many(FRAME[["right"]][:300] + 1.7e9, FRAME.right[:300])
    assert model.importances()["right"] > 1


def test_nothing_matters_to_an_outcome_that_is_pure_noise():
    (model := DefendedForecaster()).learn_many(FRAME, RNG.integers(2, size=COUNT))
    assert np.abs(list(model.importances().values())).max() < 0.02


def test_a_pair_is_found_among_many_columns():
    x, model = RNG.normal(size=(1200, 120)), DefendedForecaster(outcome_range="real")
    model.learn_many(x, 3 * x[:, 7] + 2 * x[:, 101] + x[:, 7] * x[:, 101])
    importances = model.importances()
    assert len(importances) == 120 and list(importances)[:2] == ["7", "101"]
    assert np.abs(list(importances.values())[2:]).max() < 0.02


def test_each_text_column_is_judged_by_its_words():
    (model := DefendedForecaster()).learn_many(ROWS.assign(reply=ROWS.message[::-1].to_numpy()), COMPLAINTS)
    importances = model.importances()
    assert importances["message"] > 1 and abs(importances["reply"]) < 0.05


def test_the_calendar_and_the_lags_go_under_the_users_own_columns():
    table = (
        shops(4, 200, drift=0, promotion=0.5).rename(columns={"day": "Day", "y": "Sales"}).assign(noise=RNG.random(800))
    )
    model = DefendedForecaster(
        outcome_range="real", schema=Schema(target="Sales", time="Day", series="shop", lags="7d")
    )
    model.learn_many(table)
    importances = model.importances()
    assert set(importances) == set(table) and abs(importances["noise"]) < 0.01 < min(
        importances["Day"], importances["promo"]
    )


def test_a_base_models_column_is_one_of_them():
    (model := DefendedForecaster("score")).learn_many(FRAME[["noise"]].assign(score=0.1 + 0.8 * PAIR), PAIR)
    assert list(model.importances()) == ["score", "noise"]


def test_asking_changes_nothing_and_a_saved_model_answers_alike(tmp_path):
    model = learned(rows=300)
    model.save(tmp_path / "before")
    importances = model.importances()
    model.save(tmp_path / "after")
    with np.load(tmp_path / "before") as before, np.load(tmp_path / "after") as after:
        assert all(np.array_equal(before[name], after[name]) for name in before)
    assert defboost.load(tmp_path / "after").importances() == importances


def test_it_goes_by_the_latest_rows():
    x, model = RNG.normal(size=(9000, 2)), DefendedForecaster()
    model.learn_many(x, np.where(np.arange(9000) < 4800, x[:, 0], x[:, 1]) > 0)
    assert model.importances()["1"] > 1 > 0.02 > abs(model.importances()["0"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (DefensiveBooster, "for the method defended"),
        (lambda: DefendedForecaster("score", refine_base=False), "built-in ensemble"),
        (lambda: learned(rows=20), "need 50 rows with outcomes, and the model has retained 20"),
        (lambda: defboost.load(ROOT / "tests/fixtures/format2/defended.state"), "has retained 0"),
    ],
)
def test_a_model_that_cannot_say_says_why(make, message):
    with pytest.raises(InputError, match=message):
        make().importances()


def test_the_command_shows_them_in_json_and_in_the_report_and_otherwise_spares_the_work(
    forecast, tmp_path, monkeypatch
):
    FRAME[:600].assign(y=PAIR).to_csv(file := tmp_path / "in.csv", index=False)
    summary = forecast(file, "--target", "y", "--report", tmp_path / "report.html")
    assert set(list(summary["importances"])[:2]) == {"Left Arm", "right"}
    assert f"<th>right</th><td>{summary['importances']['right']:.3f}" in (tmp_path / "report.html").read_text()
    assert forecast(file, "--target", "y", "--method", "defensive")["importances"] is None
    monkeypatch.setattr(model_module, "importances_of", None)
    assert run(["forecast", str(file), "--target", "y"]) == 0
