"""Single rows reach the engine without a table, for speed. They must give what a table of one row would."""

import copy
import io
import warnings

import pandas as pd
import pytest

from defboost.forecasting.engine import journal
from defboost.forecasting.engine import rows as feeding
from defboost.forecasting.models import intake
from tests import record
from tests.record import MODELS, TIMINGS, inputs, new_model, stream

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")

ROUTES = (record.dict_by_dict, record.with_the_target, record.as_vectors, record.served_singly)


def state_of(model):
    model.save(file := io.BytesIO())
    return record.saved_parts(file)


def run(name, timing, route):
    model, rows = new_model(name, timing), stream(MODELS[name][0], 200)[135:]  # a new column comes mid-way
    with warnings.catch_warnings(record=True, action="always") as caught:
        forecasts = route(
            model, [row | {"late": row.get("late")} if route is record.as_vectors else row for row in rows]
        )
    return record.bits(forecasts), state_of(model), sorted({each.message.code for each in caught})


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize(
    ("name", "route"),
    [
        *(pytest.param("booster, range", route, marks=pytest.mark.pipeline) for route in ROUTES),
        ("base column", record.with_the_target),
        ("river base", record.dict_by_dict),
        ("multiclass", record.served_singly),
    ],
)
def test_a_row_gives_the_forecast_the_state_and_the_warnings_of_a_table(name, route, timing, monkeypatch):
    as_rows = run(name, timing, route)
    for method in ("predict", "take_in", "resolve"):
        monkeypatch.setattr(feeding.RowFeeder, method, lambda *_: None)
    assert as_rows == run(name, timing, route)


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(arguments[0]) or function(*arguments))
    return calls


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("route", ["dict", "vector", "target", "serve"])
def test_an_ordinary_row_needs_no_table_and_no_copy_of_the_model(route, timing, monkeypatch):
    model = new_model("base column", timing)
    rows = [row | {"late": 0.0} for row in stream("binary", 300) if row["y"] is not None]
    model.learn_many(pd.DataFrame(rows[:30]))
    tables, copies = counted(monkeypatch, intake, "run_table"), counted(monkeypatch, copy, "deepcopy")
    for row in rows[30:]:
        given = {"dict": inputs(row), "vector": list(row.values()), "target": row, "serve": inputs(row)}[route]
        if route == "serve":
            model.serve(row["key"], given), model.resolve(row["key"], row["y"])
        else:
            model.predict_one(given), model.learn_one(given, *[row["y"]] * (route == "dict"))
    assert tables == [] and sum(each is model._engine for each in copies) <= 1


@pytest.mark.pipeline
@pytest.mark.parametrize("longest_journal", [7, 4096])
@pytest.mark.parametrize("timing", ["time and series", "delay in time", "known at"])
def test_predicting_other_times_changes_nothing(timing, longest_journal, monkeypatch):
    monkeypatch.setattr(journal, "_MOST_STEPS", longest_journal)
    rows, (quiet, asked) = stream("regression", 150), (new_model("booster, range", timing) for _ in range(2))
    for t, row in enumerate(rows):
        for other in rows[t : t + 40 : 13] if t % 20 == 10 else [row]:
            assert asked.predict_one(other) == quiet.predict_many([other])[0]
        assert asked.learn_one(row) == quiet.learn_one(row)
    assert state_of(asked) == state_of(quiet)
