"""A daily job with the mishaps that such jobs have. Where a message names a remedy, the test follows it."""

import shutil

import numpy as np
import pandas as pd
import pytest

import defboost
from defboost.cli.main import run
from tests.seeds import new_rng
from tests.support import CASES, codes, messages

DAILY = CASES / "daily"
JOB = ["--target", "late", "--id", "order", "--time", "sent"]


@pytest.fixture(scope="module")
def histories(tmp_path_factory):
    folder = tmp_path_factory.mktemp("histories")
    for name in ("history", "positives_history", "long_history", "zeros_history"):
        assert run(["forecast", str(DAILY / f"{name}.csv"), *JOB, "--state", str(folder / name)]) == 0
    return folder


class Job:
    def __init__(self, forecast, refusal, folder):
        self.forecast, self.refusal, self.state, self.out = forecast, refusal, folder / "state", folder / "out.csv"

    def __call__(self, file, *options):
        return self.forecast(*self._arguments(file, options))

    def refuses(self, file, *options):
        before, error = self.state.read_bytes(), self.refusal("forecast", *self._arguments(file, options))
        assert self.state.read_bytes() == before
        return error

    def _arguments(self, file, options):
        path = DAILY / f"{file}.csv" if isinstance(file, str) else file
        return path, "--state", self.state, "--out", self.out, *options

    def forecasts(self):
        return pd.read_csv(self.out).forecast


@pytest.fixture
def after(histories, capsys, forecast, refusal, tmp_path):
    """A job that has learned a history, and then read these files."""

    def start(history, *files):
        capsys.readouterr()
        job = Job(forecast, refusal, tmp_path)
        shutil.copy(histories / history, job.state)
        for file in files:
            assert job(file)["warnings"] == []
        return job

    return start


def test_a_yes_that_is_known_sooner_biases_nothing(forecast):
    options = "--target", "late", "--time", "sent", "--known-at", "known", "--base", "chance"
    summary = forecast(DAILY / "early_yes.csv", *options)
    assert summary["brier"] < 1.03 * summary["rivals"]["base"]["brier"] and summary["findings"] == []
    assert codes(summary) == ["uneven_delay"] and "waits until the rows served before it" in str(summary["warnings"])


def test_only_positives_are_warned_of_at_once(after):
    summary = after("positives_history", "positives_week1")("positives_late1", "--expire", "5d")
    assert "--expire-as" in messages(summary, "one_sided")[0]


def test_silence_can_be_a_negative(after):
    job, means = after("positives_history", "positives_week1"), []
    for week in (1, 2, 3):
        assert job(f"positives_late{week}", "--expire", "5d", "--expire-as", "no")["warnings"] == []
        job(f"positives_week{week + 1}")
        means.append(job.forecasts().mean())
    assert np.mean(means) == pytest.approx(0.4, abs=0.04) and max(means) < 0.48


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--expire-as", "no"], "needs --expire"),
        (["--expire", "5d", "--expire-as", "maybe"], "not one of the model's outcomes"),
        (["--expire", "5d", "--expire-as", "NA"], "a missing value"),
    ],
)
def test_a_wrong_outcome_for_silence_is_refused(after, options, message):
    assert message in after("history").refuses("day1", *options)


def test_blank_negatives_are_warned_of(forecast, write):
    rows = pd.read_csv(DAILY / "history.csv").replace({"late": {"no": ""}})
    assert "one_sided" in codes(forecast(write(rows.to_csv(index=False)), "--target", "late", "--drop", "order,sent"))


@pytest.mark.parametrize("report", [False, True])
def test_a_mistyped_year_expires_nothing(after, report, tmp_path):
    job = after("history")
    (message,) = messages(job("day1_2052", *["--report", tmp_path / "report.html"] * report), "time_leap")
    assert "row 40" in message and "2052-03-26" in message
    first, _, second = job("outcomes1", "--expire", "30d"), job("day2"), job("outcomes2", "--expire", "30d")
    assert [(each["learned"], each["expired"], each["warnings"]) for each in (first, second)] == [(40, 0, [])] * 2


