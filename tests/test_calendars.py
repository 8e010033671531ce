"""Real calendars: the coming dates, zones, stated seasons, absent steps and future rows."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import defboost
from defboost import DefensiveBooster, InputError, InputWarning
from defboost.cli.main import run
from tests.seeds import new_rng
from tests.support import CASES, shops
from tests.test_ahead import coming, model_of
from tests.test_state import FIXTURES, expected_of

CALENDARS, S = CASES / "calendars", ["--target", "y", "--real", "--time", "ds"]
SHOPS = ["--target", "sales", "--real", "--time", "day", "--series", "shop"]

pytestmark = pytest.mark.filterwarnings("error::defboost.InputWarning")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def ahead(forecast):
    """A case's warnings by their codes, and its coming steps."""

    def call(name, *options):
        summary = forecast(CALENDARS / name, *options, "--ahead", "a.csv")
        return {each["code"]: each["message"] for each in summary["warnings"]}, pd.read_csv("a.csv")

    return call


@pytest.mark.parametrize(
    ("name", "year", "days"),
    [
        ("last_business_day.csv", 2023, "01-31 02-28 03-31 04-28 05-31 06-30"),
        ("first_and_15th.csv", 2020, "07-01 07-15 08-01 08-15 09-01 09-15"),
        ("day30.csv", 2024, "03-30 04-30 05-30 06-30 07-30 08-30"),
    ],
)
def test_the_dates_of_the_cases(ahead, name, year, days):
    warned, steps = ahead(name, *S, "--horizon", 6)
    assert steps.ds.tolist() == [f"{year}-{day}" for day in days.split()] and not warned


@pytest.mark.parametrize("step", ["BME", "BMS", "BQE", "SME", "SMS-16", "WOM-3FRI", "LWOM-THU", "2W", "2ME", "YE"])
@pytest.mark.parametrize("known", [38, 43])
def test_a_rule_of_the_calendar_goes_on(step, known):
    times = pd.date_range("1980-01-01 09:30", periods=known + 5, freq=step)
    assert coming(times[:known], 5) == times[known:].tolist()


def test_a_holiday_on_the_last_row_moves_no_coming_date():
    times = pd.date_range(end="2021-08-31", periods=40, freq="BME")
    assert coming([*times[:-4], pd.Timestamp("2021-05-28")], 3) == times[-3:].tolist()


def test_each_series_keeps_its_own_day_of_the_month():
    months = pd.date_range("2020-01-01", periods=24, freq="MS")
    table = pd.concat(pd.DataFrame({"day": months + pd.Timedelta(days=k), "shop": k, "y": 1.0}) for k in (4, 19))
    model = model_of(series="shop", horizon=2)
    model.learn_many(table.sort_values("day"))
    assert model.predict_ahead().day.dt.strftime("%m-%d").tolist() == ["01-05", "01-20", "02-05", "02-20"]


def test_a_step_that_no_rule_fits_is_called_a_guess():
    days = pd.date_range("2020-01-01", "2021-12-31")
    with pytest.warns(InputWarning, match="are a guess"):
        coming(days[days.day.isin([1, 11, 21])], 3)


def test_local_midnights_stay_so(ahead):
    warned, steps = ahead("zoned_days.csv", *S, "--horizon", 10)
    assert steps.ds[0] == "2024-10-25 00:00:00+02:00" and steps.ds.str.endswith(" 00:00:00+02:00").all() and not warned
    assert steps.ds[steps.forecast < 50].str[:10].tolist() == ["2024-10-27", "2024-11-03"]  # Sundays


@pytest.mark.parametrize(("step", "end"), [("D", "2024-10-30"), ("h", "2024-10-27 04:00"), ("h", "2024-03-31 05:00")])
def test_a_named_zone_is_followed_over_a_change_of_its_clocks(step, end):
    times = pd.date_range(end=end, periods=60, freq=step, tz="Europe/Paris")
    assert list(map(str, coming(times[:-8], 8))) == list(map(str, times[-8:]))


