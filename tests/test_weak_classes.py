"""Stumps, pairs and Fourier features: against their plain versions, on what they should learn, and their bounds."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numba import njit

import defboost
from baselines import unboosted_reg
from defboost import DefensiveBooster, InputError, Schema
from defboost.experiment.planning.catalog import Catalog
from defboost.experiment.planning.methods import add_run, takes_weak_learner
from defboost.experiment.planning.weak_learners import WeakChoice
from defboost.kernels import arithmetic, features
from defboost.kernels.contexts import Problem, as_dense, dense_contexts
from defboost.paper import bounds, theorems
from defboost.paper.encoding import encode, ranked_cells
from defboost.paper.learners import Contest
from defboost.paper.transcripts import Transcript
from defboost.paper.weak_classes import FEATURE_CLASSES, FeatureStream, checked_settings, features_for
from defboost.paper.weak_learners import weak_arguments
from tests import plain, plain_features
from tests.seeds import new_rng
from tests.support import CONTEXT_METHODS, METHODS, mixed_rows

SEED = 0
WEAK_LEARNERS = Catalog().load("weak_learner")
SMALL = {"stumps": {"size": 512}, "pairs": {"size": 512}, "rbf": {"size": 32, "seed": 3}}
AS_GIVEN = Schema(fold_case=False)
FIVE = ("defensive", "ogb", "bbm", "adaboost_ol", "osboost")
each_class = pytest.mark.parametrize("weak_class", FEATURE_CLASSES)


def table_of(count, extra_columns=0):
    """Skewed, tied and drifting numbers, ever new categories, and missing values of both kinds."""
    rng = new_rng(SEED)
    size, town = rng.lognormal(0, 2, count), rng.choice(["Ayr", "Bath", "Cork", None], count)
    labels = np.where((size > 1) ^ (town == "Ayr") ^ (rng.random(count) < 0.1), 1.0, -1.0)
    size[1:][rng.random(count - 1) < 0.1], town[0] = np.nan, "Ayr"
    columns = {"count": rng.poisson(0.4, count), "size": pa.array(size, from_pandas=True), "town": town.tolist()}
    columns |= {"trend": np.arange(count) + rng.normal(0, 30, count), "user": [f"u{t // 3}" for t in range(count)]}
    return pa.table(columns | {f"x{c:03}": rng.normal(size=count) for c in range(extra_columns)}), labels


def matrix_of(weak_class, table, **settings):
    rules = features_for(weak_class, settings)
    return as_dense(features.features_of(rules, ranked_cells(table), np.arange(len(table))), rules.size)


def signed(method, weak_class, table, labels, weak=None, **settings):
    runs, (contexts, dimension) = {}, encode(table, 128)
    name = add_run(runs, METHODS, method, settings, weak=WeakChoice(WEAK_LEARNERS[weak_class] | (weak or {}), {}))
    transcript = Transcript((1 + labels) / 2, dimension, *contexts, ranked_cells(table))
    return 2 * Contest({"weak_class": "ball", "gamma": 0.1}, transcript).play(name, runs).forecasts - 1


@pytest.mark.parametrize(
    ("weak_class", "rows", "extra_columns", "settings"),
    [
        ("stumps", 2500, 0, {"size": 512}),  # long enough for the samples to turn over
        ("stumps", 60, 40, {"size": 512, "bins": 10}),  # thresholds share features
        ("pairs", 100, 0, {}),
        ("pairs", 40, 40, {"size": 512, "bins": 4, "most_pairs": 100}),
        ("rbf", 100, 0, {}),
        ("rbf", 100, 3, {"size": 10, "bandwidth": 0.01, "active_columns": 50, "seed": 1}),
    ],
)
def test_features_match_their_plain_versions(weak_class, rows, extra_columns, settings):
    table, _ = table_of(rows, extra_columns)
    found = matrix_of(weak_class, table, **settings)
    expected = plain_features.features(weak_class, table.to_pylist(), **settings)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
    assert np.linalg.norm(found, axis=1).max() <= 1 + 1e-12


def test_vector_cosines_and_sines_are_accurate():
    xs = np.linspace(-30, 30, 20_001)
    found = njit(lambda xs: [arithmetic.cos_and_sin(x) for x in xs])(xs)
    np.testing.assert_allclose(found, np.transpose([np.cos(xs), np.sin(xs)]), rtol=0, atol=5e-15)


def test_fourier_features_on_all_columns_give_the_gaussian_kernel():
    table = pa.table({name: new_rng(SEED, c).normal(size=40) for c, name in enumerate("abc")})
    waves = matrix_of("rbf", table, size=40_000, active_columns=3, bandwidth=0.7, seed=SEED)[:, 1:]
    scaled = (ranked_cells(table).ranks - 0.5) * 12**0.5
    kernel = np.exp(-((scaled[:, None] - scaled) ** 2).mean(axis=2) / (2 * 0.7**2))
    np.testing.assert_allclose(waves @ waves.T / 0.91, kernel, atol=0.03)


def test_ranks_stay_near_the_true_ones_on_a_long_periodic_column():
    values = np.arange(50_000) % 64 + new_rng(SEED).random(50_000)
    ranks = ranked_cells(pa.table({"hour": values})).ranks[:, 0]
    assert np.abs(ranks - values / 64)[2000:].max() < 0.07


@each_class
def test_the_yaml_has_the_defaults(weak_class):
    assert checked_settings(weak_class, weak_arguments(WEAK_LEARNERS[weak_class])) == checked_settings(weak_class, {})
    assert weak_arguments(WEAK_LEARNERS[weak_class]).keys() == checked_settings(weak_class, {}).keys()


@each_class
@pytest.mark.parametrize("method", [name for name in CONTEXT_METHODS if takes_weak_learner(METHODS, name)])
def test_every_method_matches_its_plain_version(method, weak_class, monkeypatch):
    monkeypatch.setattr(features, "_ENTRIES_AT_ONCE", 1000)
    (table, labels), weak = table_of(100), SMALL[weak_class]
    settings = {key: value for key, value in {"learners": 9, "rate": 3}.items() if key in METHODS[method]}
    matrix = plain_features.features(weak_class, table.to_pylist(), **weak)
    expected = list(getattr(plain, method)(matrix, labels, "features", **settings))
    settings |= {"size": matrix.shape[1]} if method == "ridge" else {}
    np.testing.assert_allclose(signed(method, weak_class, table, labels, weak, **settings), expected, atol=1e-8)


@each_class
def test_no_later_row_and_no_unit_has_a_say(weak_class):
    table, _ = table_of(1500)
    changed = table.set_column(1, "size", [-1e200 / table["size"].to_numpy()])
    assert np.array_equal(
        *(matrix_of(weak_class, each, **SMALL[weak_class])[:1200] for each in (table, changed[:1200]))
    )


RULES = {
    "stumps": (5, lambda x: np.abs(x[0] - 0.1) < 0.45),
    "pairs": (5, lambda x: x[0] * x[1] > 0),
    "rbf": (2, lambda x: np.abs(np.hypot(x[0], x[1]) - 0.7) < 0.22),
}


@each_class
@pytest.mark.parametrize("method", FIVE)
def test_each_booster_learns_a_band_an_xor_and_a_ring(method, weak_class):
    columns, rule = RULES[weak_class]
    x = new_rng(SEED).uniform(-1, 1, (columns, 5000))
    table, labels = pa.table({f"x{c}": 10.0**c * x[c] for c in range(columns)}), np.where(rule(x), 1.0, -1.0)
    weak = {"seed": SEED} if weak_class == "rbf" else {}
    own, linear = (signed(method, *each) for each in ((weak_class, table, labels, weak), ("linear", table, labels)))
    assert np.mean(own[3000:] * labels[3000:] <= 0) < 0.16
    assert np.mean((own - labels)[3000:] ** 2) < 0.6 * np.mean((linear - labels)[3000:] ** 2)


# The bounds

ADVERSARIES = {
    "contradicts": lambda t, h, x: -2 * plain.sign(h),
    "whispers": lambda t, h, x: -0.01 * plain.sign(h),
    "switches": lambda t, h, x: 2.0 if t // 200 % 2 else -2.0,
    "follows a rule": lambda t, h, x: 2 * plain.sign(x[1:].sum()) if t % 3 else -2 * plain.sign(h),
}


@each_class
@pytest.mark.parametrize("adversary", ADVERSARIES)
def test_the_oracles_regret_stays_under_its_bound(weak_class, adversary):
    """The unboosted control shows the compiled oracle's h, and passes it any coefficient c as the label h + c."""
    matrix = matrix_of(weak_class, table_of(800)[0], **SMALL[weak_class])
    control, bound = unboosted_reg.build(Problem(matrix.shape[1], "ball", 1)), bounds.oracle_regret("ball", 0)
    sums, gain, energy, shares = 0 * matrix[0], 0.0, 0.0, []
    for t, x in enumerate(matrix):
        (h,) = control.run(dense_contexts(x[None]), np.full(1, np.nan))
        c = ADVERSARIES[adversary](t, h, x)
        control.run(dense_contexts(x[None]), np.full(1, h + c))
        sums, gain, energy = sums + c * x, gain + c * h, energy + c * c
        shares.append((np.linalg.norm(sums) - gain) / bound.at(energy))
    assert 0 < max(shares) <= 1