def test_outcomes_are_read_before_rows_expire(after):
    summary = after("history", "day1", "day2")("outcomes1", "--expire", "1h")
    assert summary["learned"] == 40 and summary["unknown_ids"] == 0 and summary["expired"] > 30


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("day1_metres", ["'km'", "19,700 to 121,900"]),
        ("day1_true", ["'express'", "'TRUE'"]),
        ("day1_renamed", ["'km'", "'distance_km'"]),
    ],
)
def test_a_changed_column_is_named_with_its_change(after, file, words):
    (message,) = messages(after("history")(file), "changed_column")
    assert all(word in message for word in words)


@pytest.mark.parametrize("file", ["day1_metres", "day1_true", "day1_renamed", "day1_2052"])
def test_a_wrong_file_is_put_right_by_giving_it_again(after, file):
    right = after("history", "day1").forecasts()
    job = after("history")
    job(file)
    summary = job("day1", "--corrections")
    assert "forecast anew" in messages(summary, "corrected_id")[0] and summary["pending"] == 40
    assert np.abs(job.forecasts() - right).mean() < 0.03 and job("outcomes1")["learned"] == 40


def test_a_corrected_outcome(after):
    job = after("history", "day1")
    error = job.refuses("outcomes1_corrected")
    assert "has the outcome 'yes', but had 'no'" in error and "--corrections" in error
    summary = job("outcomes1_corrected", "--corrections")
    assert (summary["learned"], summary["corrected_ids"], codes(summary)) == (40, 1, ["corrected_id"])


@pytest.mark.parametrize("content", [None, ""])
def test_a_day_without_rows(after, write, content, tmp_path):
    job = after("history", "day1")
    more = "--keep", "order", "--report", tmp_path / "report.html", "--expire", "0"
    summary = job("no_orders" if content is None else write(content), *more)
    assert (summary["rows"], summary["expired"]) == (0, 40) and defboost.load(job.state).pending == 0
    assert codes(summary) == ["empty_file"] * (content == "")
    assert job.out.read_text() == '"row","forecast","outcome","order"\n'


def test_a_cancelled_order(after):
    job = after("history", "day1")
    error = job.refuses("outcomes1_cancelled")
    assert "--missing cancelled" in error and "--rest" not in error
    assert job("outcomes1_cancelled", "--missing", "cancelled")["learned"] == 39


def test_a_renamed_target(after, write):
    job = after("history", "day1")
    error = job.refuses("outcomes1_renamed")
    assert "the target 'late'" in error and "'is_late'" in error and "--time" not in error
    assert job(write((DAILY / "outcomes1_renamed.csv").read_text().replace("is_late", "late")))["learned"] == 40


def test_a_mistyped_state(refusal, forecast, tmp_path):
    arguments = DAILY / "history.csv", "--state", tmp_path / "typo"
    assert "typo: there is no such file" in refusal("forecast", *arguments)
    assert forecast(*arguments, "--target", "late")["learned"] == 1000


def test_ids_that_come_with_other_inputs(after):
    job = after("long_history")
    (message,) = messages(job("long_day1_excel"), "repeated_id")
    assert "other inputs" in message and "the first row with its id" in message and "spreadsheet" in message
    assert job.forecasts().nunique() == 1
    job = after("history", "day1")
    first = job.forecasts()
    assert "other inputs" in messages(job("day1_amended"), "repeated_id")[0] and job.forecasts().equals(first)
    assert "other inputs" not in messages(job("day1"), "repeated_id")[0]


@pytest.mark.parametrize(
    ("files", "pending"),
    [
        (["zeros_history", "zeros_day1", "zeros_outcomes_excel"], "'01001' differs from '1001'"),
        (["history", "day1", "outcomes1_part_lower"], "'A1001' differs from 'a1001'"),
    ],
)
def test_ids_that_a_spreadsheet_has_altered(after, files, pending):
    assert pending in messages(after(*files[:2])(files[2]), "unknown_id")[0]


def test_ids_as_they_were_served_then_match(after, write):
    job, outcomes = after("zeros_history", "zeros_day1"), pd.read_csv(DAILY / "zeros_outcomes_excel.csv")
    job("zeros_outcomes_excel")
    assert job(write(outcomes.assign(order=outcomes.order.map("{:05}".format)).to_csv(index=False)))["learned"] == 40


