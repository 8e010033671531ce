"""Stumps, pairs and Fourier features: their speed beside the plain versions, and beside River."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import islice
from typing import Any

import numpy as np
from river import ensemble, tree

from benchmarks.learners import ENSEMBLES
from benchmarks.measuring import METHODS, STREAMS, Row, files_of, ratio, seconds, side_by_side
from defboost import DefensiveBooster
from defboost.experiment.planning.catalog import Catalog
from defboost.experiment.planning.methods import add_run
from defboost.experiment.planning.weak_learners import WeakChoice
from defboost.experiment.running.prequential import evaluate
from defboost.experiment.running.streams import Stream
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import as_dense
from defboost.kernels.features import features_of
from defboost.paper import transcripts
from defboost.paper.learners import warm_up
from defboost.paper.runs import Run
from defboost.paper.weak_classes import FEATURE_CLASSES, features_for
from tests import plain

WEAK_LEARNERS = Catalog().load("weak_learner")
_TIMED = "electricity"
_PLAIN_ROUNDS, _TREES = 200, 10


@cache
def _transcript(name: str) -> transcripts.Transcript:
    return transcripts.transcript(STREAMS[name], 0, files_of(name), with_cells=True)


def played(method: str, weak_learner: str, stream: Stream, **settings: Any) -> tuple[Floats, float]:
    """Each round's squared error, and the seconds a round."""
    runs: dict[str, Run] = {}
    name = add_run(runs, METHODS, method, settings, weak=WeakChoice(WEAK_LEARNERS[weak_learner], {}))
    warm_up(runs, "ball")
    results = evaluate(stream, runs, [name])
    return (results.forecasts[name] - results.outcomes) ** 2, sum(results.seconds.values()) / len(results.outcomes)


def in_protocol(name: str) -> Stream:
    return Stream(STREAMS[name], 0, [], lambda seed: _transcript(name))


def _compiled_cost(method: str, weak_class: str) -> float:
    return played(method, weak_class, in_protocol(_TIMED))[1]


def _plain_cost(method: str, weak_class: str) -> float:
    """It is handed its features for nothing, and only those that its rounds use. Ours are made on the clock."""
    transcript, features = _transcript(_TIMED), features_for(weak_class, {})
    assert transcript.cells
    matrix = as_dense(features_of(features, transcript.cells, np.arange(_PLAIN_ROUNDS + 1)), features.size)
    labels = 2 * transcript.outcomes[: len(matrix)] - 1
    rounds = getattr(plain, method)(np.ascontiguousarray(matrix[:, matrix.any(axis=0)]), labels, "features")
    next(rounds)
    return seconds(lambda: list(islice(rounds, _PLAIN_ROUNDS))) / _PLAIN_ROUNDS


def _against_river(name: str) -> Iterator[Row]:
    """Both start from the rows in memory, and forecast each before they learn from it."""
    features, outcomes, *_ = transcripts.load(STREAMS[name], files_of(name))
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


def measure() -> Iterator[Row]:
    for weak_class in FEATURE_CLASSES:
        for method in ENSEMBLES:
            clocks = (partial(cost, method, weak_class) for cost in (_compiled_cost, _plain_cost))
            ours, theirs = side_by_side(*clocks)
            yield ratio(f"`{method}` over `{weak_class}` on Electricity", 1e6 * ours, 1e6 * theirs, "µs a round", 100)
    for name in (_TIMED, "bank"):
        yield from _against_river(name)
