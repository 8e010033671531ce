"""Times, series, lags and the daily job, on the command line."""

import shutil

import numpy as np
import pandas as pd
import pytest

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputError, InputWarning, Schema
from defboost.cli.main import run
from tests.seeds import new_rng
from tests.support import CASES, ROOT, codes

SALES = ["--target", "sales", "--time", "day", "--lags", "1d", "--range", 0, 1200]
DELIVERIES = pd.read_csv(ROOT / "examples/deliveries.csv", nrows=300)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(path="out.csv"):
    return pd.read_csv(path, converters={"forecast": float})


def lags_seen(rows, outcomes, lag, **options):
    """What the rows' one lag held, as the state's pending rows show it."""
    model = DefensiveBooster(outcome_range=(0, 99), schema=Schema(time="t", lags=lag, **options))
    found = []
    for place, (row, outcome) in enumerate(zip(rows, outcomes, strict=True)):
        model.serve(place, row)
        engine = model._engine
        (column,) = (i for name, i in engine.encoder.positions.items() if name.startswith("target_lag"))
        found.append(engine.records.arrays["numbers"][engine.pending.slot_of[str(place)], column])
        model.resolve(place, outcome)
    return np.nan_to_num(found, nan=-1).tolist()


def test_forecast_today_and_give_the_outcomes_tomorrow(forecast):
    forecast(CASES / "daily_1_history.csv", "--target", "y", "--time", "t", "--lags", "1d", "--state", "s")
    assert forecast(CASES / "daily_2_to_forecast.csv", "--state", "s")["learned"] == 0
    summary = forecast(CASES / "daily_3_outcomes.csv", "--state", "s")
    assert summary["certificate"]["rounds"] == 4 and codes(summary) == []
    assert codes(forecast(CASES / "daily_3_outcomes.csv", "--state", "s")) == ["seen_before"]


def test_rows_of_one_day_do_not_learn_from_each_other(forecast):
    options = [CASES / "same_day.csv", "--target", "rain", "--time", "day"]
    summary = forecast(*options)
    assert 0.24 < summary["brier"] < 0.3 and "withheld" in summary["notes"][0] and codes(summary) == []
    assert summary["rivals"]["persistence"]["brier"] > 0.4 and forecast(*options, "--delay", 0)["brier"] < 0.05


def test_each_shop_has_its_own_past(forecast):
    assert "--series" in forecast(CASES / "two_shops.csv", *SALES)["warnings"][0]["message"]
    summary = forecast(CASES / "two_shops.csv", *SALES, "--series", "shop")
    frame = pd.read_csv(CASES / "two_shops.csv")
    errors = frame.groupby("shop").sales.diff().dropna()
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(14.5, abs=0.1) and summary["unscored"] == 2
    assert summary["rivals"]["persistence"]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2))) and not codes(summary)


def test_series_in_blocks_are_sorted_and_keep_their_numbers(forecast, refusal):
    options = [CASES / "shops_in_blocks.csv", *SALES]
    assert "--order time" in refusal("forecast", *options)
    assert codes(forecast(*options, "--series", "shop")) == ["time_order"]
    summary = forecast(*options, "--series", "shop", "--order", "time", "--out", "out.csv", "--keep", "shop")
    assert summary["learned"] == 4 and not codes(summary)
    assert written()[["row", "outcome", "shop"]].to_numpy().tolist() == [
        [1, 10, "north"],
        [3, 900, "south"],
        [2, 11, "north"],
        [4, 901, "south"],
    ]


def test_a_time_in_two_columns(forecast):
    options = [CASES / "date_and_hour.csv", "--target", "y", "--range", 0, 9, "--lags", "1h", "--time"]
    assert "empty_lag" in codes(forecast(*options, "date"))
    assert codes(forecast(*options, "date,hour", "--state", "s")) == []
    assert defboost.load("s")._engine.timeline.clock.lags["1h"][1] == 2


