"""Late outcomes in the library: no leak, one result by every route, and the bounds against adversaries."""

import math
import pickle
import zlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from river import evaluate, linear_model, metrics

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputError, InputWarning, Schema, river
from defboost.experiment.running.baseline import Baseline
from defboost.forecasting.audit import extended_bounds
from defboost.forecasting.models.certifying import delays_of
from tests import plain
from tests.seeds import new_rng
from tests.support import mixed_rows

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")

MODELS = {
    "basic": DefensiveBooster,
    "adaptive": lambda **more: DefensiveBooster(adaptive=True, weak_class="finite", **more),
    "defended": DefendedForecaster,
    "real": lambda **more: DefendedForecaster(outcome_range="real", interval=0.8, **more),
    "river base": lambda **more: DefendedForecaster(linear_model.LogisticRegression(), **more),
    "aggregator": lambda **more: Baseline("brier_aggregator", None, settings={"learners": 3}, **more),
    "persistence": lambda **more: Baseline("persistence", None, **more),
}
ROUNDS = 70


def stream(seed, name):
    """Rows that share hours, in two series, each with a time at which its outcome is known. Some have none."""
    rng, (rows, outcomes) = new_rng(seed), mixed_rows(seed, ROUNDS)
    hours = np.cumsum(rng.random(ROUNDS) < 0.6)
    waits = rng.integers(0, 9, ROUNDS)
    outcomes[rng.random(ROUNDS) < 0.1] = np.nan
    for row, hour, wait in zip(rows, hours.tolist(), waits.tolist(), strict=True):
        if name == "river base":  # which takes only numbers
            row.clear()
            row["size"] = rng.normal()
        row |= {"year": 2024, "month": 1, "day": 1 + hour // 24, "hour": hour % 24, "shop": int(rng.integers(2))}
        row["known"] = pd.Timestamp("2024-01-01") + pd.Timedelta(hours=hour + wait)
    return rows, outcomes, hours, hours + waits


TIMED = {"time": ["year", "month", "day", "hour"], "lags": "1h,6h", "series": "shop"}
SCHEDULES = {
    "rows": ({"delay": 7, "series": "shop"}, lambda t, hours, known: np.arange(ROUNDS) > t + 7),
    "hours": (TIMED | {"delay": "5h"}, lambda t, hours, known: hours >= hours[t] + 5),
    "same time": (TIMED, lambda t, hours, known: hours > hours[t]),
    "known at": (TIMED | {"known_at": "known"}, lambda t, hours, known: (hours >= known[t]) & (hours > hours[t])),
}


def made(name, schedule, rows):
    options = SCHEDULES[schedule][0]
    for row in rows if "known_at" not in options else ():
        row.pop("known", None)
    return MODELS[name](schema=Schema(**options))


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=4)
@given(st.integers(0, 999), st.integers(0, ROUNDS - 1))
def test_an_outcome_changes_no_forecast_served_before_it_was_known(name, schedule, seed, t):
    rows, outcomes, hours, known = stream(seed, name)
    outcomes[t], changed = 0, outcomes.copy()
    changed[t] = 1
    one, other = (made(name, schedule, rows).learn_many(rows, each) for each in (outcomes, changed))
    may_know = SCHEDULES[schedule][1](t, hours, known)
    assert np.array_equal(one[~may_know], other[~may_know])
    if name == "defended" and may_know.any():
        assert one[np.argmax(may_know)] != other[np.argmax(may_know)]


