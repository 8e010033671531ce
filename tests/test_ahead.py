"""A horizon, and each series' coming steps."""

import io

import numpy as np
import pandas as pd
import pytest

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputError, InputWarning, Schema
from tests import record
from tests.seeds import new_rng
from tests.support import shops

pytestmark = pytest.mark.filterwarnings("error::defboost.InputWarning")


def model_of(kind=DefendedForecaster, time="day", **options):
    return kind(outcome_range="real", interval=0.9, monitor=False, schema=Schema(target="y", time=time, **options))


def coming(times, horizon=None):
    model = model_of(horizon=horizon)
    model.learn_many(pd.DataFrame({"day": times, "y": new_rng().normal(size=len(times))}))
    return model.predict_ahead().day.tolist()


@pytest.mark.parametrize(
    ("step", "horizon", "count"),
    [
        ("15min", "2h", 8),
        ("h", None, 1),
        ("D", 3, 3),
        ("D", "1mo", 31),
        ("B", 7, 7),
        ("B", "14d", 10),
        ("W", "28d", 4),
        ("28D", 3, 3),
        ("30D", 3, 3),
        ("MS", "12mo", 12),
        ("ME", "1y", 12),
        ("QS", "1y", 4),
        ("YS", "3y", 3),
    ],
)
def test_the_coming_steps_go_on_in_the_pattern_of_the_past(step, horizon, count):
    times = pd.date_range("1990-01-01", periods=62 + count, freq=step)
    assert coming(times[:62], horizon) == times[62:].tolist()


@pytest.mark.parametrize(
    ("columns", "step"),
    [
        ({"Year": "%Y", "Month": "%m"}, "MS"),
        ({"Date": "%Y-%m-%d", "Hour": "%H"}, "h"),
        ({"Date": "%Y-%m-%d", "Clock": "%H:%M:%S"}, "30min"),
    ],
)
def test_a_time_in_several_columns_comes_back_in_them(write, columns, step):
    times = pd.date_range("2020-01-01", periods=52, freq=step)
    table = pd.DataFrame({title: times.strftime(pattern) for title, pattern in columns.items()}).assign(y=range(52))
    model = model_of(time=list(columns), horizon=4)
    model.learn_many(write(table[:48].to_csv(index=False)))
    given, expected = (
        pd.read_csv(io.StringIO(each.to_csv(index=False))) for each in (model.predict_ahead(), table[48:])
    )
    pd.testing.assert_frame_equal(given[list(columns)], expected[list(columns)])


def test_each_lead_is_about_as_good_as_a_run_with_that_delay_and_is_covered():
    table, model, tried = shops(12, 260), model_of(series="shop", horizon="10d"), []
    days = table.groupby("day").ngroup()
    for start, origin in zip([0, *range(150, 247, 3)], range(150, 250, 3), strict=True):
        model.learn_many(table[(start <= days) & (days < origin)])
        rows = model.predict_ahead().merge(table.reset_index())
        tried.append(rows.assign(lead=days[rows["index"]].to_numpy() - origin + 1))
    by_lead = pd.concat(tried).groupby("lead")
    for lead in (1, 4, 10):
        rows = by_lead.get_group(lead)
        late = model_of(series="shop", delay=f"{lead}d").learn_many(table)[rows["index"]]
        assert np.mean((rows.forecast / rows.y - 1) ** 2) < 1.15 * np.mean((late / rows.y - 1) ** 2)
    covered = by_lead.apply(lambda rows: rows.y.between(rows.lower, rows.upper).mean())
    widths = by_lead.apply(lambda rows: ((rows.upper - rows.lower) / rows.y).mean())
    assert (covered - 0.9).abs().max() < 0.05 and widths[1] < widths[4] < widths[10]


def test_inputs_are_used_far_ahead_where_they_are_given_and_done_without_where_not():
    table, model = shops(20, 200, promotion=0.5), model_of(series="shop", horizon="14d")
    model.learn_many(table[:-280])
    truth = table[-280:]
    with pytest.warns(InputWarning, match="no values for 'promo'"):
        without = model.predict_ahead().merge(truth)
    misses = [np.mean(np.abs(each / truth.y.to_numpy() - 1)) for each in (model.predict_many(truth), without.forecast)]
    assert misses[0] < 0.8 * misses[1] < 0.16 and without.y.between(without.lower, without.upper).mean() > 0.8


def test_predicting_ahead_changes_nothing_and_survives_saving(tmp_path):
    table = shops(3, 40).assign(shop=lambda rows: rows.shop.str[1:].astype(int)).rename(columns={"shop": "Shop"})
    model = model_of(series="Shop", horizon="3d", fold_case=True)
    for row in table.to_dict("records"):
        model.learn_one(row)
    model.save(before := io.BytesIO())
    rows = model.predict_ahead()
    model.save(tmp_path / "state")
    assert record.saved_parts(io.BytesIO((tmp_path / "state").read_bytes())) == record.saved_parts(before)
    assert rows.Shop.tolist() == [0, 1, 2] * 3
    pd.testing.assert_frame_equal(defboost.load(tmp_path / "state").predict_ahead(), rows)


@pytest.mark.parametrize("kind", [DefendedForecaster, DefensiveBooster])
def test_only_a_row_beyond_what_was_learned_is_far_ahead(kind):
    model, days = model_of(kind), pd.bdate_range("2024-01-01", periods=103)
    model.learn_many(pd.DataFrame({"day": days[:100], "y": np.arange(100) % 5}).drop(index=range(40, 45)))
    model.predict_one({"day": days[100]})  # a Monday
    for predict in (model.predict_one, lambda row: model.predict_many([row])):
        with pytest.warns(InputWarning, match="which is 1 step") as caught:
            predict({"day": days[102]})
        assert caught[0].message.code == "far_ahead"


def test_what_cannot_be_forecast_ahead_is_refused(refusal, write, tmp_path):
    for build, message in [
        (lambda: Schema(horizon="3d"), "needs Schema.time"),
        (lambda: Schema(time="day", horizon=0), "at least one step"),
        (lambda: model_of(DefensiveBooster, horizon="3d"), "by the method defended"),
        (lambda: DefendedForecaster(schema=Schema(time="day", horizon="3d")), "is for regression"),
        (lambda: DefendedForecaster(outcome_range="real").predict_ahead(), "regression with Schema.time"),
        (lambda: model_of().predict_ahead(), "regular step"),
        (lambda: coming(pd.Timestamp("2024-01-01") + pd.to_timedelta(1.4 ** np.arange(30), "h")), "regular step"),
        (lambda: coming(pd.date_range("2024-01-01", periods=9, freq="s"), "9y"), "shorter"),
    ]:
        with pytest.raises(InputError, match=message):
            build()
    file, ahead = write("day,y\n2024-01-01,1\n"), tmp_path / "ahead.csv"
    assert "regression with --time" in refusal("forecast", file, "--target", "y", "--time", "day", "--ahead", ahead)
    assert "same file" in refusal("forecast", file, "--target", "y", "--ahead", file) and not ahead.exists()