def test_a_single_stump_has_the_norm_that_the_manual_gives():
    table = pa.table({name: new_rng(SEED, c).normal(size=600) for c, name in enumerate("abcd")})
    matrix, ranks = matrix_of("stumps", table, size=512), ranked_cells(table).ranks
    for k in (1, 8, 15):
        stump = np.where(ranks[:, 2] >= k / 16, 1.0, -1.0)
        w = np.linalg.lstsq(matrix, stump)[0]
        assert np.allclose(matrix @ w, stump) and 0.9 < np.linalg.norm(w) / np.sqrt(21.3 * 4 + 11.2) <= 1


def examiner(weak_class, table, labels):
    stream = FeatureStream(features_for(weak_class, SMALL[weak_class]), ranked_cells(table))
    problem = Problem(stream.features.size, "ball", len(labels))
    return theorems.Examiner(stream, problem, labels, theorems.feature_comparators(stream, labels))


def shares_of(examiner, method, mu):
    return {check.theorem: check.share_of_bound for check in examiner.checks(method, mu, examiner.trace(mu))}


@each_class
@pytest.mark.parametrize("method", ["defensive", "adaptive_defensive"])
def test_theorem_checks_are_for_the_runs_own_class_and_need_no_whole_matrix(method, weak_class, monkeypatch):
    table, labels = table_of(400)
    mu, in_blocks = signed(method, weak_class, table, labels, SMALL[weak_class]), examiner(weak_class, table, labels)
    matrix = matrix_of(weak_class, table, **SMALL[weak_class])
    whole = theorems.Examiner(dense_contexts(matrix), in_blocks.problem, labels, in_blocks.fits)
    monkeypatch.setattr(features, "_ENTRIES_AT_ONCE", 1500)
    shares = shares_of(in_blocks, method, mu)
    assert max(shares.values()) <= 1 and shares == pytest.approx(shares_of(whole, method, mu), abs=1e-4)
    assert shares_of(in_blocks, method, signed(method, "linear", table, labels))["root_rule"] > 1
    assert np.mean((labels - in_blocks.fits[0].scores) ** 2) < 0.9 * labels.var()


