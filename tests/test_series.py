"""Each stage of regression and of time series, on a stream that it is there to solve."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

import defboost
from defboost import DefendedForecaster, Schema
from defboost.forecasting.models.intake import FROM_TARGET
from tests.seeds import new_rng
from tests.support import CASES, shops
from tests.test_stages import recorded

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")

ROWS = 1500
TIME, X, NOISE = np.arange(ROWS), *np.split(new_rng().normal(size=(ROWS, 3)), [2], axis=1)
NOISE, DAYS = NOISE[:, 0], pd.date_range("2015-01-01", periods=ROWS)
STREAMS = {
    "table": (pd.DataFrame(X, columns=["a", "b"]), 50 + 3 * X[:, 0] + NOISE),
    "series": (pd.DataFrame({"day": DAYS}), 50 + 5 * np.sin(2 * np.pi * TIME / 7) + NOISE),
}


def model_for(table, interval=None, **options):
    options |= {role: name for role, name in {"time": "day", "series": "shop"}.items() if name in table}
    return DefendedForecaster(outcome_range="real", interval=interval, schema=Schema(target="y", **options))


def forecasts_of(table, **options):
    return model_for(table, **options).learn_many(table)


def own_forecasts(table):
    """Of the series' stage alone."""
    return recorded(table, FROM_TARGET, model_for(table))["outlooks"]["forecast"] / 2


def mse(forecasts, outcomes, start=0, stop=None):
    return np.mean(np.asarray(forecasts - outcomes)[start:stop] ** 2)


@pytest.mark.parametrize("delay", [None, 20])
@pytest.mark.parametrize("outlier", [-1e6, -1, 500, 1e9])
@pytest.mark.parametrize("name", STREAMS)
def test_no_single_outcome_shifts_the_forecasts_of_ordinary_rows(name, outlier, delay):
    rows, y = STREAMS[name]
    clean, hit = (forecasts_of(rows.assign(y=each), delay=delay) for each in (y, np.where(TIME == 700, outlier, y)))
    assert np.abs(hit - clean).max() < 1.5 * NOISE.std() and mse(hit, y, 701) < 1.02 * mse(clean, y, 701)


@pytest.mark.parametrize("jump", [10, 40, -45, 1000])
@pytest.mark.parametrize("name", STREAMS)
def test_a_jump_in_level_is_followed_within_a_few_rows(name, jump):
    rows, y = STREAMS[name]
    y = y + jump * (TIME >= 700)
    errors = np.abs(forecasts_of(rows.assign(y=y)) - y)
    assert np.median(errors[705:715]) < 3 + abs(jump) / 100 and np.mean(errors[750:1050] ** 2) < 2 + abs(jump) / 50


def test_ridge_regression_is_nearly_least_squares_whatever_the_columns_drift():
    rows = pd.DataFrame({"a": 1e6 + np.cumsum(X[:, 0]), "b": 1e6 + np.cumsum(X[:, 0]) + X[:, 1]})
    y = 5 * rows.a - 4 * rows.b + 0.1 * NOISE
    fits = recorded(rows, y, DefendedForecaster(outcome_range="real"))["ridge_fits"] / 2
    assert mse(fits, y, 1000) < 1.3 * mse(LinearRegression().fit(rows[:1000], y[:1000]).predict(rows), y, 1000)


def over_least_squares(table, delay):
    """From 100 rows after the first outcome is known. Least squares is refitted on the known rows for each."""
    x, y, start = np.column_stack([np.ones(len(table)), table.a, table.b]), table.y.to_numpy(), delay + 100
    fits = [x[t] @ np.linalg.lstsq(x[: t - delay], y[: t - delay])[0] for t in range(start, len(y))]
    return mse(forecasts_of(table, delay=delay), y, start) / np.mean((fits - y[start:]) ** 2)


def test_under_a_delay_it_starts_about_as_well_as_least_squares():
    draws = (new_rng(seed).normal(size=(3, 700)) for seed in range(10))
    tables = [pd.DataFrame({"a": np.cumsum(steps), "b": b, "y": noise}) for steps, b, noise in draws]
    ratios = [over_least_squares(each.assign(y=2 * each.a + 3 * each.b + each.y), 150) for each in tables]
    assert np.median(ratios) < 1.2 and max(ratios) < 2


def test_the_slow_start_case():
    assert over_least_squares(pd.read_csv(CASES / "skewed/slow_start.csv"), 200) < 1.2


