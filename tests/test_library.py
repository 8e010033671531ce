"""One suite of checks over every forecaster."""

import copy
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputError
from defboost.forecasting.engine.saving import header_of, learned_arrays
from tests import plain
from tests.seeds import new_rng
from tests.support import mixed_rows

MODELS = {
    "basic": DefensiveBooster,
    "adaptive": lambda **more: DefensiveBooster(adaptive=True, **more),
    "finite": lambda **more: DefensiveBooster(weak_class="finite", **more),
    "defended": DefendedForecaster,
}


@pytest.fixture(params=MODELS)
def make(request):
    return MODELS[request.param]


def snapshot(model):
    return header_of(model._engine), {name: array.tobytes() for name, array in learned_arrays(model._engine).items()}


def outcomes_for(seed, outcomes):
    """Odd seeds are regression, and some outcomes are missing."""
    rng = new_rng(seed)
    values = 30 * outcomes + rng.uniform(-10, 10, len(outcomes)) if seed % 2 else outcomes.copy()
    values[rng.random(len(values)) < 0.1] = np.nan
    return values, {"outcome_range": (-10, 40)} if seed % 2 else {}


@pytest.mark.parametrize("seed", range(4))
def test_rows_and_batches_of_every_kind_agree(make, seed):
    rows, outcomes = mixed_rows(seed, 400)
    outcomes, settings = outcomes_for(seed, outcomes)
    model, expected = make(**settings), []
    for row, outcome in zip(rows, outcomes, strict=True):
        expected.append(model.predict_one(row))
        assert model.learn_one(row, outcome) == expected[-1]
    rows = [{name: None if value != value else value for name, value in row.items()} for row in rows]
    frame = pd.DataFrame(rows)
    kinds = [rows, frame, frame.astype(object), frame.astype({"town": "category"}), pa.Table.from_pandas(frame)]
    for table in [*kinds, frame.convert_dtypes()]:
        batched = make(**settings)
        assert batched.learn_many(table, outcomes).tolist() == expected
        assert batched.predict_many(table)[-5:].tolist() == [model.predict_one(row) for row in rows[-5:]]


def test_masked_cells_are_gaps():
    matrix, outcomes = np.arange(40.0).reshape(20, 2), np.arange(20) % 2
    expected = DefensiveBooster().learn_many(np.where(matrix % 7 == 3, np.nan, matrix), outcomes)
    assert np.array_equal(
        DefensiveBooster().learn_many(np.ma.masked_where(matrix % 7 == 3, matrix), outcomes), expected
    )


def test_matrices_dense_and_sparse_agree_with_dicts(make):
    rng = new_rng()
    matrix = rng.normal(size=(200, 12)) * (rng.random((200, 12)) < 0.4)
    outcomes = matrix[:, 0] > 0
    expected = make().learn_many([dict(enumerate(row)) for row in matrix], outcomes)
    for table in (
        matrix,
        matrix.tolist(),
        np.asfortranarray(matrix),
        sparse.csr_array(matrix),
        sparse.coo_matrix(matrix),
    ):
        assert np.array_equal(make().learn_many(table, outcomes), expected)
    for rows in (matrix, sparse.csr_matrix(matrix), (row for _, row in pd.DataFrame(matrix).iterrows())):
        model = make()
        assert [model.learn_one(row, y) for row, y in zip(rows, outcomes, strict=True)] == expected.tolist()


@pytest.mark.parametrize("seed", range(4))
def test_resuming_anywhere_is_bit_identical(make, seed, tmp_path):
    rows, outcomes = mixed_rows(seed, 900)
    outcomes, settings = outcomes_for(seed, outcomes)
    whole = make(**settings)
    expected = whole.learn_many(rows, outcomes)

    def through_a_file(model):
        model.save(tmp_path / "state")
        return defboost.load(tmp_path / "state")

    ways = [through_a_file, copy.copy, copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model)), through_a_file]
    stops = [0, *sorted(new_rng(seed).integers(900, size=4)), 900]
    model, forecasts = make(**settings), []
    for way, start, stop in zip(ways, stops, stops[1:], strict=False):
        earlier, model = model, way(model)
        earlier.learn_one({"size": 1.0}, 1)
        forecasts += list(model.learn_many(rows[start:stop], outcomes[start:stop]))
    assert np.array_equal(forecasts, expected) and model.certificate() == whole.certificate()


def test_predicting_and_bad_input_change_nothing(make):
    rows, outcomes = mixed_rows(0, 100)
    model = make()
    model.learn_many(rows, outcomes)
    before = snapshot(model)
    model.predict_one({"new": "column", "size": 1e30})
    model.predict_many([{"another": 1.0}, *rows])
    model.learn_one({"unlabelled": 2.0}, None)
    for message, call in {
        "row 99: the outcome 2.0 is not 0 or 1": lambda: model.learn_many(rows, [*outcomes[1:], 2.0]),
        "'yes' is not a number": lambda: model.learn_one(rows[0], "yes"),
        "100 rows need 100 outcomes": lambda: model.learn_many(rows, outcomes[1:]),
        "row 100: column 'size' holds a list": lambda: model.learn_many([*rows, {"size": [1]}], [*outcomes, 1]),
        "column 'x' holds a set": lambda: model.learn_one({"x": set()}, 1),
        "limit of 10,000": lambda: model.learn_many(np.zeros((1, 10_001)), [1]),
        "two columns are named '1'": lambda: model.learn_one({1: 0, "1": 0}, 1),
        "equally long rows": lambda: model.learn_many([[1, 2], [3]], [0, 1]),
    }.items():
        with pytest.raises(InputError, match=message):
            call()
    assert snapshot(model) == before


