"""A comparison gives no method the future, and gives every method the options of `forecast`."""

import json
import shutil
from functools import wraps

import numpy as np
import pandas as pd
import pytest

from defboost.cli.main import _parser
from defboost.cli.reproduce import call_of
from defboost.experiment.planning.methods import add_run
from defboost.experiment.running.prequential import evaluate
from defboost.experiment.running.seasons import seasonal_lags
from defboost.forecasting.boosting import booster
from figures.cells import Cell, TextTable
from figures.formats import markdown
from figures.latex import latex
from tests.seeds import new_rng
from tests.support import CASES, METHODS, compare, shops
from tests.test_methods import DELIVERIES, Steady, on_table, table

REAL = CASES / "words/compare_real.csv"


def played(stream, method, **settings):
    runs = {}
    name = add_run(runs, METHODS | {method: METHODS[method] | settings}, method, {})
    results = evaluate(stream, runs, [name], warm_up=1)
    return results, name


def forecasts(stream, method, **settings):
    """In the outcomes' own units."""
    results, name = played(stream, method, **settings)
    origin = np.nanmin(stream.replay.outcomes) if stream.config.get("real") else 0
    return origin + results.unit * results.forecasts[name]


@pytest.mark.parametrize(
    "method", ["defended", "defensive", "ogb", "past_mean", "persistence", "linear", "river_linear", "vowpal_wabbit"]
)
def test_no_forecast_depends_on_the_last_outcome(write, method):
    frame = pd.read_csv(REAL)[:300]
    files = write(frame.to_csv(index=False), "a"), write(frame.assign(y=[*frame.y[:-1], 400]).to_csv(index=False), "b")
    first, second = (forecasts(table(file, target="y", real=True, delay=10), method) for file in files)
    np.testing.assert_allclose(first, second, rtol=1e-9, atol=1e-9)
    assert abs(first[100:].mean() - frame.y.mean()) < 8


class MovingMean(Steady):
    def learn_one(self, row, outcome):
        assert 0 <= outcome <= 1
        self.forecast += 0.05 * (outcome - self.forecast)


def test_with_no_range_a_method_of_ones_own_still_works_on_the_unit_scale():
    stream = table(REAL, target="y", real=True)
    unit = on_table(f"{__name__}.MovingMean", stream)
    assert abs(unit[100:].mean() - np.interp(100, np.quantile(stream.replay.outcomes, [0, 1]), [0, 1])) < 0.05


@pytest.mark.parametrize("method", ["defensive", "ogb", "defended"])
def test_with_no_range_a_method_forecasts_as_the_command_does(forecast, write, method):
    file = write(pd.read_csv(REAL)[:300].to_csv(index=False))
    results, name = played(table(file, target="y", real=True, delay=10, interval=0.9), method)
    summary = forecast(file, "--target", "y", "--real", "--delay", 10, "--method", method, "--interval", 0.9)
    errors = results.unit * (results.forecasts[name] - results.outcomes)[results.first_scored :]
    assert results.first_scored == 11 and np.mean(errors**2) == pytest.approx(summary["mse"])
    assert results.remarks[name]["coverage"] == pytest.approx(summary["coverage"])


@pytest.mark.parametrize("method", ["defended", "past_mean", "linear", "lightgbm", "river_linear", "vowpal_wabbit"])
def test_a_method_learns_with_the_weights(write, method):
    frame = pd.DataFrame({"x": new_rng().normal(size=300), "late": [0, 1] * 150, "w": [1, 9] * 150})
    stream = table(write(frame.sample(frac=1, random_state=0).to_csv(index=False)), weight="w")
    assert forecasts(stream, method)[200:].mean() > 0.6  # and a half without them


def test_the_seasons_hold_only_outcomes_that_were_known(write):
    frame = shops(2, 40)
    stream = table(write(frame.to_csv(index=False)), target="y", real=True, time="day", series="shop", delay="8d")
    lags, earlier = seasonal_lags(stream.replay), frame.groupby("shop").y.shift
    np.testing.assert_allclose([lags["season_1_back_1"], lags["season_1_back_2"]], [earlier(14), earlier(21)])
    np.testing.assert_allclose(forecasts(stream, "seasonal_naive")[28:], earlier(14)[28:])


def test_a_refitted_model_of_the_change_follows_a_trend(write):
    days = pd.date_range("2024-01-01", periods=300)
    frame = pd.DataFrame({"day": days, "y": new_rng().normal(5, 1, 300).cumsum()})
    stream = table(write(frame.to_csv(index=False)), target="y", real=True, time="day")
    level, change = (
        (forecasts(stream, "lightgbm", from_latest=c, trees=30) - frame.y)[100:].abs().mean() for c in (0, 1)
    )
    assert change < 1 and level > 30