def orders(rng, day, count):
    """With each one's true probability of being late."""
    rows = pd.DataFrame(
        {
            "order": [f"0{day:03}{number:04}" for number in range(count)],
            "sent": pd.Timestamp("2025-03-01") + pd.to_timedelta(day + np.sort(rng.random(count)), "D").floor("s"),
            "depot": rng.choice(["Ash", "Birch", "Cedar"], count),
            "km": rng.lognormal(4, 0.5, count).round(1),
            "express": rng.choice(["yes", "no"], count),
        }
    )
    chance = 1 / (1 + np.exp(2.5 - rows.km / 30 - (rows.depot == "Cedar") + 1.2 * (rows.express == "yes")))
    return rows.assign(late=np.where(rng.random(count) < chance, "yes", "no")), chance


def with_year(rows, count):
    return rows.assign(sent=rows.sent.mask(rows.index < count, rows.sent + pd.DateOffset(years=27)))


# By day: what happens to the file, and the warning that it must get.
ORDER_MISHAPS = {
    23: (lambda rows: with_year(rows, 1), "time_leap"),
    24: (lambda rows: rows.assign(km=1000 * rows.km), "changed_column"),
    26: (lambda rows: rows.assign(express=rows.express == "yes"), "changed_column"),
    28: (lambda rows: rows.rename(columns={"km": "distance"}), "changed_column"),
    30: (lambda rows: rows.assign(sent=rows.sent.mask(rows.index % 9 == 0)), "no_time"),
    32: (lambda rows: pd.concat([rows, pd.DataFrame({"order": ["Total"], "km": rows.km.sum()})]), None),
    34: (lambda rows: with_year(rows, len(rows)), "time_leap"),
    36: (lambda rows: rows.assign(km=rows.km.mask(rows.index == 5, 1e12)), None),
    38: (lambda rows: pd.concat([rows, rows[:3]]), "repeated_id"),
}
# By day: what happens to the outcomes, and the remedy that the error names; without one, the file is sent again.
OUTCOME_MISHAPS = {
    22: (lambda rows: pd.concat([rows, rows[:1].replace({"yes": "no", "no": "yes"})]), ["--corrections"]),
    27: (lambda rows: rows.assign(late=rows.late.mask(rows.index == 2, "lost")), ["--missing", "lost"]),
    31: (lambda rows: rows.rename(columns={"late": "is_late"}), None),
}
NO_ORDERS, LOST_ZEROS = 40, 42


def month(job, write, has_mishaps):
    """Twenty days of history, and then thirty on which outcomes come two days late. Returns the loss after that."""

    def file(rows):
        return write(rows.to_csv(index=False))

    rng = new_rng()
    days = [orders(rng, day, 0 if day == NO_ORDERS else 60)[0] for day in range(50)]
    job(file(pd.concat(days[:20])), *JOB)
    for day in range(20, 50):
        change, code = (ORDER_MISHAPS if has_mishaps else {}).get(day, (lambda rows: rows, None))
        assert codes(job(file(change(days[day].drop(columns="late"))))) == [code] * bool(code), day
        if code in ("changed_column", "time_leap"):
            assert codes(job(file(days[day].drop(columns="late")), "--corrections"))[0] == "corrected_id"
        outcomes = days[day - 2][["order", "late"]][: None if day > 21 else 0]
        if has_mishaps and day == LOST_ZEROS + 1:
            assert codes(job(file(outcomes.astype({"order": int})))) == ["unknown_id"]
        if has_mishaps and day in OUTCOME_MISHAPS:
            change, remedy = OUTCOME_MISHAPS[day]
            assert " ".join(remedy or ["'late'"]) in job.refuses(file(change(outcomes)))
            summary = job(file(change(outcomes)), *remedy) if remedy else job(file(outcomes))
        else:
            summary = job(file(outcomes), "--expire", "10d")
        assert summary["learned"] >= len(outcomes) - 1, day
    rows, chance = orders(rng, 50, 3000)
    forecasts = defboost.load(job.state).predict_many(rows.drop(columns="late"))
    return np.mean((forecasts - chance) ** 2 + chance * (1 - chance))


@pytest.mark.pipeline
def test_a_month_with_mishaps_ends_as_well_as_a_clean_one(forecast, refusal, write, tmp_path_factory):
    clean, troubled = (month(Job(forecast, refusal, tmp_path_factory.mktemp("job")), write, each) for each in (0, 1))
    assert troubled < 1.01 * clean