@pytest.mark.parametrize("seed", range(6))
def test_forecasts_stay_finite_and_in_range(make, seed):
    rng = new_rng(seed)
    extremes = [
        0.0,
        5e-324,
        1e-200,
        1.0,
        -1e9,
        1e308,
        -1e308,
        np.inf,
        -np.inf,
        np.nan,
        10**400,
        None,
        "",
        "\ud800",
        True,
    ]
    rows = [{f"c{c}": extremes[rng.integers(len(extremes))] for c in range(rng.integers(6))} for _ in range(1500)]
    low, high = [(0, 1), (-1e300, 1e300), (0.1, 0.3)][seed % 3]
    outcomes = rng.choice([low, high], 1500, p=[[0.5, 0.5], [1, 0]][seed // 3])
    model = make(outcome_range=(low, high) if seed % 3 else None)
    forecasts = model.learn_many(rows, outcomes)
    assert ((forecasts >= low) & (forecasts <= high)).all()
    assert all(np.isfinite(array).all() for array in learned_arrays(model._engine).values())


@pytest.mark.parametrize("wild", [np.inf, -1e308, 1e12, 99_999.0])
@pytest.mark.parametrize("where", [[0], [1], [2], [300], slice(50, 900, 40), slice(200, 210)], ids=str)
def test_a_wild_value_does_not_poison_later_forecasts(wild, where):
    x = new_rng().normal(size=(3000, 2))
    outcomes = x[:, 0] > 0
    x[where, 0] = wild
    for model in (DefensiveBooster(), DefendedForecaster()):
        assert np.mean((model.learn_many(x, outcomes) - outcomes)[2000:] ** 2) < 0.04


@pytest.mark.pipeline
def test_unique_ids_do_not_grow_memory(make):
    model = make()

    def feed(start):
        for i in range(start, start + 5000):
            model.learn_one({"id": f"user-{i}", "x": float(i % 7)}, i % 2)
        return tracemalloc.get_traced_memory()[0]

    model.learn_many(
        pd.DataFrame({"id": [f"early-{i}" for i in range(70_000)]}), np.arange(70_000) % 2
    )  # fills its tables
    feed(0)
    tracemalloc.start()
    try:
        before, after = feed(10_000), feed(20_000)
    finally:
        tracemalloc.stop()
    assert after - before < 50_000


def test_delayed_labels_in_any_order_still_teach(make):
    rows, outcomes = mixed_rows(1, 3000)
    model, rng, waiting, forecasts = make(), new_rng(), [], []
    for pair in zip(rows, outcomes, strict=True):
        forecasts.append(model.predict_one(pair[0]))
        waiting.append(pair)
        if len(waiting) > 50:
            model.learn_one(*waiting.pop(rng.integers(len(waiting))))
    assert np.mean((forecasts - outcomes)[1500:] ** 2) < 0.14


@pytest.mark.parametrize(
    ("weak_class", "rows", "message"),
    [
        ("ball", [[0.1, 0.2]], "dimension=3"),
        ("ball", [[0, 0, 0], [0.8, 0.8, 0]], "row 1 has length 1.13"),
        ("finite", [[0, 1.5, 0]], "row 0, column 1"),
        ("finite", sparse.csr_array([[0, 0, np.nan]]), "row 0, column 2"),
        ("finite", sparse.csr_array(([0.6, 0.6], [1, 1], [0, 2]), shape=(1, 3)), "1.2 is not in"),
        ("ball", [{"a": 1}], "matrix of numbers"),
    ],
)
def test_a_context_outside_the_class_is_refused(weak_class, rows, message):
    with pytest.raises(InputError, match=message):
        DefensiveBooster(weak_class=weak_class, dimension=3, encode=False).predict_many(rows)


@pytest.mark.parametrize(
    "settings",
    [{"dimension": 0}, {"horizon": 1.5}, {"weak_class": "tree"}, {"outcome_range": (1, 1)}, {"outcome_range": 5}],
)
def test_a_bad_setting_is_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings)).replace("_", ".")):
        DefensiveBooster(**settings)


@pytest.mark.parametrize("adaptive", [False, True])
def test_a_python_weak_learner_gives_the_kernels_forecasts(adaptive, tmp_path):
    rows, outcomes = mixed_rows(2, 150)
    plugged = DefensiveBooster(adaptive=adaptive, horizon=150, weak_learner=plain.Ball(128))
    forecasts = [
        *plugged.learn_many(rows[:70], outcomes[:70]),
        *copy.copy(plugged).learn_many(rows[70:], outcomes[70:]),
    ]
    expected = DefensiveBooster(adaptive=adaptive, horizon=150).learn_many(rows, outcomes)
    np.testing.assert_allclose(forecasts, expected, atol=1e-8)
    assert plugged.certificate().multiaccuracy_bound is None
    with pytest.raises(InputError, match="pickle"):
        plugged.save(tmp_path / "state")


def test_a_python_weak_learner_out_of_range_is_refused():
    learner = plain.Scalar()
    learner.value = 3.0
    with pytest.raises(InputError, match=r"predicted 3\.0"):
        DefensiveBooster(weak_learner=learner).predict_one({})
