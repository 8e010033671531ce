"""The library's speed against River's and the refitted LightGBM's."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

from river import forest, linear_model, preprocessing

from benchmarks.measuring import METHODS, STREAMS, Row, files_of, ratio, replay_of_table, seconds, side_by_side
from defboost import DefendedForecaster, DefensiveBooster
from defboost.experiment.planning.methods import Run, add_run
from defboost.experiment.running import transcripts
from defboost.experiment.running.replay import Replay


def _row_by_row(build: Callable[[], Any], rows: list[dict[str, float]], outcomes: list[bool]) -> float:
    model = build()
    predict = getattr(model, "predict_proba_one", model.predict_one)

    def race() -> None:
        for row, outcome in zip(rows, outcomes, strict=True):
            predict(row)
            model.learn_one(row, outcome)

    return seconds(race)


def _replayed(method: str, replay: Replay) -> float:
    runs: dict[str, Run] = {}
    return play_on_table(add_run(runs, METHODS, method, {}), runs, replay)[1]


def measure() -> Iterator[Row]:
    features, outcomes, *_ = transcripts.load(STREAMS["electricity"], files_of("electricity"))
    stream = features.to_pylist(), (outcomes == 1).tolist()
    builders: list[Callable[[], Any]] = [
        DefensiveBooster,
        lambda: preprocessing.StandardScaler() | linear_model.LogisticRegression(),
        DefendedForecaster,
        lambda: forest.ARFClassifier(n_models=10, seed=0),
    ]

    def batch() -> float:
        return seconds(lambda: DefendedForecaster().learn_many(features, outcomes))

    on_one_core = mock.patch.dict(os.environ, OMP_NUM_THREADS="1")(batch)
    unwatched = mock.patch.object(DefendedForecaster, "_watching", lambda *_: [])(batch)
    times = side_by_side(*(partial(_row_by_row, build, *stream) for build in builders), batch, on_one_core, unwatched)
    booster, logistic, defended, arf, batched, alone, bare = (1e6 * taken / len(outcomes) for taken in times)
    yield ratio(
        "The booster, dict by dict, against River's scaled logistic regression", booster, logistic, "µs a row", 1
    )
    yield ratio("`defended`, dict by dict, against River's ten-tree forest", defended, arf, "µs a row", 3)
    yield ratio("`defended`, in one batch, against the same", batched, arf, "µs a row", 8)
    yield Row(
        "The same batch on two cores, against one",
        f"{batched:.3g} against {alone:.3g} µs a row",
        f"{alone / batched:.2f}×",
    )
    yield Row(
        "The same with the monitor, against without",
        f"{batched:.3g} against {bare:.3g} µs a row",
        f"{batched / bare - 1:+.0%}",
        "at most a fifth",
    )
    for name in ("weather", "adult", "diamonds", "letters"):
        replay = replay_of_table(name)
        clocks = (partial(_replayed, method, replay) for method in ("defended", "lightgbm"))
        ours, theirs = side_by_side(*clocks, repeats=1)
        yield ratio(f"`defended` on {STREAMS[name]['title']}, against the refitted LightGBM", ours, theirs, "s", 10)
