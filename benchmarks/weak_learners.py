"""The built-in weak classes: their speed beside the plain versions and River, and their loss in wide tables."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from river import ensemble, tree

from benchmarks.learners import ENSEMBLES
from benchmarks.measuring import METHODS, STREAMS, Row, files_of, ratio, seconds, side_by_side
from data_loaders.tables import Table
from defboost import DefensiveBooster
from defboost.experiment.planning.catalog import Catalog
from defboost.experiment.planning.methods import add_run
from defboost.experiment.planning.weak_learners import WeakChoice
from defboost.experiment.running.prequential import evaluate
from defboost.experiment.running.streams import Stream
from defboost.paper import transcripts
from defboost.paper.learners import warm_up
from defboost.paper.runs import Run
from defboost.paper.weak_classes import FEATURE_CLASSES
from tests import plain, plain_features

WEAK_LEARNERS = Catalog().load("weak_learner")
_TIMED = "electricity"
_PLAIN_ROUNDS, _TREES, _BAND_ROWS = 200, 10, 10_000


@cache
def _loaded(name: str) -> Table:
    return transcripts.load(STREAMS[name], files_of(name))


@cache
def _transcript(name: str) -> transcripts.Transcript:
    return transcripts.encoded(STREAMS[name], _loaded(name), with_cells=True)


def _compiled_cost(method: str, weak_class: str) -> float:
    runs: dict[str, Run] = {}
    name = add_run(runs, METHODS, method, {}, weak=WeakChoice(WEAK_LEARNERS[weak_class], {}))
    warm_up(runs, "ball")
    played = evaluate(Stream(STREAMS[_TIMED], 0, [], lambda seed: _transcript(_TIMED)), runs, [name])
    return sum(played.seconds.values()) / len(played.outcomes)


def _plain_cost(method: str, weak_class: str) -> float:
    """Its features are made once a round, and its learners get only those that these rounds use."""
    rows, outcomes, *_ = _loaded(_TIMED)
    cells = list(plain_features.cells_of(rows[: _PLAIN_ROUNDS + 1].to_pylist()))
    feature_map = plain_features.feature_map(weak_class)
    matrix, labels = np.array(list(map(feature_map, cells))), 2 * outcomes[: len(cells)] - 1
    rounds = getattr(plain, method)(np.ascontiguousarray(matrix[:, matrix.any(axis=0)]), labels, "features")
    next(rounds)
    return seconds(lambda: [len(feature_map(row)) + next(rounds) for row in cells[1:]]) / _PLAIN_ROUNDS


def _against_river(name: str) -> Iterator[Row]:
    """Both start from the rows in memory, and forecast each before they learn from it."""
    features, outcomes, *_ = _loaded(name)
    rows, forecasts = features.to_pylist(), dict[str, Any]()

    def ours() -> None:
        forecasts["ours"] = DefensiveBooster(weak_class="stumps", monitor=False).learn_many(features, outcomes)

    def theirs() -> None:
        categories = [column for column, value in rows[0].items() if isinstance(value, str)]
        weak_learner = tree.HoeffdingTreeClassifier(nominal_attributes=categories or None)
        model, forecasts["theirs"] = ensemble.AdaBoostClassifier(weak_learner, _TREES, seed=0), []
        for row, outcome in zip(rows, outcomes.astype(bool).tolist(), strict=True):
            forecasts["theirs"].append(model.predict_proba_one(row).get(True, 0.0))
            model.learn_one(row, outcome)

    ours()
    own, other = (
        1e6 * each / len(rows) for each in side_by_side(lambda: seconds(ours), lambda: seconds(theirs), repeats=3)
    )
    what = f"on {STREAMS[name]['title']}"
    yield ratio(f"The booster over `stumps` against River's AdaBoost of ten trees, {what}", own, other, "µs a row", 30)
    losses = [np.mean((np.array(forecasts[whose]) - outcomes) ** 2) for whose in ("ours", "theirs")]
    yield Row(f"Their Brier losses {what}", "{:.4f} against {:.4f}".format(*losses), f"{losses[0] / losses[1]:.2f}")


def _beside_useless_columns(columns: int) -> Row:
    rows = np.random.default_rng(0).uniform(-1, 1, (_BAND_ROWS, columns))
    outcomes = np.abs(rows[:, 0] - 0.1) < 0.45
    boosters = (DefensiveBooster(weak_class=name, monitor=False) for name in FEATURE_CLASSES)
    errors = (booster.learn_many(rows, outcomes) - outcomes for booster in boosters)
    losses = ", ".join(f"{np.mean(each[_BAND_ROWS // 2 :] ** 2):.3f}" for each in errors)
    return Row(f"A band in one of {columns:,} columns: Brier loss over {', '.join(FEATURE_CLASSES)}", losses, "")


def measure() -> Iterator[Row]:
    for weak_class in FEATURE_CLASSES:
        for method in ENSEMBLES:
            clocks = (partial(cost, method, weak_class) for cost in (_compiled_cost, _plain_cost))
            ours, theirs = side_by_side(*clocks)
            yield ratio(f"`{method}` over `{weak_class}` on Electricity", 1e6 * ours, 1e6 * theirs, "µs a round", 100)
    for name in (_TIMED, "bank"):
        yield from _against_river(name)
    yield from map(_beside_useless_columns, (5, 100, 1000))