@pytest.mark.parametrize("timing", [["--time", "sent", "--expire", "1d"], ["--drop", "sent", "--expire", "72"]])
def test_positives_that_come_in_batches_teach_the_rate(forecast, tmp_path, timing):
    job, means = Job(forecast, None, tmp_path), []
    job("batches_history", "--target", "late", "--id", "order", *timing[:2])
    job("batches_orders1")
    for day in (1, 2):
        job(f"batches_late{day}", *timing[2:], "--expire-as", "0")
        job(f"batches_orders{day + 1}")
        means.append(job.forecasts().mean())
    assert means == pytest.approx([0.33, 0.33], abs=0.03)


def forecasts_by_day(report, rows_a_day):
    """After a history, each day's rows are served, and then `report` gives their outcomes."""
    rng, model, forecasts = new_rng(), defboost.DefendedForecaster(), []
    x = rng.normal(size=(2000, 1))
    y = rng.random(2000) < 1 / (1 + np.exp(0.8 - x[:, 0]))
    model.learn_many(x[:1000], y[:1000])
    report(model, np.arange(0), y[:0])  # a day without rows shows the model what silence means
    for day in np.arange(1000, 2000).reshape(-1, rows_a_day):
        forecasts.extend(model.serve_many(day, x[day]))
        report(model, day, y[day])
    return np.array(forecasts)


def in_order(model, day, y):
    model.resolve_many(day, y)


@pytest.mark.parametrize("first", [0, 1])
def test_a_days_outcomes_may_be_sorted_by_label(first):
    def by_label(model, day, y):
        order = np.argsort(y != first, kind="stable")
        model.resolve_many(day[order], y[order])

    assert forecasts_by_day(by_label, 250) == pytest.approx(forecasts_by_day(in_order, 250), abs=0.01)


def test_positives_that_come_in_small_batches_are_learned_in_their_turn():
    def only_positives(model, day, y):
        model.resolve_many(day[y], y[y])
        model.expire(0, outcome=0)

    assert forecasts_by_day(only_positives, 25) == pytest.approx(forecasts_by_day(in_order, 25), abs=0.01)


def test_a_change_of_almost_nothing_leaves_a_state_that_loads(forecast, tmp_path):
    options = CASES / "skewed/tiny.csv", "--target", "y", "--real", "--time", "ds", "--state", tmp_path / "state"
    assert [forecast(*options)["certificate"]["rounds"] for _ in range(2)] == [120, 240]


@pytest.fixture
def prices(forecast, refusal, write, tmp_path):
    job = Job(forecast, refusal, tmp_path)
    job(write("id,x,y\na,1,1.2345678\nb,2,20.5\nc,3,0.4\nd,4,1234.4\n"), "--target", "y", "--real", "--id", "id")
    return job


@pytest.mark.parametrize("row", ["a,1.23", "a,1.2", "a,1.23456776", "b,20.50", "d,1234"])
def test_an_outcome_with_fewer_digits_is_no_correction(prices, write, row):
    summary = prices(write(f"id,y\n{row}\n"))
    assert (summary["repeated_ids"], summary["corrected_ids"]) == (1, 0)


@pytest.mark.parametrize(("key", "now", "before"), [("a", 1.24, 1.2345678), ("b", 2, 20.5), ("c", 0, 0.4)])
def test_another_outcome_is_refused_in_the_users_own_numbers(prices, write, key, now, before):
    assert f"has the outcome {now}, but had {before} before" in prices.refuses(write(f"id,y\n{key},{now}\n"))


def test_an_id_that_recurs_is_told_why_it_got_no_forecast(prices, write):
    (message,) = messages(prices(write("id,x\na,5\nb,6\nz,1\n")), "repeated_id")
    assert all(words in message for words in ("'a', 'b'", "no forecast", "other inputs", "an id of its own"))
    assert prices.forecasts().isna().tolist() == [True, True, False]
    assert "an id of its own" in prices.refuses(write("id,x,y\na,5,9\n"))
    assert "no forecast" not in messages(prices(write("id,y\nb,20.5\n")), "repeated_id")[0]