def through_a_file(model, path, name):
    model.save(path)
    return defboost.load(path, base=model._engine.base.base if name == "river base" else None)


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("name", MODELS)
def test_a_replay_single_calls_and_a_saved_run_agree(tmp_path_factory, name, schedule):
    seed = zlib.crc32(f"{name} {schedule}".encode())
    stops = new_rng(seed).choice(range(1, ROUNDS), 2, replace=False).tolist()
    rows, outcomes, hours, known = stream(seed, name)
    if schedule == "same time":  # there a row without its outcome is only forecast
        outcomes = np.nan_to_num(outcomes)
    whole = made(name, schedule, rows)
    expected, path = whole.learn_many(rows, outcomes).tolist(), tmp_path_factory.getbasetemp() / "late.state"

    model, forecasts = made(name, schedule, rows), []
    for start, stop in zip([0, *sorted(stops)], [*sorted(stops), ROUNDS], strict=True):
        forecasts += model.learn_many(rows[start:stop], outcomes[start:stop]).tolist()
        model = pickle.loads(pickle.dumps(model)) if stop == stops[0] else through_a_file(model, path, name)
    assert forecasts == expected and model.certificate() == whole.certificate()

    model, forecasts, waiting = made(name, schedule, rows), [], []
    may_know = [SCHEDULES[schedule][1](t, hours, known) for t in range(ROUNDS)]
    for now, row in enumerate(rows):
        due = [t for t in waiting if may_know[t][now]]
        for t in sorted(due, key=lambda t: known[t] * (schedule == "known at")):
            assert model.resolve(t, outcomes[t]) == forecasts[t]
            waiting.remove(t)
        model = through_a_file(model, path, name) if now == stops[0] else model
        forecasts.append(model.serve(now, row))
        waiting.append(now)
    assert forecasts == expected
    model.resolve_many(waiting, outcomes[waiting])
    if name != "real":  # whose loss is on its spans
        assert model.certificate().loss == pytest.approx(np.nanmean((np.array(expected) - outcomes) ** 2))


@pytest.mark.parametrize("name", ["basic", "adaptive", "defended"])
def test_with_no_delay_nothing_changes(name):
    rows, outcomes = mixed_rows(0, 200)
    expected, model = MODELS[name]().learn_many(rows, outcomes).tolist(), MODELS[name]()
    assert MODELS[name]().learn_many(rows, outcomes, delay=0).tolist() == expected
    for row, outcome, forecast in zip(rows, outcomes, expected, strict=True):
        assert model.serve("the same key", row) == model.resolve("the same key", outcome) == forecast


@pytest.mark.parametrize("name", ["basic", "adaptive", "defended"])
def test_where_chunks_end_changes_nothing(name, monkeypatch):
    rows, outcomes = mixed_rows(0, 700)
    expected = MODELS[name]().learn_many(rows, outcomes, delay=90)
    monkeypatch.setattr("defboost.forecasting.engine.tables._CELLS_AT_ONCE", 1)
    assert np.array_equal(MODELS[name]().learn_many(rows, outcomes, delay=90), expected)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "river base"])
def test_single_dicts_agree_with_a_replay(name):
    """With no times or series, they take a path of their own."""
    rows, outcomes = mixed_rows(5, 300)
    outcomes[::13] = np.nan
    whole, model, forecasts = MODELS[name](), MODELS[name](), []
    for t, row in enumerate(rows):
        if t > 20:
            model.resolve(t - 21, outcomes[t - 21])
        forecasts.append(model.predict_one(row))
        assert model.serve(t, row) == forecasts[-1]
    model.resolve_many(range(279, 300), outcomes[279:])
    assert (
        forecasts == whole.learn_many(rows, outcomes, delay=20).tolist() and model.certificate() == whole.certificate()
    )


def test_the_basic_booster_follows_its_formulas_under_delay():
    rng, delay = new_rng(), 5
    contexts, labels = rng.uniform(-0.5, 0.5, (200, 4)), rng.choice([-1.0, 1.0], 200)
    learners, served = (plain.Ball(4), plain.Scalar(), plain.Scalar()), []
    for t, x in enumerate(contexts):
        if t > delay:
            earlier, (h, theta, mu) = contexts[t - delay - 1], served[t - delay - 1]
            r = labels[t - delay - 1] - mu
            for learner, c in zip(learners, (r, mu * r, (h - theta * mu) * r / 2), strict=True):
                learner.energy += 4 * abs(c) * delay
                learner.update(earlier, c)
        h, theta, balance = (learner.predict(x) for learner in learners)
        served.append((h, theta, plain.root((1 + balance) * h / 2, (1 - balance) * theta / 2)))
    expected = (1 + np.array(served)[:, 2]) / 2
    for options in ({}, {"weak_learner": SlowedBall(4, delay)}):
        model = DefensiveBooster(dimension=4, encode=False, **options)
        np.testing.assert_allclose(model.learn_many(contexts, labels > 0, delay=delay), expected, atol=1e-9)