def test_the_linear_boosters_forecasts_break_the_bound_for_stumps():
    x = new_rng(SEED).uniform(-1, 1, 20_000)
    table, labels = pa.table({"x": x}), np.where(np.abs(x) < 0.5, 1.0, -1.0)
    found = examiner("stumps", table, labels)
    own, linear = (shares_of(found, "defensive", signed("defensive", c, table, labels)) for c in ("stumps", "linear"))
    assert own["multiaccuracy"] < 1 < linear["multiaccuracy"]


# The library and the command


@each_class
@pytest.mark.parametrize("adaptive", [False, True])
def test_the_library_gives_the_pipelines_forecasts_and_certifies_its_class(weak_class, adaptive, monkeypatch):
    monkeypatch.setattr(features, "_ENTRIES_AT_ONCE", 5000)
    (table, labels), weak = table_of(300), SMALL[weak_class]
    model = DefensiveBooster(adaptive=adaptive, horizon=300, weak_class=weak_class, weak_settings=weak, schema=AS_GIVEN)
    forecasts = model.learn_many(table, labels > 0)
    mu = signed("adaptive_defensive" if adaptive else "defensive", weak_class, table, labels, weak)
    np.testing.assert_allclose(2 * forecasts - 1, mu, atol=1e-9)
    products = matrix_of(weak_class, table, **weak) * (labels - mu)[:, None]
    certificate, later = model.certificate(), model.certify(table, labels > 0, forecasts, start=100)
    assert certificate.multiaccuracy == pytest.approx(np.linalg.norm(products.mean(axis=0)))
    assert later.multiaccuracy == pytest.approx(np.linalg.norm(products[100:].mean(axis=0)))
    assert certificate.multiaccuracy < certificate.multiaccuracy_bound and later.multiaccuracy_bound


@each_class
@pytest.mark.parametrize("more", [{}, {"adaptive": True, "horizon": 300, "outcome_range": "real"}])
def test_rows_batches_and_a_saved_model_agree_under_delay_and_weights(weak_class, more, tmp_path):
    rows, outcomes = mixed_rows(SEED, 240)
    weights = new_rng(SEED).uniform(0.1, 2, 240)
    whole, parts = (DefensiveBooster(weak_class=weak_class, schema=Schema(delay=7), **more) for _ in range(2))
    expected = whole.learn_many(rows, outcomes, weights=weights)
    forecasts = list(parts.learn_many(rows[:78], outcomes[:78], weights=weights[:78]))  # a column has yet to come
    parts.save(tmp_path / "state")
    parts = pickle.loads(pickle.dumps(defboost.load(tmp_path / "state")))
    for row, outcome, weight in zip(rows[78:], outcomes[78:], weights[78:], strict=True):
        parts.predict_many([row | {"unknown": 1.0}])
        forecasts.append(parts.learn_one(row, outcome, weight=weight))
    assert np.array_equal(forecasts, expected) and parts.certificate() == whole.certificate()
    assert whole.certificate().multiaccuracy < whole.certificate().multiaccuracy_bound