@pytest.mark.parametrize(
    ("step", "season"), [("h", 24), ("h", 168), ("D", 7), ("B", 5), ("W", 52), ("MS", 12), ("QE", 4)]
)
def test_the_season_is_worked_out_from_the_times(step, season):
    rng, count = new_rng(), max(300, 8 * season)
    y = np.resize(rng.normal(0, 5, season), count) + np.cumsum(rng.normal(0, 0.3, count)) + rng.normal(size=count)
    table = pd.DataFrame({"day": pd.date_range("1950-01-02", periods=count, freq=step), "y": y})
    assert mse(forecasts_of(table), y, count // 2) < 0.9 * mse(np.roll(y, season), y, count // 2)


def test_the_autoregression_learns_a_cycle_that_is_no_season():
    y = np.zeros(ROWS)
    for t in range(2, ROWS):
        y[t] = 1.5 * y[t - 1] - 0.9 * y[t - 2] + NOISE[t]
    assert mse(own_forecasts(pd.DataFrame({"day": DAYS, "y": y})), y, 500) < 1.1 * mse(0, NOISE, 500)


def test_a_season_that_grows_with_the_level_is_learned_in_logarithms():
    level = np.exp(0.03 * TIME[:200]) * np.resize([1, 1, 1.2, 0.5, 1, 2, 1, 1, 0.8, 1, 1.5, 3], 200)
    y = level * (1 + 0.01 * NOISE[:200])
    table = pd.DataFrame({"day": pd.date_range("2000-01-01", periods=200, freq="MS"), "y": y})
    assert np.sqrt(mse(own_forecasts(table) / y, 1, 100)) < 0.035


def one_model_each(values, step, horizon):
    """For [series, time], each one's coming steps."""
    for own in values:
        model = model_for(["day"], interval=0.9, horizon=horizon)
        model.learn_many(pd.DataFrame({"day": pd.date_range("1990-01-01", periods=len(own), freq=step), "y": own}))
        yield model.predict_ahead()


def test_a_short_trend_is_carried_on_and_on_noise_persistence_is_still_beaten():
    noise = new_rng().normal(size=(24, 20))
    walks = 100 + np.cumsum(2 + noise, axis=1)
    reached = np.array([own.forecast.iloc[-1] for own in one_model_each(walks[:, :14], "YS", 6)])
    assert mse(reached, walks[:, -1]) < 0.25 * mse(walks[:, 13], walks[:, -1])
    level = np.array([own.forecast.iloc[-1] for own in one_model_each(100 + noise, "YS", 6)])
    assert mse(level, 100) < mse(noise[:, -1], 0)


def test_a_start_that_is_forecast_exactly_does_not_blow_up_the_intervals():
    changes = [3791, -25, -25, -25, -24, -25, -32, -26, -27, -14, -152, -26, -26, -26, -26, -28, -30, -29, -31]
    (coming,) = one_model_each([np.cumsum(changes)], "YS", 6)
    assert (coming.upper - coming.lower).max() < 1000


def test_in_a_panel_a_walk_s_interval_widens_with_the_lead_and_that_of_noise_does_not():
    noise = new_rng().normal(size=(120, 40))
    values = pd.DataFrame(100 + np.where(np.arange(40) < 20, noise, np.cumsum(noise, axis=0)))
    values = values.set_axis(pd.date_range("1900-01-01", periods=120, freq="YS", name="day"))
    model = model_for(["day", "shop"], interval=0.9, horizon=12)
    model.learn_many(values.rename_axis(columns="shop").stack().reset_index(name="y"))
    coming = model.predict_ahead()
    widths = (coming.upper - coming.lower).groupby(coming.shop)
    growth = (widths.last() / widths.first()).to_numpy()
    assert np.median(growth[:20]) < 1.5 and 2.5 < np.median(growth[20:]) < 4.5  # 1 and √12 are right


def late_starters():
    """Two large series from the start, and then small ones, each a thousandth as large."""
    starts, rng = [0, 1, *range(20, 120, 10)], new_rng()
    sizes = [5e4, 9e4, *rng.uniform(20, 90, 10)]
    parts = [
        pd.DataFrame({"day": DAYS[start:130], "shop": k, "y": size * (1 + 0.03 * rng.normal(size=130 - start))})
        for k, (start, size) in enumerate(zip(starts, sizes, strict=True))
    ]
    return pd.concat(parts).sort_values(["day", "shop"], ignore_index=True)


def test_a_new_series_is_expected_to_be_like_the_latest_new_ones_and_its_second_interval_fits_its_size():
    table = late_starters()
    model = model_for(table, interval=0.9)
    (played,) = map(model.play, model.read(table))
    age, is_late = table.groupby("shop").cumcount(), table.shop >= 6
    assert played.forecasts[is_late & (age == 0)].max() < 1000  # the plain mean of the new ones is above 8,000
    second = (table.shop >= 2) & (age == 1)
    assert 0.03 < np.median(np.diff(played.bounds[second])[:, 0] / table.y[second]) < 0.6


def test_a_holiday_is_remembered_by_its_date():
    days = pd.date_range("2010-01-01", "2017-12-31")
    is_holiday = (days.day == 4) & (days.month % 3 == 1)
    y = 100 + 10 * (days.day_of_week > 4) - 30 * is_holiday + new_rng().normal(size=len(days))
    errors = own_forecasts(pd.DataFrame({"day": days, "y": y})) - y
    assert np.abs(errors[is_holiday & (days.year > 2013)]).mean() < 8


def unlike_series():
    rng, days, columns = new_rng(), 500, {}
    for k in range(16):
        noise = rng.normal(size=days)
        kinds = (
            90 + np.cumsum(noise),
            20 + noise,
            rng.poisson(0.5, days),
            40 + np.resize(rng.normal(0, 8, 7), days) + noise,
        )
        columns[f"s{k}"] = 10 ** rng.uniform(0, 4) * kinds[min(k, 3)]
    return pd.DataFrame(columns, DAYS[:days].rename("day")).rename_axis(columns="shop").stack().reset_index(name="y")


def over_best_naive(forecasts, table):
    """For each series, from its fifth week on."""
    own = table.groupby("shop").y
    naive = own.shift(), own.shift(7), own.transform(lambda y: y.expanding().mean().shift())
    errors = (pd.DataFrame(dict(enumerate([forecasts, *naive]))).sub(table.y, axis=0) ** 2)[own.cumcount() >= 28]
    losses = errors.groupby(table.shop).mean()
    return losses[0] / losses[[1, 2, 3]].min(axis=1)


@pytest.mark.parametrize("forecaster", [forecasts_of, own_forecasts])
def test_no_series_of_a_mixed_panel_is_far_behind_its_own_best_naive_forecast(forecaster):
    table = unlike_series()
    assert over_best_naive(forecaster(table), table).max() < 1.2


def test_without_times_too_no_series_is_swamped_by_a_larger_one():
    table = unlike_series().query("shop < 's3' and shop.str.len() == 2").drop(columns="day").reset_index(drop=True)
    smallest = table.y[table.shop == "s1"]
    errors = (forecasts_of(table) - table.y)[smallest.index[100:]].abs()
    assert errors.quantile(0.95) < 1.2 * (smallest - smallest.mean()).abs().quantile(0.95)


def test_lags_do_no_harm():
    table = shops(6, 200)
    plain, lagged = (mse(forecasts_of(table, lags=lags) / table.y, 1, 200) for lags in ((), "1d,7d,14d"))
    assert lagged < 1.05 * plain


def test_a_new_series_is_expected_to_be_like_earlier_new_ones():
    old = pd.DataFrame({"day": DAYS[:100], "shop": "old", "y": 1e4 + NOISE[:100]})
    new = pd.DataFrame({"day": DAYS[50:100], "shop": [f"new{n}" for n in range(50)], "y": 10 + NOISE[:50]})
    table = pd.concat([old, new]).sort_values("day", kind="stable", ignore_index=True)
    assert forecasts_of(table)[-1] < 200


@pytest.mark.parametrize("delay", [None, "3d"])
def test_intervals_cover_each_series(delay):
    table, model = unlike_series(), model_for(unlike_series(), interval=0.8, delay=delay)
    lower, upper = model.play(*model.read(table)).bounds.T
    covered = table.y.between(lower, upper)[16 * 50 :].groupby(table.shop).mean()
    assert covered.drop("s2").sub(0.8).abs().max() < 0.05 < covered["s2"] - 0.7  # counts tie with their bounds


def test_outcomes_that_arrive_out_of_order_take_their_place_in_the_history():
    rows, y = STREAMS["series"]
    in_order, swapped = model_for(rows), model_for(rows)
    for model, order in ((in_order, TIME[:60]), (swapped, np.r_[:40, 59:39:-1])):
        model.serve_many(range(60), rows[:60])
        model.resolve_many(order, y[order])
    cells = [model._engine.state("series").history.cells for model in (in_order, swapped)]
    assert np.array_equal(*cells)


@pytest.mark.pipeline
def test_many_series_share_a_bounded_history_however_their_rows_come(tmp_path):
    table = shops(2100, 30, drift=0)
    first = (table.shop.str[1:].astype(int) < 2000) & (table.day < "2024-01-25")
    table = table[first | (table.day >= "2024-01-25")].reset_index(drop=True)
    whole, parts, cut = model_for(table), model_for(table), first.sum() + 2020
    forecasts = whole.learn_many(table)
    parts.learn_many(table[:cut])
    parts.save(tmp_path / "state")
    assert np.array_equal(defboost.load(tmp_path / "state").learn_many(table[cut:]), forecasts[cut:])
    history = whole._engine.state("series").history
    assert (len(history.cells), history.halvings[0]) == (2**21, 1)
    assert np.mean(np.abs(forecasts / table.y - 1)[-2100:-100]) < 0.06