class SlowedBall(plain.Ball):
    def __init__(self, dimension, delay):
        super().__init__(dimension)
        self.delay = delay

    def update(self, x, c):
        self.energy += 4 * abs(c) * self.delay
        super().update(x, c)


# From the round, how many pending rows are resolved before it, and whether the newest go first.
DELAYS = {
    "steady": lambda t, pending, rng: (max(0, pending - 3), False),
    "bursts": lambda t, pending, rng: (pending * (t % 12 == 0), True),
    "hoarding": lambda t, pending, rng: (pending if t % 2000 == 1999 else min(pending, t % 500 != 1), True),
    "random": lambda t, pending, rng: (rng.binomial(pending, 0.3), t % 2),
}
LABELS = {
    "contrary": lambda p, x, base: float(p < 0.5),
    "linear": lambda p, x, base: float(x[0] > 0),
    "siding with the base": lambda p, x, base: float(base > p),
}


def duel(model, rows, advice, delays, labels):
    """The adversary sees each forecast, and chooses its label and its delay. Yields the excess over the base."""
    rng, pending, excess = new_rng(), [], 0.0
    for t in range(len(rows)):
        count, newest_first = DELAYS[delays](t, len(pending), rng)
        due = [pending.pop(-1 if newest_first else 0) for _ in range(count)]
        if due:
            outcomes = [LABELS[labels](p, rows[key], advice[key]) for key, p in due]
            model.resolve_many([key for key, _ in due], outcomes)
            excess += sum((y - p) ** 2 - (y - advice[key]) ** 2 for y, (key, p) in zip(outcomes, due, strict=True))
            yield excess
        pending.append((t, model.serve(t, rows[t])))


@pytest.mark.pipeline
@pytest.mark.parametrize("delays", DELAYS)
@pytest.mark.parametrize(
    ("kind", "labels"),
    [("ball", "contrary"), ("finite", "linear"), ("adaptive", "linear"), ("defended", "siding with the base")],
)
def test_the_bounds_hold_against_an_adversary_that_chooses_the_delays(kind, labels, delays):
    rows = new_rng(1).uniform(-0.7, 0.7, (600, 2))
    advice = 0.5 + rows[:, 1] / 2
    if kind == "defended":
        model = DefendedForecaster(lambda x: 0.5 + x[1] / 2)
    else:
        model = DefensiveBooster(
            adaptive=kind == "adaptive", weak_class=kind.replace("adaptive", "ball"), dimension=2, encode=False
        )
    for step, excess in enumerate(duel(model, rows, advice, delays, labels)):
        if kind == "defended":
            assert excess <= extended_bounds.excess_over_base(len(rows), delays_of(model._engine))
        if step % 20 == 0:
            found = model.certificate()
            assert found.multiaccuracy <= found.multiaccuracy_bound
            assert found.self_orthogonality <= found.self_orthogonality_bound
    assert delays_of(model._engine).total > 0


