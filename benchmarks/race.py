"""The library's speed against River's and the refitted LightGBM's."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, wraps
from typing import Any
from unittest import mock

from river import forest, linear_model, preprocessing

from benchmarks.measuring import METHODS, STREAMS, Row, files_of, ratio, seconds, side_by_side, stream_of_table
from defboost import DefendedForecaster, DefensiveBooster
from defboost.experiment.planning.methods import add_run
from defboost.experiment.running.prequential import play
from defboost.experiment.running.streams import Stream
from defboost.paper import transcripts
from defboost.paper.runs import Run


def _row_by_row(build: Callable[[], Any], rows: list[dict[str, float]], outcomes: list[bool]) -> float:
    model = build()
    predict = getattr(model, "predict_proba_one", model.predict_one)

    def race() -> None:
        for row, outcome in zip(rows, outcomes, strict=True):
            predict(row)
            model.learn_one(row, outcome)

    return seconds(race)


def _kernels_alone(kind: Any, rows: list[dict[str, float]], outcomes: list[bool]) -> float:
    """The same calls of kernels as `_row_by_row` makes, on rows that are read already."""
    model = kind()
    for row, outcome in zip(rows[:2], outcomes, strict=False):
        model.learn_one(row, outcome)
    parsed = [model._rows._parser.parse(row, False, None).numbers for row in rows]

    def race() -> None:
        for numbers, outcome in zip(parsed, outcomes, strict=True):
            event = model._rows._events.current_event()
            event.numbers[:] = numbers
            for label, run in ((math.nan, event.predict), (2.0 * outcome - 1, event.learn)):
                event.set(event.slot, label, label, 0, True, False)
                run()

    return seconds(race)


def _trees_alone(features: Any, outcomes: Any) -> float:
    """The time within one stage of a batch. It cannot be shared between cores."""
    model, times = DefendedForecaster(), []
    trees = model._engine.stages["trees"]

    @wraps(trees.kernel)
    def clocked(*arguments: Any) -> None:
        times.append(seconds(partial(trees.kernel, *arguments)))

    model._engine.stages["trees"] = replace(trees, kernel=clocked)
    model.learn_many(features, outcomes)
    return sum(times)


def _replayed(method: str, stream: Stream) -> float:
    runs: dict[str, Run] = {}
    return play(add_run(runs, METHODS, method, {}), runs, stream).seconds


def _on_electricity() -> Iterator[Row]:
    features, outcomes, *_ = transcripts.load(STREAMS["electricity"], files_of("electricity"))
    stream = features.to_pylist(), (outcomes == 1).tolist()
    builders: list[Callable[[], Any]] = [
        DefensiveBooster,
        partial(DefensiveBooster, monitor=False),
        lambda: preprocessing.StandardScaler() | linear_model.LogisticRegression(),
        DefendedForecaster,
        lambda: forest.ARFClassifier(n_models=10, seed=0),
    ]

    def batch(monitor: bool = True) -> float:
        return seconds(lambda: DefendedForecaster(monitor=monitor).learn_many(features, outcomes))

    clocks = [partial(_row_by_row, build, *stream) for build in builders]
    clocks += [partial(_kernels_alone, kind, *stream) for kind in (DefensiveBooster, DefendedForecaster)]
    batches = batch, mock.patch.dict(os.environ, OMP_NUM_THREADS="1")(batch), partial(batch, monitor=False)
    trees_alone = partial(_trees_alone, features, outcomes)
    *costs, trees = (1e6 * taken / len(outcomes) for taken in side_by_side(*clocks, *batches, trees_alone))
    booster, bare_booster, logistic, defended, arf, booster_kernels, defended_kernels, batched, alone, bare = costs
    unit = "µs a row"
    yield ratio("The booster, dict by dict, against River's scaled logistic regression", booster, logistic, unit, 1.2)
    yield ratio("The same with `monitor=False`", bare_booster, logistic, unit, 1.2)
    yield ratio("`defended`, dict by dict, against River's ten-tree forest", defended, arf, unit, 2.5)
    for title, kernels, whole in (
        ("the booster's", booster_kernels, booster),
        ("`defended`'s", defended_kernels, defended),
    ):
        yield Row(f"Of {title} time, calling and running kernels", f"{kernels:.3g} {unit}", f"{kernels / whole:.0%}")
    yield ratio("`defended`, in one batch, against the same", batched, arf, unit, 7)
    yield Row("Of that time, the trees and the neighbours", f"{trees:.3g} {unit}", f"{trees / batched:.0%}")
    measured = f"{batched:.3g} against {alone:.3g} {unit}"
    yield Row("The same batch on two cores, against one", measured, f"{alone / batched:.2f}×")
    measured = f"{batched:.3g} against {bare:.3g} {unit}"
    yield Row("The same with the monitor, against without", measured, f"{batched / bare - 1:+.0%}", "at most a fifth")


def measure() -> Iterator[Row]:
    yield from _on_electricity()
    for name in ("weather", "adult", "diamonds", "letters"):
        clocks = (partial(_replayed, method, stream_of_table(name)) for method in ("defended", "lightgbm"))
        ours, theirs = side_by_side(*clocks, repeats=1)
        yield ratio(f"`defended` on {STREAMS[name]['title']}, against the refitted LightGBM", ours, theirs, "s", 10)