def hours_of_a_spring():
    times = pd.date_range("2024-03-10", "2024-04-03", freq="h", tz=ZoneInfo("Europe/Paris"))
    return pd.DataFrame({"day": times, "y": 10 + 20 * (times.hour == 8) + new_rng().normal(size=len(times))})


def test_a_season_is_local_however_the_zone_is_given():
    table = hours_of_a_spring()
    forecasts = model_of().learn_many(table)
    assert (forecasts[(table.day.dt.hour == 8) & (table.day.dt.month == 4)] > 25).all()
    as_text = table.assign(day=table.day.map(pd.Timestamp.isoformat))
    assert model_of().learn_many(as_text).tolist() == forecasts.tolist()
    for rows in (table, as_text):
        model = model_of()
        assert [model.learn_one(row) for row in rows.to_dict("records")] == forecasts.tolist()


@pytest.mark.parametrize("written", [str, pd.Timestamp.to_pydatetime])
def test_series_in_several_zones_keep_their_own_after_a_save(written):
    zones = {"Lima": ZoneInfo("America/Lima"), "Pune": ZoneInfo("Asia/Kolkata")}
    rows = [
        {"day": written(pd.Timestamp(2024, 1, day).tz_localize(zones[town])), "town": town, "y": day}
        for day in range(1, 21)
        for town in ("Pune", "Lima")
    ]
    model = model_of(series="town")
    model.learn_many(rows)
    model.save("state")
    days = defboost.load("state").predict_ahead().day
    assert list(map(str, days)) == ["2024-01-21 00:00:00+05:30", "2024-01-21 00:00:00-05:00"]


@pytest.mark.parametrize("name", ["zoned_days", "numbered_quarters"])
def test_a_booster_of_format_3_goes_on_exactly_with_the_calendar_that_it_learned(name):
    saved = FIXTURES / f"calendar/{name}.state"
    expected = expected_of(saved)
    defboost.load(saved).save("state")
    forecasts = defboost.load("state").learn_many(pd.read_csv(CALENDARS / f"{name}.csv")[-len(expected) :])
    np.testing.assert_allclose(forecasts, expected, rtol=0, atol=1e-7)


def test_plain_steps_have_the_season_that_is_stated_and_no_other(forecast):
    options = CALENDARS / "numbered_quarters.csv", *S, "--out", "out.csv"
    summary = forecast(*options, "--state", "state")
    assert "seasonal_naive" not in summary["rivals"] and "--season 4" in summary["warnings"][0]["message"]
    assert not [name for name in defboost.load("state")._engine.encoder.names() if "week" in name]
    assert forecast(*options, "--season", 4)["warnings"] == []
    out = pd.read_csv("out.csv")[20:]
    assert np.sqrt(np.mean((out.forecast - out.outcome) ** 2)) < 3.3


@pytest.mark.parametrize("season", [None, 2, 13, 24])
def test_a_season_of_plain_steps_is_named_only_if_there_is_one(season):
    noise, steps = new_rng().normal(size=300), np.arange(300)
    waves = (
        [0 * steps, np.cumsum(noise), steps] if season is None else [20 * np.cos(2 * np.pi * steps / season) + steps]
    )
    for wave in waves:
        model = model_of(DefensiveBooster)
        for table in model.read(pd.DataFrame({"day": steps, "y": wave + noise})):
            model.play(table)
        named = [f"season={season})" in str(each) for each in model.warnings()]
        assert named == ([] if season is None else [True])


@pytest.mark.parametrize(("step", "season", "back"), [("D", 10, 10), ("B", 5, 5), ("D", 5, 5), ("MS", 1, 1)])
def test_a_stated_season_takes_the_place_of_the_calendar_s(step, season, back):
    table = pd.DataFrame({"day": pd.date_range("2020-01-06", periods=80, freq=step), "y": np.arange(80.0)})
    model = model_of(season=season)
    (played,) = map(model.play, model.read(table))
    assert (table.y - played.rivals["seasonal_naive"])[40:].tolist() == pytest.approx([back] * 40)


