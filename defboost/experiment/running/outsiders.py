"""River and Vowpal Wabbit as contenders. Rows are put into each library's own form before the clock starts."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from defboost.experiment.running.contenders import Contest, Timed
from defboost.features.encoder import Encoder
from defboost.tables.cells import Table


def as_dicts(table: Table, one_hot: bool) -> list[dict[str, Any]]:
    """A gap is left out."""
    rows: list[dict[str, Any]] = [{} for _ in range(table.rows)]
    for name, (numbers, categories) in table.columns.items():
        for row, number in zip(rows, [] if numbers is None else numbers.tolist(), strict=False):
            if not np.isnan(number):
                row[name] = number
        for row, key in zip(rows, [] if categories is None else categories.tolist(), strict=False):
            row.update({f"{name}={key}": 1.0} if one_hot else {name: str(key)})
    return rows


def _race(rows: list[Any], targets: list[Any], predict: Callable[..., float], learn: Callable[..., Any]) -> Timed:
    forecasts, start = [], time.perf_counter()
    for row, target in zip(rows, targets, strict=True):
        forecasts.append(predict(row))
        learn(row, target)
    seconds = time.perf_counter() - start
    return np.clip(np.nan_to_num(forecasts, nan=0.5), 0, 1), seconds


def _river(model: Any, rows: list[dict[str, Any]], contest: Contest) -> Timed:
    if not contest.binary:
        return _race(rows, contest.outcomes.tolist(), model.predict_one, model.learn_one)

    def predict(row: dict[str, Any]) -> float:
        chances = model.predict_proba_one(row)
        return chances.get(True, 0.0) if chances else 0.5

    return _race(rows, (contest.outcomes == 1).tolist(), predict, model.learn_one)


def _standardised(contest: Contest) -> Table:
    """Numbers in standard deviations of their earlier values, as our own methods see them."""
    table = contest.columns()
    encoder, terms = Encoder(1).read_table(table)
    encoder.encode(terms, 2 * contest.outcomes - 1)
    scaled = np.where(np.isnan(terms.numbers), np.nan, 5 * terms.values)
    columns = {
        name: column if column.numbers is None else column._replace(numbers=scaled[:, encoder.positions[name]])
        for name, column in table.columns.items()
    }
    return Table(columns, table.rows)


def river_linear(contest: Contest, step: float) -> Timed:
    from river import linear_model, optim

    kind = linear_model.LogisticRegression if contest.binary else linear_model.LinearRegression
    return _river(kind(optim.SGD(step)), as_dicts(_standardised(contest), one_hot=True), contest)


def river_forest(contest: Contest) -> Timed:
    from river import forest

    if not contest.binary:  # its leaves hold linear models, which take only scaled numbers
        return _river(forest.ARFRegressor(n_models=10, seed=0), as_dicts(_standardised(contest), True), contest)
    table = contest.columns()
    nominal = [name for name, column in table.columns.items() if column.numbers is None]
    model = forest.ARFClassifier(n_models=10, nominal_attributes=nominal or None, seed=0)
    return _river(model, as_dicts(table, one_hot=False), contest)


def vowpal_wabbit(contest: Contest, flags: str) -> Timed:
    from vowpalwabbit import Workspace

    loss = "--loss_function logistic --link logistic" if contest.binary else "--loss_function squared"
    workspace = Workspace(f"--quiet {loss} {flags}")
    targets = 2 * contest.outcomes - 1 if contest.binary else contest.outcomes
    lines = [
        f"{target:g} | " + " ".join(f"{name}:{value:g}" for name, value in row.items())
        for target, row in zip(targets, as_dicts(_standardised(contest), one_hot=True), strict=True)
    ]
    return _race(lines, lines, workspace.predict, lambda line, _: workspace.learn(line))