@each_class
def test_a_row_that_waits_is_learned_with_the_ranks_that_it_was_served_with(weak_class):
    table, labels = table_of(120)
    model = DefensiveBooster(weak_class=weak_class, weak_settings=SMALL[weak_class], schema=AS_GIVEN)
    model.serve_many(range(120), table)
    model.resolve_many(range(119, -1, -1), labels[::-1] > 0)
    products = matrix_of(weak_class, table, **SMALL[weak_class]) * labels[:, None]
    assert model.certificate().multiaccuracy == pytest.approx(np.linalg.norm(products.mean(axis=0)))


def test_stumps_learn_new_categories_and_what_a_missing_value_means():
    rng = new_rng(SEED)
    shops, is_missing = rng.integers(0, 4 + np.arange(6000) // 200), rng.random(6000) < 0.3
    rows = pd.DataFrame({"shop": [f"s{n}" for n in shops], "x": np.where(is_missing, np.nan, rng.normal(size=6000))})
    outcomes = (shops % 2 == 0) | is_missing
    assert np.mean((DefensiveBooster(weak_class="stumps").learn_many(rows, outcomes) - outcomes)[3000:] ** 2) < 0.06


@each_class
@pytest.mark.parametrize("shape", [(300, 1000), (60_000, 1)])
def test_memory_is_bounded_on_a_wide_table_and_on_a_long_one(weak_class, shape):
    rows, model = new_rng(SEED).normal(size=shape), DefensiveBooster(weak_class=weak_class, monitor=False)
    DefensiveBooster(weak_class=weak_class, monitor=False).learn_many(rows[:5], rows[:5, 0] > 0)  # loads the kernels
    tracemalloc.start()
    forecasts = model.learn_many(rows, rows[:, 0] > 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(forecasts).all() and peak < 50e6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weak_class": "stump"}, "Did you mean 'stumps'"),
        ({"weak_class": "stumps", "weak_settings": {"bin": 4}}, "no setting 'bin'. Did you mean 'bins'"),
        ({"weak_class": "stumps", "weak_settings": {"bins": 1}}, "bins of the weak class stumps must be"),
        ({"weak_class": "pairs", "weak_settings": {"bins": 6}}, "a power of two"),
        ({"weak_class": "rbf", "weak_settings": {"size": 7}}, "an even number"),
        ({"weak_class": "rbf", "weak_settings": {"bandwidth": 0}}, "bandwidth"),
        ({"weak_settings": {"bins": 4}}, "has no settings"),
        ({"weak_class": "rbf", "dimension": 64}, "size in weak_settings"),
        ({"weak_class": "rbf", "encode": False}, "takes no encode=False"),
        ({"weak_class": "rbf", "weak_learner": plain.Ball(2)}, "takes no weak_learner"),
    ],
)
def test_a_setting_that_cannot_be_used_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        DefensiveBooster(**arguments)


@pytest.mark.parametrize("method", ["defensive", "bbm"])
def test_the_command_keeps_its_class_in_the_state(method, forecast, refusal, write, tmp_path):
    x = new_rng(SEED).uniform(-1, 1, 1200)
    table, state = pd.DataFrame({"x": x, "y": np.abs(x) < 0.5}), tmp_path / "state"
    first, second = (write(rows.to_csv(index=False), f"{len(rows)}.csv") for rows in (table[:1000], table[1000:]))
    forecast(first, "--target", "y", "--method", method, "--weak-class", "stumps", "--state", state)
    assert "made with --weak-class stumps, not rbf" in refusal(
        "forecast", second, "--state", state, "--weak-class", "rbf"
    )
    forecast(second, "--state", state, "--out", tmp_path / "out.csv", "--report", tmp_path / "report.html")
    assert np.mean((pd.read_csv(tmp_path / "out.csv").forecast - table.y[1000:].to_numpy()) ** 2) < 0.08
    for _ in range(2):
        forecast(first, "--target", "y", "--method", method, "--weak-class", "linear", "--state", tmp_path / "linear")


def test_the_command_refuses_a_class_for_a_method_that_has_none(refusal, write):
    given = ["forecast", write("x,y\n1,0\n2,1\n"), "--target", "y", "--weak-class", "stumps"]
    assert "such as --method defensive" in refusal(*given)
    assert "has no weak learner" in refusal(*given, "--method", "past_mean")