def test_absent_days_are_noticed_and_filled(forecast, refusal, ahead):
    options = *S, "--horizon", 7
    assert "--absent-as 0" in refusal("forecast", CALENDARS / "no_zero_days.csv", *options, "--ahead", "a.csv")
    assert [each["code"] for each in forecast(CALENDARS / "no_zero_days.csv", *options)["warnings"]] == ["absent_steps"]
    warned, steps = ahead("no_zero_days.csv", *options, "--absent-as", 0, "--out", "out.csv", "--keep", "ds")
    assert not warned and 0.2 < steps.forecast.mean() < 0.45 and steps.ds[0] == "2025-02-04"
    out, given = pd.read_csv("out.csv"), pd.read_csv(CALENDARS / "no_zero_days.csv")
    assert out.ds.equals(given.ds) and out.row.tolist() == list(range(1, len(given) + 1))


def sales(step="D"):
    """In full, and without the steps that have none. Every shop sells on the first, and the last one starts late."""
    times, rng = pd.date_range("2022-01-01", periods=60, freq=step), new_rng()
    counts = np.vstack([np.ones(4), rng.poisson([0.5, 1, 2, 20], size=(59, 4))])
    counts[-1, 0], counts[:20, 2], counts[20, 2] = 0, np.nan, 1
    full = pd.DataFrame(counts, times.rename("day"), list("abcd")).rename_axis(columns="shop").stack().dropna()
    full = full.reset_index(name="y")
    return full.iloc[np.lexsort((full.y == 0, full.day))], full[full.y > 0]


@pytest.mark.parametrize("step", ["D", "ME"])
@pytest.mark.parametrize("cut", [None, 30])
def test_filled_steps_are_learned_as_rows_of_zero_would_be(step, cut):
    full, sparse = sales(step)
    whole, model = model_of(series="shop", horizon=3), model_of(series="shop", horizon=3, absent_as=0)
    expected, forecasts = whole.learn_many(full)[full.y > 0], []
    for _, part in sparse.groupby(sparse.day > sparse.day.unique()[cut or -1]):
        forecasts += model.learn_many(part).tolist()
        model.save("state")
        model = defboost.load("state")
    assert forecasts == expected.tolist()
    pd.testing.assert_frame_equal(model.predict_ahead(), whole.predict_ahead())
    with pytest.warns(InputWarning, match="absent_as=0"):
        model_of(series="shop").learn_many(sparse)


@pytest.mark.parametrize("time", ["day", "year,month,date", "step"])
def test_the_command_fills_a_panel_up_to_its_last_time(forecast, time):
    summaries = []
    for rows, options in zip(sales(), ([], ["--absent-as", 0]), strict=True):
        days = rows.pop("day").dt
        parts = {"day": days.date, "year": days.year, "month": days.month, "date": days.day, "step": days.day_of_year}
        rows.assign(**{name: parts[name] for name in time.split(",")}).to_csv("in.csv", index=False)
        options += ["--time", time, "--series", "shop", "--ahead", "a.csv", "--out", "out.csv", "--keep", "shop"]
        summaries.append((round(forecast("in.csv", *S[:3], *options)["rmse"], 9), pd.read_csv("a.csv").to_dict()))
        assert pd.read_csv("out.csv").shop.tolist() == rows.shop.tolist()
    assert summaries[0] == summaries[1]


def test_single_rows_are_filled_alike():
    _, sparse = sales()
    expected, model = model_of(series="shop", absent_as=0).learn_many(sparse), model_of(series="shop", absent_as=0)
    assert [model.learn_one(row) for row in sparse.to_dict("records")] == expected.tolist()


@pytest.mark.parametrize("step", ["B", "bh", "MS", "W"])
def test_weekends_nights_and_a_few_holidays_are_not_absent(step):
    times = pd.date_range("2020-01-06 09:00", periods=200, freq=step).delete([50, 90, 91, 140])
    model = model_of(DefensiveBooster)
    model.learn_many(pd.DataFrame({"day": times, "y": 1 + new_rng().poisson(1, len(times))}))
    assert model.warnings() == []


