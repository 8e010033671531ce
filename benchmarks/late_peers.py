"""The peers under a delay of so many rows. Each forecasts every row from the outcomes that had arrived by then."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defboost.kernels.compiler import Floats

_RATES = (1.0, 0.3, 0.03)
_FIRST_FIT, _GROWTH, _LONGEST_WAIT = 50, 1.1, 1000
VOWPAL_WABBIT = ("--coin", "-q ::", "--coin -q ::", *(f"--power_t 0 -l {rate}" for rate in (0.1, 1, 10)))


class Task(NamedTuple):
    columns: pd.DataFrame  # of numbers, and of categoricals
    outcomes: Floats  # in [0, 1]
    binary: bool
    series: pd.Series | None = None


def running_mean(task: Task, delay: int) -> Floats:
    return pd.Series(task.outcomes).expanding().mean().shift(delay + 1).fillna(0.5).to_numpy()


def with_averages(task: Task, delay: int) -> Task:
    """Three moving averages of the outcomes that have arrived, overall and for each series."""
    groups = {"all": np.zeros(len(task.outcomes))} | ({} if task.series is None else {"own": task.series.to_numpy()})
    columns = task.columns.copy()
    for name, group in groups.items():
        averages: dict[Any, Floats] = {}
        known = np.full((len(group), len(_RATES)), np.nan)
        for row in range(delay + 1, len(group)):
            arrived, outcome = group[row - delay - 1], task.outcomes[row - delay - 1]
            earlier = averages.get(arrived, np.full(len(_RATES), outcome))
            averages[arrived] = earlier + np.array(_RATES) * (outcome - earlier)
            known[row] = averages.get(group[row], np.nan)
        columns[[f"{name}_{place}" for place in range(len(_RATES))]] = known
    return task._replace(columns=columns)


def refitted_lightgbm(task: Task, delay: int) -> Floats:
    import lightgbm

    settings = {"num_leaves": 15, "learning_rate": 0.06, "feature_fraction": 0.7, "bagging_fraction": 0.8}
    settings |= {"bagging_freq": 1, "num_threads": 1, "verbose": -1, "seed": 0}
    objective = {"objective": "binary" if task.binary else "regression"}
    forecasts, arrived, rng = running_mean(task, delay).copy(), _FIRST_FIT, np.random.default_rng(0)
    while arrived + delay < len(forecasts):
        held_out = rng.permutation(arrived) < arrived // 5
        rows, outcomes = task.columns[:arrived], task.outcomes[:arrived]
        fitted, judged = (lightgbm.Dataset(rows[part], outcomes[part]) for part in (~held_out, held_out))
        stop: list[Any] = [lightgbm.early_stopping(20, verbose=False)]
        model = lightgbm.train(settings | objective, fitted, 400, valid_sets=[judged], callbacks=stop)
        following = min(int(arrived * _GROWTH), arrived + _LONGEST_WAIT)
        served = slice(arrived + delay, following + delay)
        forecasts[served], arrived = model.predict(task.columns[served], num_threads=1), following
    return np.clip(forecasts, 0, 1)


def _scaled_rows(task: Task, one_hot: bool) -> list[dict[str, Any]]:
    """Numbers in standard deviations of the rows so far. A gap is the mean."""
    numbers, categories = task.columns.select_dtypes("number"), task.columns.select_dtypes("category").astype(str)
    scaled = ((numbers - numbers.expanding().mean()) / numbers.expanding().std()).clip(-5, 5).fillna(0).add_prefix("x")
    rows = scaled.to_dict("records")
    for row, labels in zip(rows, categories.to_dict("records"), strict=False):
        row |= {f"{name}={label}".replace(" ", "_"): 1.0 for name, label in labels.items()} if one_hot else labels
    return rows


def _replay(rows: list[Any], delay: int, predict: Callable[[Any], float], learn: Callable[[int], Any]) -> Floats:
    forecasts = []
    for place, row in enumerate(rows):
        if place > delay:
            learn(place - delay - 1)
        forecasts.append(predict(row))
    return np.clip(np.nan_to_num(forecasts, nan=0.5), 0, 1)


def vowpal_wabbit(task: Task, delay: int, flags: str) -> Floats:
    from vowpalwabbit import Workspace

    loss = "--loss_function logistic --link logistic" if task.binary else ""
    workspace, targets = Workspace(f"--quiet {loss} {flags}"), 2 * task.outcomes - 1 if task.binary else task.outcomes
    lines = ["| " + " ".join(f"{name}:{value:g}" for name, value in row.items()) for row in _scaled_rows(task, True)]
    return _replay(lines, delay, workspace.predict, lambda row: workspace.learn(f"{targets[row]:g} {lines[row]}"))


def _river(model: Any, rows: list[Any], task: Task, delay: int) -> Floats:
    targets = (task.outcomes == 1).tolist() if task.binary else task.outcomes.tolist()
    predict = (lambda row: model.predict_proba_one(row).get(True, 0.5)) if task.binary else model.predict_one
    return _replay(rows, delay, predict, lambda row: model.learn_one(rows[row], targets[row]))


def river_linear(task: Task, delay: int, optimiser: str, rate: float) -> Floats:
    from river import linear_model, optim

    kind = linear_model.LogisticRegression if task.binary else linear_model.LinearRegression
    return _river(kind(getattr(optim, optimiser)(rate)), _scaled_rows(task, True), task, delay)


def river_forest(task: Task, delay: int) -> Floats:
    from river import forest

    if not task.binary:  # its leaves hold linear models, which take only numbers
        return _river(forest.ARFRegressor(n_models=10, seed=0), _scaled_rows(task, True), task, delay)
    nominal = list(task.columns.select_dtypes("category")) or None
    model = forest.ARFClassifier(n_models=10, nominal_attributes=nominal, seed=0)
    return _river(model, _scaled_rows(task, False), task, delay)
