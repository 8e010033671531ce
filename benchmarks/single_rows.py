"""That no way to give a single row costs much more than a plain dict."""

import datetime as dt
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.measuring import Row, seconds, side_by_side
from defboost import DefendedForecaster, DefensiveBooster, Schema
from defboost.forecasting.schedule.times import calendar_columns

_ROWS, _COLUMNS, _SHOPS, _PENDING, _MOST = 10_000, 8, 5, 10, 2.0
_START = dt.datetime(2024, 1, 1)
_PLAIN, _WIDENED, _TIMED = "a plain dict", "a dict with the same calendar and shop as inputs", "`time` and `series`"
Pairs = list[tuple[Any, bool]]


def _predict_and_learn(model: Any, pairs: Pairs) -> None:
    for row, outcome in pairs:
        model.predict_one(row)
        model.learn_one(row, outcome)


def _learn_from_target(model: Any, pairs: Pairs) -> None:
    for row, _ in pairs:
        model.predict_one(row)
        model.learn_one(row)


def _with_one_pending(model: Any, pairs: Pairs) -> None:
    model.serve("never resolved", pairs[0][0])
    _predict_and_learn(model, pairs)


def _serve_and_resolve(model: Any, pairs: Pairs) -> None:
    for key, (row, _) in enumerate(pairs):
        model.serve(key, row)
        if key >= _PENDING:
            model.resolve(key - _PENDING, pairs[key - _PENDING][1])


def _clock(build: Callable[[], Any], play: Callable[[Any, Pairs], None], pairs: Pairs) -> float:
    return seconds(partial(play, build(), pairs))


def _ways(kind: Any) -> dict[str, Callable[[], float]]:
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(_ROWS, _COLUMNS))
    outcomes = (matrix[:, 0] + matrix[:, 1] + rng.normal(size=_ROWS) > 0).tolist()
    dicts = [{f"x{column}": value for column, value in enumerate(row)} for row in matrix.tolist()]

    def way(rows: Any, play: Any = _predict_and_learn, **settings: Any) -> Callable[[], float]:
        return partial(_clock, partial(kind, **settings), play, list(zip(rows, outcomes, strict=True)))

    labelled = [row | {"y": outcome} for row, outcome in zip(dicts, outcomes, strict=True)]
    timed = [
        row | {"when": _START + dt.timedelta(hours=t // _SHOPS), "shop": f"shop {t % _SHOPS}"}
        for t, row in enumerate(dicts)
    ]
    calendar = calendar_columns((np.arange(_ROWS) // _SHOPS * 3600).astype(np.float64), origin=0.0)
    widened = [
        row | {name: column[t].item() for name, column in calendar.items()} | {"shop": timed[t]["shop"]}
        for t, row in enumerate(dicts)
    ]
    ways = {
        _PLAIN: way(dicts),
        _WIDENED: way(widened),
        "a vector": way(matrix),
        "the target in the row": way(labelled, _learn_from_target, schema=Schema(target="y")),
        "one pending row": way(dicts, _with_one_pending),
        _TIMED: way(timed, schema=Schema(time="when", series="shop")),
        "`serve` and `resolve`": way(dicts, _serve_and_resolve),
    }
    if kind is DefendedForecaster:
        ways["a base column"] = way([row | {"p": 0.3 + 0.4 * (row["x0"] > 0)} for row in dicts], base="p")
    return ways


def _row(what: str, taken: float, plain: float) -> Row:
    target = f"at most {_MOST:g}×" + ("" if taken <= _MOST * plain else ", missed")
    return Row(what, f"{taken:.3g} against {plain:.3g} µs a row", f"{taken / plain:.2f}×", target)


def measure() -> Iterator[Row]:
    for title, kind in (("`defended`", DefendedForecaster), ("The booster", DefensiveBooster)):
        ways = _ways(kind)
        costs = {name: 1e6 * taken / _ROWS for name, taken in zip(ways, side_by_side(*ways.values()), strict=True)}
        plain, widened = costs.pop(_PLAIN), costs.pop(_WIDENED)
        for name, taken in costs.items():
            yield _row(f"{title} with {name}", taken, plain)
            if name == _TIMED:
                yield _row(f"The same, against {_WIDENED}", taken, widened)