@pytest.mark.parametrize("weak_class", ["ball", "finite"])
@pytest.mark.parametrize("delay", [3, 30])
def test_on_a_long_stream_the_bound_says_something(weak_class, delay):
    """Labels swing in step with the delay, on top of a rule that the constant ½ would miss."""
    rounds, rng = 400_000, new_rng(2)
    x = np.column_stack([rng.choice([-0.9, 0.9], rounds), np.full(rounds, 0.4)])
    outcomes = np.where(rng.random(rounds) < 0.3, np.arange(rounds) // (delay + 1) % 2, x[:, 0] > 0)
    model = DefensiveBooster(weak_class=weak_class, dimension=2, encode=False)
    model.learn_many(x, outcomes, delay=delay)
    found, half = model.certificate(), abs((2 * outcomes - 1) @ x[:, 0]) / rounds
    assert found.multiaccuracy <= found.multiaccuracy_bound < half
    assert found.self_orthogonality <= found.self_orthogonality_bound


def test_the_loss_stays_near_a_good_bases_and_leaves_a_bad_ones():
    rng = new_rng(3)
    x = rng.normal(size=20_000)
    chance = 1 / (1 + np.exp(-3 * x))
    outcomes = rng.random(len(x)) < chance
    for advice, most in (
        (chance, extended_bounds.excess_over_base(len(x), extended_bounds.Delays(0, 21))),
        (1 - chance, -5000),
    ):
        forecasts = DefendedForecaster("p").learn_many(pd.DataFrame({"x": x, "p": advice}), outcomes, delay=20)
        assert ((forecasts - outcomes) ** 2 - (advice - outcomes) ** 2).sum() <= most


@pytest.mark.parametrize("past_outcomes", [True, False])
def test_runs_of_labels_do_not_mislead_the_default_when_they_are_stale(past_outcomes):
    outcomes = (np.cumsum(new_rng(4).random(8000) < 0.02) % 2).astype(float)
    model = DefendedForecaster(past_outcomes=past_outcomes)
    forecasts = model.learn_many([{}] * 8000, outcomes, delay=300)
    assert np.mean((forecasts - outcomes)[2000:] ** 2) < 0.27
    assert model.certificate().loss == pytest.approx(np.mean((forecasts - outcomes) ** 2))


def test_the_first_late_rows_keep_what_an_undelayed_history_taught_unless_it_goes_stale():
    rng = new_rng(5)
    x = rng.normal(size=(3500, 2))
    for outcomes, most in ((x[:, 0] * x[:, 1] > 0, 0.08), (np.cumsum(rng.random(3500) < 0.05) % 2, 0.3)):
        model = DefendedForecaster()
        model.learn_many(x[:3000], outcomes[:3000])
        assert np.mean((model.serve_many(range(500), x[3000:]) - outcomes[3000:]) ** 2) < most


def test_bad_keys_and_outcomes_change_nothing():
    model = DefensiveBooster()
    model.serve_many([1, 2], [{"x": 1}, {"x": 2}])
    model.resolve(1, 1)
    for message, call in {
        "has the outcome 0, but had 1": lambda: model.resolve_many([2, 1], [1, 0]),
        "is not 0 or 1": lambda: model.resolve(2, 7),
        "2 rows need 2 keys": lambda: model.serve_many([3], [{"x": 1}, {"x": 2}]),
        "missing or empty": lambda: model.serve(None, {"x": 1}),
    }.items():
        with pytest.raises(InputError, match=message):
            call()
    assert math.isnan(model.resolve("1", 1)) and (model.pending, model.certificate().rounds) == (1, 1)


def test_rivers_progressive_validation_scores_what_was_served():
    rows, outcomes = mixed_rows(0, 300)
    pairs, model = (
        [(row, bool(y)) for row, y in zip(rows, outcomes, strict=True)],
        river.DefensiveClassifier(serve=True),
    )
    score = evaluate.progressive_val_score(pairs, model, metrics.LogLoss(), delay=21)
    expected = DefendedForecaster().learn_many(rows, outcomes, delay=20)
    assert model.model.certificate().loss == pytest.approx(np.mean((expected - outcomes) ** 2)) and score.get() < 0.7
    with pytest.warns(InputWarning, match="serve=True"):
        evaluate.progressive_val_score(pairs, river.DefensiveClassifier(), metrics.LogLoss(), delay=21)


def test_an_id_that_a_scaler_has_changed_is_named_with_the_remedy():
    """`docs/time.md` runs that remedy."""
    from river import preprocessing

    from defboost.river import DefensiveClassifier

    model = preprocessing.StandardScaler() | DefensiveClassifier(serve=True, schema=Schema(id="id"))
    with pytest.warns(InputWarning) as caught:
        for number in range(5):
            model.predict_proba_one({"id": number, "x": 1.0})
            model.learn_one({"id": number, "x": 1.0}, True)
    assert any("compose.Discard('id')" in str(each.message) for each in caught)
