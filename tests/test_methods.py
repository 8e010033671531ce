"""Other people's methods: how they are fed, and what is refused."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from defboost import InputError
from defboost.errors import MethodFailure
from defboost.experiment.planning import streams
from defboost.experiment.planning.methods import add_run, completed
from defboost.experiment.running.prequential import evaluate
from defboost.experiment.running.streams import Stream
from defboost.forecasting.tasks import UNIT_TASKS
from defboost.paper import learners, transcripts
from defboost.paper.runs import reading_of
from tests.support import CASES, METHODS, ROOT, STREAMS

DELIVERIES = ROOT / "examples/deliveries.csv"


def table(file=DELIVERIES, **options):
    stream = streams.completed({"name": "table", "file": str(file), "target": "late", "rounds": 300} | options, None)
    return Stream(stream, 0, [str(file)], None)


def runs_of(target, **settings):
    runs = {}
    target = target if isinstance(target, str) else f"{__name__}.{target.__name__}"
    add_run(runs, {"mine": completed({"name": "mine", "_target_": target, **settings})}, "mine", {})
    return runs


def run_on(stream, name, runs):
    return evaluate(stream, runs, [name]).forecasts[name]


def on_table(target, stream, **settings):
    return run_on(stream, "mine", runs_of(target, **settings))


def on_contexts(target, **settings):
    stream, runs = STREAMS["linear_span"] | {"rounds": 100}, runs_of(target, **settings)
    learners.warm_up(runs, "ball")
    return run_on(Stream(stream, 0, [], partial(transcripts.generate, stream)), "mine", runs)


class Compiled:
    def __init__(self, problem, fault="", gamma=0.0):
        self.fault, self.gamma = fault, gamma

    def run(self, contexts, labels):
        if self.fault in ("labels", "values"):
            (labels if self.fault == "labels" else contexts.values)[0] = 0.5
        labels[50]
        wrong = {"seven": 7.0, "nan": np.nan}
        return np.full(len(labels) - (self.fault == "short"), wrong.get(self.fault, self.gamma))


class Peeking:
    def __init__(self, problem):
        pass

    def run(self, contexts, labels):
        return labels


class Scribbling(Peeking):
    def run(self, contexts, labels):
        labels *= -1
        return 0 * labels


class Steady:
    def __init__(self, forecast=0.5):
        self.forecast = forecast

    def predict_one(self, row):
        return 1 / 0 if self.forecast == "crash" else self.forecast

    def learn_one(self, row, outcome):
        row.clear()


class Counting:
    """Its forecast is how many outcomes it has been given."""

    rows = []  # noqa: RUF012
    count = 0

    def predict_proba_one(self, row):
        Counting.rows.append(row)
        return {True: self.count / 1000}

    def learn_one(self, row, outcome):
        self.count += 1


class CountingFits:
    def fit(self, frame, outcomes):
        self.count = len(frame)

    def predict(self, frame):
        return np.full(len(frame), self.count / 1000)


class ReadingTheNextRow(CountingFits):
    def predict(self, frame):
        return frame["past_outcome_1.0"].shift(-1).fillna(0.5)


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("labels", "wrote to its labels"),
        ("values", "wrote to its values"),
        ("seven", "7.0 in round 1"),
        ("nan", "nan in round 1"),
        ("short", r"\(99,\) for 100 rounds"),
    ],
)
def test_a_compiled_method_that_breaks_the_rules_is_named(fault, named):
    with pytest.raises(InputError, match=f"the method mine: .*{named}"):
        on_contexts(Compiled, fault=fault)


def test_a_kernel_of_ours_that_writes_is_refused_in_its_trial():
    runs = runs_of(Scribbling)
    runs["mine"]["is_own_kernel"] = True
    with pytest.raises(InputError, match="the method mine: it wrote to its labels"):
        learners.warm_up(runs, "ball")


def test_a_compiled_method_that_sees_its_label_is_refused():
    with pytest.raises(InputError, match="depends on that round's label"):
        on_contexts(Peeking)


def test_a_method_keeps_its_own_gamma():
    assert on_contexts(Compiled, gamma=0.9) == pytest.approx(0.95)


@pytest.mark.parametrize("forecast", [7.0, float("nan"), -0.1, "yes", [0.5, 0.5], None])
def test_a_row_method_with_a_bad_forecast_is_named(forecast):
    with pytest.raises(InputError, match="the method mine: it forecast"):
        on_table(Steady, table(), forecast=forecast)


def test_a_wrong_setting_a_wrong_target_and_a_crash_are_named():
    with pytest.raises(InputError, match=r"mine: its settings do not fit Steady.*'speed'"):
        on_table(Steady, table(), speed=1)
    with pytest.raises(InputError, match="mine has _target_: nowhere"):
        on_table("nowhere.Model", table())
    with pytest.raises(InputError, match="needs learn_one"):
        on_table("collections.Counter", table())
    with pytest.raises(MethodFailure, match="mine raised ZeroDivisionError"):
        on_table(Steady, table(), forecast="crash")


def test_a_row_method_gets_each_outcome_only_when_it_is_known():
    counts = 1000 * on_table(Counting, table(delay=10, time="sent"))
    np.testing.assert_allclose(counts, np.maximum(np.arange(300) - 10, 0))
    first, written = Counting.rows[-300], pd.read_csv(DELIVERIES).iloc[0]
    assert (first["depot"], first["distance_km"]) == (written.depot, written.distance_km) and "late" not in first
    same_day = 1000 * on_table(Counting, table(CASES / "same_day.csv", target="rain", time="day"))
    days = pd.read_csv(CASES / "same_day.csv").day[:300]
    np.testing.assert_allclose(same_day, days.searchsorted(days))


def test_a_refitted_method_follows_its_schedule():
    fitted_on = np.round(1000 * on_table(CountingFits, table(delay=10), refit={"growth": 0.5, "every": 60})[60:])
    assert sorted(set(fitted_on)) == [50, 75, 112, 168, 228, 288] and (fitted_on <= np.arange(50, 290)).all()


def test_a_refitted_method_cannot_read_the_next_rows_lag():
    forecasts = on_table(ReadingTheNextRow, table(rounds=120), inputs="raw", averages=True)
    assert (forecasts[50:] == 0.5).all()


@pytest.mark.parametrize(
    ("target", "settings"),
    [
        ("river.linear_model.LogisticRegression", {"optimizer": {"_target_": "river.optim.SGD", "lr": 0.1}}),
        ("sklearn.ensemble.HistGradientBoostingClassifier", {"inputs": "raw", "max_iter": 20, "refit": {"growth": 1}}),
    ],
)
def test_a_ready_made_model_needs_only_its_config(target, settings):
    given = table(rounds=1000)
    assert (
        np.mean((on_table(target, given, **settings) - given.replay.outcomes)[200:] ** 2)
        < 0.9 * given.replay.outcomes.var()
    )


@pytest.mark.parametrize("method", ["defended", "defensive", "adaptive_defensive", "brier_aggregator", "persistence"])
def test_a_method_forecasts_a_table_as_the_command_does(forecast, method):
    flags = {"target": "sales", "time": "day", "series": "shop", "lags": "2d", "delay": "1d"}
    options = [part for flag, value in flags.items() for part in (f"--{flag}", value)]
    file, is_binary = CASES / "two_shops.csv", method == "brier_aggregator"
    if is_binary:
        file, flags, options = DELIVERIES, {"delay": 5}, ["--target", "late", "--delay", 5]
    given, runs = table(file, rounds=None, range=None if is_binary else [0, 1200], **flags), {}
    add_run(runs, METHODS, method, {})
    errors = run_on(given, method, runs) - given.replay.outcomes
    loss = np.mean(errors[0 if is_binary else 2 :] ** 2)  # the command counts each shop's first row apart
    options += [] if is_binary else ["--range", 0, 1200]
    if method == "persistence":
        assert loss == pytest.approx(forecast(file, *options)["rivals"][method]["mse"])
    else:
        assert loss == pytest.approx(forecast(file, *options, "--method", method)["brier" if is_binary else "mse"])


def test_vowpal_wabbit_tells_numbered_columns_apart():
    stream = streams.completed(STREAMS["xor"] | {"rounds": 3000}, None)
    given = Stream(stream, 0, [], None)
    forecasts = on_table(METHODS["vowpal_wabbit"]["_target_"], given, inputs="numeric", flags="--coin -q ::")
    assert np.mean((forecasts - given.replay.outcomes)[1000:] ** 2) < 0.13


@pytest.mark.pipeline
@pytest.mark.parametrize(
    ("kind", "target", "methods"),
    [
        ("real", "distance_km", ["defended", "lightgbm", "linear", "defensive"]),
        ("multiclass", "depot", ["defended", "lightgbm", "linear", "vowpal_wabbit", "river_linear", "river_forest"]),
    ],
)
def test_tables_of_other_outcomes(write, kind, target, methods):
    """The last column gives the outcome away, so every method must beat the mean."""
    frame = pd.read_csv(ROOT / "examples/deliveries.csv")[:300]
    file = write(frame[[target]].assign(hint=frame[target].rank(method="dense")).to_csv(index=False))
    stream = streams.completed({"name": "own", "file": str(file), "target": target, kind: True}, None)
    given, losses = Stream(stream, 0, [str(file)], None), {}
    for method in ["past_mean", *methods]:
        runs = {}
        played = evaluate(given, runs, [add_run(runs, METHODS, method, {})])
        errors = UNIT_TASKS[stream["task"]].squared_error(played.forecasts[method], played.outcomes)
        losses[method] = errors[150:].mean()
    assert [method for method in methods if losses[method] > 0.9 * losses["past_mean"]] == []


class Unbuildable(CountingFits):
    def __init__(self):
        raise AssertionError


def test_what_a_method_reads_is_known_without_building_it():
    readings = [reading_of("mine", runs_of(target)["mine"]) for target in (Unbuildable, Compiled, Steady)]
    assert readings == ["rows", "contexts", "rows"]
    assert reading_of("mine", runs_of("nowhere.Model", reads="contexts")["mine"]) == "contexts"
    assert reading_of("mine", runs_of("nowhere.Model", reads_columns=True)["mine"]) == "table"
    assert all("reads" in method for method in METHODS.values())


def test_hydra_builds_a_pipeline_from_positional_arguments():
    steps = [
        {"_target_": f"river.{name}"} for name in ("preprocessing.StandardScaler", "linear_model.LogisticRegression")
    ]
    given = table(rounds=1000)
    forecasts = on_table("river.compose.Pipeline", given, _args_=steps)
    assert np.mean((forecasts - given.replay.outcomes)[200:] ** 2) < 0.9 * given.replay.outcomes.var()
