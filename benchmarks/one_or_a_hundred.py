"""Does the booster's one weak learner still match a hundred, over each class? The pipeline plays the sweep."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import DEFBOOST, Row, files_of, process

_CLASSES = ("linear", "stumps", "pairs", "rbf")
_CLASSIFIERS = ["bbm", "adaboost_ol", "osboost"]
# The classes' settings were chosen on these, among others.
_TRIED = ["mortgages", "crashes", "dengue", "caravan", "cells", "email", "credit"]
_UNTRIED = ["adult", "churn", "mammography", "shuttle", "yeast", "affairs"]
_IN_ORDER = ["bank", "electricity", "airlines", "occupancy"]
_ON_TABLES = [
    "experiment=compare",
    "experiment.table_rows=8000",
    "experiment.warm_up=100",
    "experiment.shuffled=[adult,churn]",
]


def _sweep(streams: list[str], *overrides: str) -> pd.DataFrame:
    axes = {"stream": streams, "weak_learner": _CLASSES, "method": ["defensive", "ogb", *_CLASSIFIERS]}
    swept = [*(f"{key}={','.join(values)}" for key, values in axes.items()), "method.step=1,2,4,8"]
    with tempfile.TemporaryDirectory() as folder:
        process([*DEFBOOST, "reproduce", "-m", *swept, *overrides], Path(folder))
        return pd.read_csv(next(Path(folder).glob("results/*/comparison.csv")))


def _summary(what: str, ratios: pd.Series, target: str = "") -> Row:
    spread = f"median {ratios.median():.3f}, worst {ratios.max():.3f}, under 1 on {(ratios < 1).sum()} of {len(ratios)}"
    return Row(what, spread, f"{np.exp(np.log(ratios).mean()):.3f}", target)


def _against_ensembles(title: str, rows: pd.DataFrame) -> Iterator[Row]:
    own, ogb = rows[rows.method == "defensive"].set_index("stream"), rows[rows.method == "ogb"]
    usual = ogb[ogb.setting.str.endswith("step=1")].set_index("stream")
    errors = rows[rows.method.isin(_CLASSIFIERS)].groupby("stream").zero_one.min()
    yield _summary(f"{title}: loss over OGB's", own.loss / usual.loss)
    yield _summary(f"{title}: over OGB's at its best step", own.loss / ogb.groupby("stream").loss.min())
    yield _summary(f"{title}: 0/1 error over the best classification booster's", own.zero_one / errors)
    times = f"{own.microseconds.median():.2f} against {usual.microseconds.median():.1f} µs a row"
    yield Row(
        f"{title}: time against OGB, as medians", times, f"{(usual.microseconds / own.microseconds).median():.1f}×"
    )


def measure() -> Iterator[Row]:
    for name in (*_IN_ORDER, "adult", "churn", "mammography"):
        files_of(name)
    shuffled, in_order = _sweep([*_TRIED, *_UNTRIED], *_ON_TABLES), _sweep(_IN_ORDER)
    losses = pd.concat([shuffled, in_order]).query("method == 'defensive'")
    losses = losses.pivot_table("loss", "stream", "weak_learner")
    for weak_class in _CLASSES[1:]:
        for title, streams in {"tried": _TRIED, "untried": _UNTRIED, "in order": _IN_ORDER}.items():
            ratios = (losses[weak_class] / losses.linear)[streams]
            target = "at most 0.97" if (weak_class, title) == ("stumps", "tried") else ""
            yield _summary(f"`{weak_class}`, {title}: the booster's loss over its linear one", ratios, target)
    for title, rows in {"shuffled": shuffled, "in order": in_order}.items():
        for weak_class in _CLASSES:
            yield from _against_ensembles(f"`{weak_class}`, {title}", rows[rows.weak_learner == weak_class])
