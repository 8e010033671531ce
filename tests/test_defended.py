import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from river import forest, linear_model, preprocessing
from sklearn.feature_extraction import DictVectorizer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline

import defboost
from data_loaders import shifting
from defboost import DefendedForecaster, InputError
from tests.seeds import new_rng


def brier(forecasts, outcomes):
    return np.mean((np.asarray(forecasts) - outcomes) ** 2)


def drifting(rounds=4000):
    """The rule moves from column a to column b half-way."""
    frame = pd.DataFrame(new_rng().normal(size=(rounds, 2)), columns=["a", "b"])
    return frame, np.where(np.arange(rounds) < rounds // 2, frame.a > 0, frame.b > 0)


@pytest.mark.pipeline
@pytest.mark.parametrize("name", ["xor", "rings", "boxes", "abrupt_drift", "gradual_drift"])
def test_it_learns_as_well_as_a_forest(name):
    contexts, labels = getattr(shifting, name)(new_rng(5), 6000)
    rival, theirs = forest.ARFClassifier(n_models=10, seed=0), []
    for x, label in zip(contexts.tolist(), labels, strict=True):
        theirs.append(rival.predict_proba_one(dict(enumerate(x))).get(True, 0.5))
        rival.learn_one(dict(enumerate(x)), bool(label > 0))
    assert brier(DefendedForecaster().learn_many(contexts, labels > 0), labels > 0) < brier(theirs, labels > 0)


@pytest.mark.parametrize(
    ("rounds", "columns", "offset", "share"),
    [(400, 5, 0, 0.7), (20_000, 5, -7, 0.45), (6000, 400, 0, 0.7)],
    ids=["few rows", "rare positives", "hundreds of columns"],
)
def test_it_gains_much_of_what_the_truth_would(rounds, columns, offset, share):
    rng = new_rng(1)
    x = rng.normal(size=(rounds, columns))
    truth = 1 / (1 + np.exp(-offset - 1.5 * x[:, 0] + 1.5 * x[:, -1]))
    outcomes = rng.random(rounds) < truth
    gain = outcomes.var() - brier(DefendedForecaster().learn_many(x, outcomes), outcomes)
    assert gain > share * (outcomes.var() - brier(truth, outcomes))


def test_it_learns_a_thousand_categories():
    rng = new_rng(2)
    shops = rng.integers(1000, size=20_000)
    outcomes = shops % 3 == 0
    forecasts = DefendedForecaster().learn_many(pd.DataFrame({"shop": pd.Categorical(shops)}), outcomes)
    assert brier(forecasts[-5000:], outcomes[-5000:]) < 0.01


def test_past_outcomes_can_be_switched_off():
    outcomes = np.cumsum(new_rng(3).random(3000) < 0.3) % 2
    rows = [{}] * 3000
    assert brier(DefendedForecaster().learn_many(rows, outcomes), outcomes) < 0.22
    assert brier(DefendedForecaster(past_outcomes=False).learn_many(rows, outcomes), outcomes) > 0.24


def test_no_forecast_depends_on_its_own_label_or_a_later_row():
    frame, outcomes = drifting(600)
    frame = frame.cumsum()
    original = DefendedForecaster().learn_many(frame, outcomes)
    for t in (0, 6, 77, 400):
        changed = frame.copy()
        changed[t + 1 :] *= -3
        forecasts = DefendedForecaster().learn_many(changed, np.where(np.arange(600) < t, outcomes, ~outcomes))
        assert np.array_equal(forecasts[: t + 1], original[: t + 1]) and forecasts[t + 1] != original[t + 1]


@pytest.mark.parametrize("kind", ["frame", "arrow", "dicts", "vectorizer", "matrix", "column", "function"])
def test_it_rescues_a_deployed_model_that_drifts(kind):
    frame, outcomes = drifting()
    dicts, deployed = frame.to_dict("records"), LogisticRegression().fit(frame[:500], outcomes[:500])
    stale = deployed.predict_proba(frame)[:, 1]
    base, rows = {
        "frame": lambda: (deployed, frame),
        "arrow": lambda: (deployed, pa.Table.from_pandas(frame[["b", "a"]])),
        "dicts": lambda: (deployed, dicts),
        "vectorizer": lambda: (
            make_pipeline(DictVectorizer(), LogisticRegression()).fit(dicts[:500], outcomes[:500]),
            frame,
        ),
        "matrix": lambda: (LogisticRegression().fit(frame.to_numpy()[:500], outcomes[:500]), frame.to_numpy()),
        "column": lambda: ("score", frame.assign(score=stale)),
        "function": lambda: (lambda row: float(row["a"] > 0), frame),
    }[kind]()
    forecasts = DefendedForecaster(base).learn_many(rows, outcomes)
    assert brier(forecasts[:2000], outcomes[:2000]) < brier(stale[:2000], outcomes[:2000]) + 0.002
    assert brier(forecasts[3000:], outcomes[3000:]) < 0.1 < 0.4 < brier(stale[3000:], outcomes[3000:])


@pytest.mark.parametrize("train_base", [True, False])
def test_a_river_base_learns_only_if_asked(train_base):
    frame, outcomes = drifting(500)
    bases = [preprocessing.StandardScaler() | linear_model.LogisticRegression() for _ in range(2)]
    batched, stepwise = (DefendedForecaster(base, train_base=train_base) for base in bases)
    forecasts = [stepwise.learn_one(row, y) for row, y in zip(frame.to_dict("records"), outcomes, strict=True)]
    assert batched.learn_many(frame, outcomes).tolist() == forecasts
    assert bool(bases[0]["LogisticRegression"].weights) == train_base


def test_a_regression_base_is_clipped_to_the_range():
    frame, _ = drifting(500)
    outcomes = np.clip(10 * frame.a, -5, 5)
    model = DefendedForecaster(LinearRegression().fit(frame, 10 * frame.a), outcome_range=(-5, 5))
    assert np.abs(model.learn_many(frame, outcomes) - outcomes).max() < 0.05


@pytest.mark.parametrize(
    ("base", "message"),
    [
        (lambda row: 1.5, "not a probability"),
        (lambda row: "high", "must be a number"),
        ("scor", "'score'"),
        (3, "base must"),
    ],
)
def test_a_bad_base_is_refused(base, message):
    with pytest.raises(InputError, match=message):
        DefendedForecaster(base).learn_many([{"score": 0.5}], [1])


def test_a_saved_model_asks_for_its_base(tmp_path):
    frame, outcomes = drifting(200)
    deployed = LogisticRegression().fit(frame, outcomes)
    model = DefendedForecaster(deployed)
    model.learn_many(frame, outcomes)
    model.save(tmp_path / "state")
    with pytest.raises(InputError, match="pass that as base"):
        defboost.load(tmp_path / "state")
    assert np.array_equal(
        defboost.load(tmp_path / "state", base=deployed).predict_many(frame), model.predict_many(frame)
    )


def test_one_core_gives_the_same_forecasts(monkeypatch):
    frame, outcomes = drifting(3000)
    forecasts = []
    for has_second_core in (True, False):
        monkeypatch.setattr("defboost.forecasting.engine.engine.has_second_core", lambda answer=has_second_core: answer)
        model = DefendedForecaster(outcome_range=(-9, 9), interval=0.9)
        forecasts.append((model.learn_many(frame, frame.a * outcomes, delay=300).tolist(), model.certificate()))
    assert forecasts[0] == forecasts[1]


def test_columns_are_admitted_by_merit_and_not_by_name():
    """The rule needs the trees, and its columns come last."""
    x = 1.0 * (new_rng(4).random((3000, 700)) < 0.3)
    x[:50, -2:] = 0  # a column gets a place once it has varied
    frame, outcomes = pd.DataFrame(x).rename(columns="c{:03}".format), x[:, -1] != x[:, -2]
    assert brier(DefendedForecaster().learn_many(frame, outcomes)[2000:], outcomes[2000:]) < 0.05


def test_a_base_is_refined_unless_told_otherwise():
    frame, _ = drifting()
    frame["p"], outcomes = 0.5 + 0.2 * np.sign(frame.a), frame.a * frame.b > 0
    refined, plain = (DefendedForecaster("p", refine_base=flag).learn_many(frame, outcomes) for flag in (True, False))
    assert refined[0] == pytest.approx(frame.p[0]) == plain[0]
    assert brier(refined, outcomes) < 0.05 < 0.24 < brier(plain, outcomes)
