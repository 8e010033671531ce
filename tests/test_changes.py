"""A file that is not like the history is warned of, an ordinary one is not, and no single row damages a model."""

import copy
import itertools

import numpy as np
import pandas as pd
import pytest

from defboost import DefendedForecaster, DefensiveBooster, InputWarning, Schema
from tests.seeds import new_rng
from tests.support import raised_codes, shops

DAY = pd.Timedelta("1D")


def table(seed, rows):
    rng = new_rng(seed)
    columns = {
        "Celsius": rng.normal(12, 4, rows),
        "Price": rng.lognormal(3, 1.5, rows),
        "Depot": rng.choice(["Ash", "Birch", "Cedar", "Dale"], rows),
        "Customer": [f"c{number}" for number in rng.integers(10**6, size=rows)],
        "Counter": seed * 1000 + np.arange(rows),
    }
    return pd.DataFrame(columns).assign(y=lambda frame: frame.Celsius * 10 + rng.normal(0, 30, rows))


@pytest.fixture(scope="module")
def learned():
    model = DefensiveBooster(outcome_range="real", schema=Schema(target="y", fold_case=True))
    model.learn_many(table(0, 1000))
    return model


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("Celsius", lambda cells: 32 + 1.8 * cells),
        ("Celsius", lambda cells: cells * np.nan),
        ("Celsius", lambda cells: cells.map("{:.1f} degrees".format)),
        ("Price", lambda cells: cells * 100),
        ("Price", lambda cells: cells / 1000),
        ("Depot", lambda cells: cells.str[0]),
        ("Depot", lambda cells: cells.replace("Ash", "Ash North")),
        ("y", lambda cells: cells * 100),
    ],
)
def test_a_changed_column_is_named(learned, column, change):
    rows = table(1, 60)
    with pytest.warns(InputWarning, match=f"the column '{column}' is not as it was") as caught:
        list(learned.read(rows.assign(**{column: change(rows[column])})))
    assert [each.message.code for each in caught] == ["changed_column"]


def test_ordinary_days_are_quiet(learned):
    with raised_codes() as raised:
        for seed, rows in enumerate([20, 25, 40, 100, 3000] * 8):
            learned.predict_many(table(seed + 1, rows).assign(Counter=1000 + np.arange(rows)))
    assert raised == []


def sales(days):
    return shops(4, days).rename(columns={"y": "sales"})


def by_shop(**more):
    return DefendedForecaster(outcome_range="real", schema=Schema(target="sales", time="day", series="shop", **more))


def test_new_names_for_most_series():
    rows, model = sales(60), by_shop()
    model.learn_many(rows[:200])
    with raised_codes() as raised:
        copy.copy(model).learn_many(rows[200:].assign(shop=lambda each: each.shop.replace(rows.shop[0], "new")))
    with pytest.warns(InputWarning, match="4 of these rows' 4 series are new"):
        model.learn_many(rows[200:].assign(shop=lambda each: "shop " + each.shop.astype(str)))
    assert raised == []


WILD_ROWS = {
    "a later year": lambda rows, at: rows.assign(day=rows.day.mask(at, rows.day + 9862 * DAY)),
    "an earlier year": lambda rows, at: rows.assign(day=rows.day.mask(at, rows.day - 3652 * DAY)),
    "no time": lambda rows, at: rows.assign(day=rows.day.mask(at)),
    "a total": lambda rows, at: rows.assign(day=rows.day.mask(at), sales=rows.sales.mask(at, rows.sales.sum())),
    "a huge outcome": lambda rows, at: rows.assign(sales=rows.sales.mask(at, 1e6 * rows.sales)),
}


@pytest.fixture(scope="module")
def clean_sales():
    rows = sales(200).astype({"day": "datetime64[s]"})
    return rows, late_error(rows, by_shop(lags="7d").learn_many(rows))


def late_error(rows, forecasts):
    return np.mean(np.abs(forecasts / rows.sales - 1)[-200:])


@pytest.mark.parametrize(
    ("kind", "row"), [("a later year", 0), ("a later year", 9), *itertools.product(WILD_ROWS, [30, 400])]
)
def test_one_row_damages_nothing_for_good(clean_sales, kind, row):
    (rows, clean), model = clean_sales, by_shop(lags="7d")
    with raised_codes() as raised:
        forecasts = model.learn_many(WILD_ROWS[kind](rows, rows.index == row))
    assert late_error(rows, forecasts) < 1.1 * clean
    assert raised == {"a huge outcome": [], "no time": ["no_time"], "a total": ["no_time"]}.get(kind, ["time_leap"])
    assert model.predict_ahead().day.max() == rows.day.max() + DAY


def test_a_day_in_other_units_does_not_flatten_the_column():
    rng, model = new_rng(), DefendedForecaster(monitor=False)
    km = rng.uniform(0, 100, 1500)
    model.learn_many(pd.DataFrame({"km": np.where(np.arange(1500) // 50 == 20, 1000 * km, km)}), km > 50)
    moments = model._engine.encoder.columns["all"]
    assert np.sqrt(moments["squares"] / moments["count"]) == pytest.approx(km.std(), rel=0.05)


def paused():
    days = pd.Timestamp("2024-01-01") + DAY * np.append(np.arange(20), np.arange(120, 140))
    return pd.DataFrame({"day": days, "y": np.arange(40) % 2})


def test_a_true_pause_in_a_table_is_no_leap_however_it_is_cut():
    whole, cut = (DefensiveBooster(schema=Schema(target="y", time="day")) for _ in range(2))
    with raised_codes() as raised:
        (read,) = cut.read(paused())
        forecasts = [cut.play(read.between(row, row + 1)).forecasts.item() for row in range(40)]
        assert whole.learn_many(paused()).tolist() == forecasts
    assert raised == []


def test_after_a_true_pause_the_second_day_has_its_time_again():
    model = DefensiveBooster(schema=Schema(target="y", time="day"))
    with raised_codes() as raised:
        for row in paused().to_dict("records"):
            model.learn_one(row)
    assert raised == ["time_leap"]


def test_a_mistyped_year_in_a_row_that_is_only_forecast():
    model = DefensiveBooster(schema=Schema(target="y", time="day"))
    model.learn_many(paused()[:20])
    with pytest.warns(InputWarning, match="2042-01-21.*It was forecast for that time"):
        model.learn_many([{"day": "2042-01-21", "y": None}, {"day": "2024-01-21", "y": None}])