@pytest.mark.parametrize("task", [{}, {"target": "distance_km", "real": True}, {"target": "depot", "multiclass": True}])
def test_the_built_in_model_alone_is_defended_without_its_booster(task):
    stream = table(**task)
    both, alone = (forecasts(stream, method) for method in ("defended", "built_in"))
    assert 0 < np.abs(both - alone).mean() < 0.2 * both.std()


def test_a_methods_time_leaves_out_what_all_share(monkeypatch):
    """The clock here ticks once for each call of the booster's kernel, and once for each of its rows."""
    now, run_booster = [0.0], booster.run_booster

    @wraps(run_booster)
    def ticking(state, events, contexts, weights, stakes, forecasts):
        now[0] += 1 + len(events.rows)
        run_booster(state, events, contexts, weights, stakes, forecasts)

    def reading():
        now[0] += 0.25
        return now[0]

    monkeypatch.setattr(booster, "run_booster", ticking)
    monkeypatch.setattr("time.perf_counter", reading)
    results, name = played(table(), "defensive")
    assert results.seconds[name] == 300


def test_a_config_of_ones_own_joins_the_request():
    given = ["experiment=smoke", "--config", "strict=true", "overrides=seed=1 stream=xor", "-n", "-C", "multirun=true"]
    request, _, flags = call_of(*_parser().parse_known_args(["reproduce", *given]))
    assert request.overrides == ["experiment=smoke", "seed=1", "stream=xor", "strict=true"]
    assert request.multirun and flags == ["-n"]


def test_compare_names_a_flag_that_it_cannot_take(refusal):
    assert "--state is for `defboost forecast`" in refusal("compare", DELIVERIES, "--target=late", "--state=s")
    assert "same file" in refusal("compare", DELIVERIES, "--target=late", "--report", DELIVERIES)
    assert "key=value" in refusal("reproduce", "--config", "strict")


def test_a_name_stays_text():
    names = ["*a*_0.5|<b>.csv", "[x](y) \\ 5% --z", "my_file"]
    shown = TextTable("", ["Stream", "Loss"], [[Cell(name), Cell("0.25")] for name in names])
    assert markdown(shown).splitlines()[2:5] == [
        r"| \*a\*\_0.5\|\<b>.csv | 0.25 |",
        r"| [x\](y) \\ 5% --z | 0.25 |",
        "| my_file | 0.25 |",
    ]
    assert latex(shown, "names").splitlines()[6:8] == [
        r"{}*a*\_0.5\textbar{}\textless{}b\textgreater{}.csv & .25 \\",
        r"{}[x](y) \textbackslash{} 5\% -{}-z & .25 \\",
    ]


@pytest.mark.pipeline
def test_compare_takes_weights_and_prints_warnings(tmp_path, forecast):
    frame = pd.read_csv(DELIVERIES)[:600].drop(columns="sent")
    file = tmp_path / "t.csv"
    frame.assign(w=np.arange(600) % 3, echo=frame.late).to_csv(file, index=False)
    options = [file, "--target", "late", "--weight", "w"]
    more = ["--method", "defended,ogb", "--report", "own.html", "--json", "--config", "strict=true"]
    *words, last = compare(tmp_path, *options, *more).splitlines()
    assert "'echo' all but decides" in "".join(words) and "cannot learn with them: OGB" in "".join(words)
    summary = json.loads(last)
    assert [(row["method"], row["rows"]) for row in summary["methods"]] == [("defended", 399), ("ogb", 399)]
    forecast(*options, "--out", tmp_path / "out.csv")
    out = pd.read_csv(tmp_path / "out.csv")[2:]  # the first row has no weight, so the second knows no outcome either
    expected = np.average((out.forecast - out.outcome) ** 2, weights=out.index % 3)
    assert summary["methods"][0]["loss"] == pytest.approx(expected)
    assert "all but decides" in (tmp_path / "own.html").read_text()
    shutil.move(tmp_path / summary["folder"], tmp_path / "results/earlier")
    again = compare(tmp_path, *options, *more[:2])
    assert "2 of 2 runs were taken from earlier" in again and "'echo' all but decides" in again


@pytest.mark.pipeline
def test_compare_names_a_doubtful_column_on_a_terminal_of_plain_ascii(tmp_path):
    frame = pd.read_csv(DELIVERIES)[:200].drop(columns="sent")
    frame.assign(distância=frame.pop("distance_km").astype(str) + " km").to_csv(tmp_path / "t.csv", index=False)
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": 0, "PYTHONCOERCECLOCALE": 0}
    printed = compare(tmp_path, "t.csv", "--target", "late", "--method", "past_mean", **ascii_only)
    assert r"'dist\xe2ncia' was read as category; if '30.0 km' is a number with a unit, give --number" in printed
    assert printed.count("was read as") == 1
