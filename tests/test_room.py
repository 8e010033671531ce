"""A model takes the room that its table needs, and how the rows came makes no difference."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from defboost import DefendedForecaster, DefensiveBooster, MulticlassForecaster
from tests.seeds import new_rng

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")


def table(rows, numbers, categories, levels):
    rng = new_rng()
    frame = pd.DataFrame(rng.normal(size=(rows, numbers))).add_prefix("x")
    frame = frame.assign(**{f"c{n}": [f"v{k}" for k in rng.integers(levels, size=rows)] for n in range(categories)})
    return frame.mask(rng.random(frame.shape) < 0.1), rng.integers(2, size=rows)


@pytest.mark.parametrize(
    ("kind", "megabytes"), [(DefendedForecaster, 8), (MulticlassForecaster, 8), (DefensiveBooster, 1)]
)
@pytest.mark.parametrize("rows", [200, 3000])
def test_a_narrow_table_makes_a_small_model(kind, megabytes, rows):
    (model := kind()).learn_many(*table(rows, 6, 1, 3))
    assert len(pickle.dumps(model)) < megabytes * 1e6


@pytest.mark.parametrize("shape", [(30, 2, 3), (2, 12, 40), (1, 3, 10**6)])
@pytest.mark.parametrize("kind", [DefendedForecaster, MulticlassForecaster])
def test_room_grows_in_time_and_alike_for_batches_and_single_rows(kind, shape, tmp_path):
    (rows, outcomes), whole, parted = table(500, *shape), kind(), kind()
    whole.learn_many(rows, outcomes)
    parted.learn_many(rows[:20], outcomes[:20])
    parted = pickle.loads(pickle.dumps(parted))  # with no room to spare
    first_room = parted._engine.sizes
    for row, outcome in zip(rows[20:].to_dict("records"), outcomes[20:], strict=True):
        parted.learn_one(row, outcome)
        engine = parted._rows.engine
        assert all(count[0] <= getattr(engine.sizes, growth.size) for growth, count in engine.counts_in_use())
    assert parted._engine.sizes != first_room
    whole.save(tmp_path / "whole")
    parted.save(tmp_path / "parted")
    with np.load(tmp_path / "whole") as one, np.load(tmp_path / "parted") as other:
        assert json.loads(one["header.json"])["room"] == json.loads(other["header.json"])["room"]
        assert {name for name in one if not np.array_equal(one[name], other[name])} <= {"header.json"}


def test_a_table_that_widens_keeps_its_latest_rows_in_order():
    model, x = DefendedForecaster(monitor=False), np.arange(5000.0)
    model.learn_many(pd.DataFrame({"n": x}), x % 2)
    model.learn_one({"n": 5000.0} | {f"x{n}": 1.0 for n in range(600)}, 0)
    with model._settled() as engine:
        kept = engine.state("retention")
    assert kept.numbers[kept.places(), 0].tolist() == list(range(5001 - 2048, 5001))