def test_absent_readings_that_are_far_from_zero_are_not_warned_of():
    days, model = pd.date_range("2020-01-01", periods=200), model_of(DefensiveBooster)
    model.learn_many(pd.DataFrame({"day": days[days.day > 8]}).assign(y=lambda rows: 20 + rows.day.dt.month))
    assert model.warnings() == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(promo=1.0), "'promo' .* give the outcome away"),
        (lambda rows: rows[::-1], "order of time"),
        (lambda rows: rows.assign(day=rows.day + pd.to_timedelta(5 * (rows.day.dt.day == 9), "h")), "regular steps"),
    ],
)
def test_steps_that_cannot_be_filled_are_refused_before_any_is_learned(change, message):
    model = model_of(series="shop", absent_as=0)
    with pytest.raises(InputError, match=message):
        model.learn_many(change(sales()[1]))
    assert model.certificate().rounds == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([*S, "--season", 2.5], "whole number of steps"),
        ([*S, "--season", 5000], "from 1 to 1,000"),
        ([*S[:3], "--season", 4], "--season needs --time"),
        ([*S[:2], *S[3:], "--absent-as", 0], "is for regression"),
        ([*S, "--absent-as", "nan"], "finite"),
        ([*S, "--absent-as", 0, "--horizon", 10**7, "--ahead", "a.csv"], "year 10000"),
        ([*S[:2], *S[3:], "--range", 1, 9, "--absent-as", 0], "outside the --range"),
    ],
)
def test_options_that_cannot_apply(refusal, options, message):
    assert message in refusal("forecast", CALENDARS / "no_zero_days.csv", *options)


def test_future_rows_give_the_coming_steps_their_inputs(ahead):
    future = pd.read_csv(CALENDARS / "future_rows.csv")[-14:]
    warned, steps = ahead("future_rows.csv", *S, "--horizon", 14)
    assert not warned and np.abs(steps.forecast - 100 - 50 * future.promo.to_numpy()).max() < 10
    warned, longer = ahead("future_rows.csv", *S, "--horizon", 16)
    assert warned["unknown_inputs"].startswith("2 of the 16 coming steps") and longer.forecast.notna().all()


def test_future_rows_are_matched_by_series_and_time():
    table = shops(3, 60, promotion=1.0)
    is_past = table.day <= table.day.unique()[-4]
    model = model_of(series="shop", horizon=3)
    model.learn_many(table[is_past])
    future = table[~is_past].drop(columns="y")
    assert model.predict_ahead(future[::-1]).forecast.tolist() == model.predict_many(future).tolist()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("newest_first.csv", S, "--order time"),
        ("no_shop.csv", SHOPS, "'shop' is empty"),
        ("inf.csv", S, "inf is not finite"),
    ],
)
def test_a_refusal_names_its_cause(refusal, name, options, message):
    assert message in refusal("forecast", CALENDARS / name, *options, "--ahead", "a.csv")


def test_names_that_differ_in_case_and_names_with_padding(ahead):
    assert "--keep-case" in ahead("ids_by_case.csv", *S, "--series", "loc")[0]["many_series"]
    assert not ahead("ids_by_case.csv", *S, "--series", "loc", "--keep-case")[0]
    steps = ahead("spaces.csv", *SHOPS)[1]
    assert steps.shop.tolist() == ["north shop", "south shop"] and list(steps) == ["day", "shop", "forecast"]


def test_the_summary_says_one_thing_of_what_was_written(capsys):
    assert run(["forecast", str(CALENDARS / "one_gap.csv"), *S, "--ahead", "a.csv"]) == 0
    printed = capsys.readouterr().out
    assert "Wrote 1 forecast of the coming steps" in printed and "No forecast was written" not in printed


def test_the_header_of_the_coming_steps_is_no_formula(forecast, write):
    file = write((CALENDARS / "day30.csv").read_text().replace("ds,", "=2+2,"))
    forecast(file, *S[:-1], "=2+2", "--ahead", "a.csv")
    assert list(pd.read_csv("a.csv")) == ["'=2+2", "forecast"]
