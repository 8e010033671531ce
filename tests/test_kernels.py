import numpy as np
import pytest
from numba import njit

from defboost.experiment.planning.methods import add_run
from defboost.kernels import arithmetic, booster, compiler
from defboost.kernels.contexts import Problem, dense_contexts
from defboost.paper.learners import build
from tests import plain
from tests.seeds import new_rng
from tests.support import CONTEXT_METHODS, METHODS, forecasts_of, sparse_transcript

CLASSES = ("ball", "finite")
WITH_OWN_STATE = [name for name in CONTEXT_METHODS if "members" not in METHODS[name]]


def stream(weak_class, rounds=150, seed=0):
    rng = new_rng(seed)
    matrix = rng.uniform(-1, 1, (rounds, 12)) * (rng.random((rounds, 12)) < 0.6)
    if weak_class == "ball":
        matrix /= np.maximum(1, np.linalg.norm(matrix, axis=1, keepdims=True))
    return matrix, np.where(matrix[:, :3].sum(axis=1) + rng.normal(0, 0.2, rounds) > 0, 1.0, -1.0)


def signed(method, weak_class, matrix, labels, **settings):
    description = {"weak_class": weak_class, "gamma": 0.1}
    return 2 * forecasts_of(method, description, sparse_transcript(matrix, labels), **settings) - 1


def learner(method, weak_class, rounds):
    runs = {}
    name = add_run(runs, METHODS, method, {})
    return build(name, runs[name], Problem(12, weak_class, rounds))


@pytest.mark.parametrize("weak_class", CLASSES)
@pytest.mark.parametrize(
    ("method", "settings"),
    [
        *((method, {"learners": 23} if "learners" in METHODS[method] else {}) for method in CONTEXT_METHODS),
        *((method, {"learners": 1}) for method in ("ogb", "bbm", "adaboost_ol", "osboost")),
        ("ridge", {"penalty": 0.05}),
        ("k29", {"calibration": 3}),
        ("ogb", {"learners": 9, "step": 3}),
        ("bbm_vote", {"learners": 9, "rate": 3, "edge": 2, "gamma": 0.15}),
        ("adaboost_ol", {"learners": 9, "rate": 0.3}),
        ("osboost", {"learners": 9, "rate": 3, "edge": 4}),
    ],
)
def test_kernel_matches_its_plain_version(method, settings, weak_class):
    matrix, labels = stream(weak_class)
    expected = list(getattr(plain, method)(matrix, labels, weak_class, **settings))
    np.testing.assert_allclose(signed(method, weak_class, matrix, labels, **settings), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("weak_class", CLASSES)
@pytest.mark.parametrize("method", CONTEXT_METHODS)
def test_no_forecast_depends_on_its_own_label_or_a_later_row(method, weak_class):
    matrix, labels = stream(weak_class)
    original = signed(method, weak_class, matrix, labels)
    for t in (0, 31, 64, 100):
        other_matrix = np.vstack([matrix[: t + 1], stream(weak_class, seed=1)[0][t + 1 :]])
        changed = signed(method, weak_class, other_matrix, np.concatenate([labels[:t], -labels[t:]]))
        assert np.array_equal(changed[: t + 1], original[: t + 1])
        assert not np.array_equal(changed, original)


@pytest.mark.parametrize("weak_class", CLASSES)
@pytest.mark.parametrize("method", WITH_OWN_STATE)
def test_batches_layout_and_unlabelled_rows_change_nothing(method, weak_class):
    matrix, labels = stream(weak_class)
    whole = learner(method, weak_class, 150).run(sparse_transcript(matrix, labels).contexts(), labels)
    stepwise, forecasts = learner(method, weak_class, 150), []
    for t in range(150):
        stepwise.run(dense_contexts(matrix[[-t]]), np.full(1, np.nan))
        forecasts += list(stepwise.run(dense_contexts(matrix[[t]]), labels[[t]]))
    assert np.array_equal(forecasts, whole)


def test_past_its_size_ridge_is_a_decoupled_kalman_filter():
    matrix, labels = stream("ball")
    in_block = np.isin(np.arange(12), list(dict.fromkeys(np.nonzero(matrix)[1]))[:5])
    kept, weights, inverse, expected = (
        np.outer(in_block, in_block) | np.eye(12, dtype=bool),
        np.zeros(12),
        np.eye(12),
        [],
    )
    for x, label in zip(matrix, labels, strict=True):
        expected.append(plain.clip(weights @ x))
        gain = inverse @ x
        weights = weights + gain * (label - weights @ x) / (1 + x @ gain)
        inverse = (inverse - np.outer(gain, gain) / (1 + x @ gain)) * kept
    np.testing.assert_allclose(signed("ridge", "ball", matrix, labels, size=5), expected, rtol=0, atol=1e-9)


def test_lazy_projection_matches_the_eager_one_across_folds():
    matrix = np.tile([0.6, 0.8], (20_000, 1)) * np.where(np.arange(20_000) % 7, 1, [[0.5], [1]]).T
    oracle, regressor = (
        plain.Ball(2),
        build("", {"target": "baselines.unboosted_reg.build", "settings": {}, "members": []}, Problem(2, "ball", 1)),
    )
    labels, scales = np.full(100, 1.0), []
    for block in np.split(0.3 * matrix, 200):
        regressor.run(dense_contexts(block), labels)
        scales.append(regressor.oracle.w.scale[0])
        for x in block:
            oracle.update(x, 1 - oracle.predict(x))
    assert (np.diff(scales) > 0).any(), "the scale was never folded in"
    np.testing.assert_allclose(regressor.oracle.w.raw[:, 0] * scales[-1], oracle.w, rtol=1e-12)


@pytest.mark.parametrize("method", ["defensive", "unboosted_cls", "adaboost_ol"])
def test_exponential_weights_survive_a_long_stream(method):
    matrix = np.tile([1.0, -1.0] + [0.0] * 10, (60_000, 1))
    labels = np.where(np.arange(60_000) % 5, 1.0, -1.0)
    forecasts = learner(method, "finite", 10).run(dense_contexts(matrix), labels)
    assert np.isfinite(forecasts).all() and forecasts[-1000:].mean() > 0.4


def test_both_powers_of_two_are_accurate():
    xs = np.linspace(-40, 40, 20_001)
    found = njit(lambda xs: [arithmetic.powers_of_two(x, 40) for x in xs])(xs)
    np.testing.assert_allclose(found, np.exp2([xs, -xs]).T / 2.0**40, rtol=8e-16)


def test_vector_exp_and_log1p_are_accurate():
    apply = njit(lambda xs, us: ([arithmetic.exp(x) for x in xs], [arithmetic.log1p(u) for u in us]))
    xs, us = np.linspace(-700, 700, 20_001), np.linspace(-0.5, 0.5, 20_001)
    exponentials, logarithms = apply(xs, us)
    np.testing.assert_allclose(exponentials, np.exp(xs), rtol=6e-16)
    np.testing.assert_allclose(logarithms, np.log1p(us), rtol=6e-16)


@pytest.mark.parametrize(("a", "b", "mu"), [(0, 0, 0), (0.1, 0, 1), (-0.1, 1e-13, -1), (0.1, -0.2, 0.5), (0.3, 0.2, 1)])
def test_root_rule(a, b, mu):
    assert booster.root(a, b) == mu


def test_a_users_own_kernel_can_be_bound_to_its_arguments():
    def add(total, amount):
        total[0] += amount

    total = np.zeros(1)
    compiler.bind(compiler.kernel(add), total, 2.0)()
    compiler.steady_kernel(add)(total, 0.5)
    assert total[0] == 2.5