@pytest.mark.parametrize(
    "parts",
    [
        {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H"},
        {"day": "%d", "month": "%b", "year": "%Y", "hour": "%H"},
        {"date": "%Y-%m-%d", "clock": "%I:%M %p"},
    ],
    ids=str,
)
def test_a_split_time_is_the_whole_time(forecast, parts):
    DELIVERIES.to_csv("whole.csv", index=False)
    split = {name: pd.to_datetime(DELIVERIES.sent).dt.strftime(pattern) for name, pattern in parts.items()}
    DELIVERIES.drop(columns="sent").assign(**split).to_csv("split.csv", index=False)
    options = ["--target", "late", "--method", "defensive", "--lags", "1h", "--time"]
    assert forecast("split.csv", *options, ",".join(parts))["brier"] == forecast("whole.csv", *options, "sent")["brier"]


def test_rows_that_run_backwards(forecast):
    options = [CASES / "newest_first.csv", "--target", "level", "--range", 0, 1000, "--time", "day"]
    (warning,) = forecast(*options)["warnings"]
    assert warning["code"] == "time_order" and "--order time" in warning["message"]
    assert codes(forecast(*options, "--order", "time")) == []


def test_the_autumn_clock_change(forecast):
    summary = forecast(CASES / "clocks_back.csv", "--target", "kw", "--range", 0, 20, "--time", "t", "--lags", "1h")
    assert summary["learned"] == 12 and codes(summary) == ["clock_change"]


def test_a_shuffle_is_the_same_each_time(forecast):
    DELIVERIES.to_csv("in.csv", index=False)
    losses = [
        forecast("in.csv", "--target", "late", "--order", "random", "--out", "out.csv")["brier"] for _ in range(2)
    ]
    rows = written().row - 1
    assert losses[0] == losses[1] and sorted(rows) == list(range(300)) != list(rows)
    assert written().outcome.tolist() == (DELIVERIES.late[rows] == "yes").tolist()


@pytest.mark.parametrize(
    ("times", "lag", "expected"),
    [
        (["2024-01-01", "2024-02-01", "2024-03-01", "2024-05-01"], "1mo", [-1, 1, 2, -1]),
        (["2024-01-31", "2024-02-29", "2024-03-31", "2024-04-30"], "1mo", [-1, 1, 2, 3]),
        (["2023-01-28", "2023-02-28", "2024-02-28", "2024-03-28"], "1y", [-1, -1, 2, -1]),
    ],
)
def test_lags_in_months(times, lag, expected):
    assert lags_seen([{"t": time} for time in times], [1, 2, 3, 4], lag) == expected


def test_lags_are_of_the_same_series():
    rows = [{"t": f"2024-01-0{day}", "shop": shop} for day in (1, 2) for shop in ("a", "b", "c")[: day + 1]]
    assert lags_seen(rows, [1, 2, 3, 4, 5], "1d", series="shop") == [-1, -1, 1, 2, -1]


@pytest.mark.parametrize("delay", ["3h", 5])
def test_a_lag_shorter_than_the_delay(delay):
    model = DefensiveBooster(schema=Schema(target="late", time="sent", lags="1h,1d", delay=delay))
    with pytest.warns(InputWarning, match="the lag of 1h") as caught:
        model.learn_many(DELIVERIES)
    assert [warning.message.code for warning in caught] == ["empty_lag"]


def test_three_ways_to_say_a_delay(forecast):
    sent = pd.date_range("2024-01-01", periods=300, freq="h")
    DELIVERIES.assign(sent=sent, known=sent + pd.Timedelta("25h")).to_csv("in.csv", index=False)
    options = ["in.csv", "--target", "late", "--time", "sent"]
    ways = [["--drop", "known", "--delay", 24], ["--drop", "known", "--delay", "25h"], ["--known-at", "known"]]
    by_rows, *others = (forecast(*options, *way) for way in ways)
    assert all((other["brier"], other["rivals"]) == (by_rows["brier"], by_rows["rivals"]) for other in others)
    outcomes = (DELIVERIES.late == "yes").astype(float)
    rivals = {"persistence": outcomes.shift(25), "running_mean": outcomes.expanding().mean().shift(25)}
    for name, forecasts in rivals.items():
        assert by_rows["rivals"][name]["brier"] == pytest.approx(((forecasts.fillna(0.5) - outcomes) ** 2).mean())


@pytest.mark.pipeline
@pytest.mark.parametrize("timed", [[], ["--time", "sent", "--lags", "1d"]], ids=["untimed", "timed"])
@pytest.mark.parametrize("columns", [["order", "late"], None], ids=["alone", "with the other columns"])
def test_the_daily_job(forecast, refusal, columns, timed):
    frame = DELIVERIES.assign(order=[f"{i:04}" for i in range(300)])
    frame[:100].to_csv("history.csv", index=False)
    frame[100:200].drop(columns="late").to_csv("today.csv", index=False)
    frame[100:200].sample(frac=1, random_state=0)[columns or list(frame)].to_csv("outcomes.csv", index=False)
    frame[200:].drop(columns="late").to_csv("next.csv", index=False)
    flags = ["--target", "late", "--id", "order", "--state", "s", *timed]
    forecast("history.csv", *flags)
    today = forecast("today.csv", *flags, "--out", "out.csv")
    assert (today["pending"], today["learned"], codes(today)) == (100, 0, [])
    again = forecast("today.csv", *flags, "--out", "again.csv")
    assert again["repeated_ids"] == again["pending"] == 100 and written("again.csv").equals(written())

    in_order = defboost.load("s")
    summary = forecast("outcomes.csv", *flags, "--report", "report.html")
    served = ((written().forecast - (frame.late[100:200] == "yes").to_numpy()) ** 2).mean()
    assert summary["brier"] == pytest.approx(served) and summary["certificate"]["rounds"] == 200
    assert (summary["pending"], codes(summary), summary["notes"]) == (0, [], [])
    twice = forecast("outcomes.csv", *flags)
    assert (twice["learned"], twice["repeated_ids"], twice["certificate"]) == (0, 100, summary["certificate"])

    in_order.resolve_many(frame.order[100:200], frame.late[100:200] == "yes")
    forecast("next.csv", *flags, "--out", "out.csv")
    assert written().forecast.tolist() == in_order.serve_many(frame.order[200:], frame[200:]).tolist()

    pd.DataFrame({"order": ["0200", "nobody"], "late": "yes"}).to_csv("odd.csv", index=False)
    odd = forecast("odd.csv", "--state", "s")
    assert (odd["learned"], odd["unknown_ids"], codes(odd)) == (1, 1, ["unknown_id"])
    pd.DataFrame({"order": ["0201", "0200"], "late": "no"}).to_csv("odd.csv", index=False)
    assert "row 2: the id '0200' has the outcome 'no', but had 'yes'" in refusal("forecast", "odd.csv", "--state", "s")
    assert forecast("outcomes.csv", "--state", "s", "--expire", 10)["expired"] == 89


def test_pending_rows_have_a_limit_and_can_expire(monkeypatch):
    for module in ("schedule.plan", "engine.rows"):
        monkeypatch.setattr(f"defboost.forecasting.{module}.MOST_PENDING", 5)
    model, rows = DefensiveBooster(schema=Schema(time="t")), [{"t": f"2024-01-0{day}"} for day in range(1, 8)]
    model.serve_many(range(5), rows[:5])
    with pytest.raises(InputError, match=r"more than 5 rows would be pending.*expire\("):
        model.serve(5, rows[5])
    assert (model.pending, model.expire("2d"), model.pending) == (5, 2, 3)
    with pytest.warns(InputWarning, match="not pending"):
        assert np.isnan(model.resolve(0, 1))
    assert model.serve(5, rows[5]) == 0.5


def test_a_file_of_outcomes_is_not_said_to_be_forecast(forecast, capsys):
    daily = ROOT / "examples/daily"
    forecast(daily / "history.csv", "--target", "late", "--id", "order", "--state", "s")
    forecast(daily / "today.csv", "--state", "s")
    assert run(["forecast", str(daily / "outcomes.csv"), "--state", "s"]) == 0
    assert "on 24 rows, each forecast before" in capsys.readouterr().out


@pytest.mark.parametrize("method", ["defensive", "defended", "ogb"])
@pytest.mark.parametrize("columns", [["order", "late"], ["order", "late", *DELIVERIES.columns[:-1]]])
def test_a_new_column_beside_the_outcomes_changes_nothing(forecast, method, columns):
    frame = DELIVERIES.assign(order=range(300))
    frame[:100].to_csv("history.csv", index=False)
    frame[100:].drop(columns="late").to_csv("today.csv", index=False)
    frame[100:][columns].to_csv("plain.csv", index=False)
    frame[100:][columns].assign(remarks="checked").to_csv("remarks.csv", index=False)
    forecast("history.csv", "--target", "late", "--id", "order", "--time", "sent", "--method", method, "--state", "s")
    forecast("today.csv", "--state", "s")
    shutil.copy("s", "copy")
    plain, remarked = forecast("plain.csv", "--state", "s"), forecast("remarks.csv", "--state", "copy")
    assert (remarked["learned"], remarked["certificate"]) == (200, plain["certificate"])
    after = [forecast("today.csv", "--state", state)["repeated_ids"] for state in ("s", "copy")]
    assert after == [200, 200]


def test_a_state_of_format_1_takes_up_ids(forecast):
    shutil.copy(ROOT / "tests/fixtures/format1/command.state", "s")
    frame = pd.read_csv(ROOT / "tests/fixtures/format1/next.csv").rename_axis("order").reset_index()
    frame.drop(columns="late").to_csv("today.csv", index=False)
    frame[["order", "late"]].to_csv("outcomes.csv", index=False)
    assert forecast("today.csv", "--state", "s", "--id", "order")["pending"] == 30
    assert forecast("outcomes.csv", "--state", "s")["learned"] == 30


@pytest.mark.pipeline
def test_many_series_take_bounded_memory():
    count, rng = 100_000, new_rng()
    levels, model = (
        rng.random(count),
        DefensiveBooster(outcome_range=(0, 1), schema=Schema(target="y", time="t", lags="1d", series="s")),
    )
    for day in range(7):
        frame = pd.DataFrame(
            {"t": pd.Timestamp("2024-01-01") + pd.Timedelta(days=day), "s": np.arange(count), "y": levels}
        )
        (table,) = model.read(frame)
        played = model.play(table)
    assert (
        played.rivals["persistence"] == pytest.approx(levels)
        and len(model._engine.timeline.history.outcomes) <= 4 * count
    )
    assert len(model._engine.pending.rows) <= 2 * count


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--delay soon", "--delay soon: give a number of rows"),
        ("--delay 3d", "--delay 3d needs --time"),
        ("--known-at sent", "--known-at needs --time"),
        ("--order time", "needs --time"),
        ("--time sent --lags 1h --order random", "would undo"),
        ("--time sent,distance_km", "is not a valid hour"),
        ("--series nowhere", "no such column"),
        ("--id rain_mm", "has no id"),
        ("--expire 3d", "needs --time"),
    ],
)
def test_bad_options_of_time_are_named(refusal, options, message):
    assert message in refusal("forecast", ROOT / "examples/deliveries.csv", "--target", "late", *options.split())


def test_predicting_a_later_time_uses_what_is_known_by_then_and_changes_nothing():
    model = DefendedForecaster(schema=Schema(target="late", time="sent"))
    model.learn_many(DELIVERIES[:100])
    row = DELIVERIES.iloc[100].to_dict()
    assert model.predict_one(row) == model.predict_one(row) == model.learn_one(row)
