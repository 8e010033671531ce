"""Made-up claims against a true base and the running mean, and a start under delay against least squares."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import Row
from defboost import DefendedForecaster, Schema
from defboost.kernels.compiler import Floats

_SEEDS = range(100, 110)  # no setting was chosen on these
_ROWS, _DAYS, _SHOPS, _SHARES = 12_000, 3000, 40, (0.005, 0.02, 0.1)
_SIZES: list[Callable[[np.random.Generator, int], Any]] = [  # each has a mean of 1
    lambda rng, count: rng.exponential(size=count),
    lambda rng, count: rng.lognormal(-1.125, 1.5, count),
    lambda rng, count: (1 + rng.pareto(2.2, count)) * 1.2 / 2.2,
]
_DRIFT_ROWS, _DELAY, _FIRST_SCORED = 700, 150, 250


def _claims(rows: int, slope: float) -> Iterator[tuple[pd.DataFrame, Floats]]:
    """The column `mean` is the true one."""
    for seed, share, (place, sizes) in product(_SEEDS, _SHARES, enumerate(_SIZES)):
        rng = np.random.default_rng([seed, int(1 / share), place])
        x = rng.normal(size=rows)
        chance = np.minimum(share * np.exp(slope * x - slope**2 / 2), 1)
        yield pd.DataFrame({"x": x, "mean": chance}), (rng.random(rows) < chance) * sizes(rng, rows)


def _forecasts(rows: pd.DataFrame, outcomes: Floats, base: str | None = None, **schema: Any) -> Floats:
    model = DefendedForecaster(base, outcome_range="real", monitor=False, schema=Schema(**schema))
    return model.learn_many(rows, outcomes)


def _over_the_running_mean(rows: pd.DataFrame, outcomes: Floats, series: int) -> float:
    """With no `series`, the rows have no times."""
    table, schema, at_once = rows[["x"]], dict[str, str](), max(series, 1)
    if series:
        day, shop = np.divmod(np.arange(len(rows)), series)
        table = table.assign(day=pd.Timestamp("2015-01-01") + pd.to_timedelta(day, "D"), shop=shop.astype(str))
        schema = {"time": "day", "series": "shop"}
    known = np.arange(len(rows)) // at_once * at_once
    mean = np.append(0, np.cumsum(outcomes))[known] / np.maximum(known, 1)
    return float(np.sum((_forecasts(table, outcomes, None, **schema) - outcomes) ** 2) / np.sum((mean - outcomes) ** 2))


def _over_least_squares(seed: int, drifting: int) -> float:
    rng = np.random.default_rng([seed, drifting])
    x = np.column_stack([np.cumsum(rng.normal(size=(_DRIFT_ROWS, drifting)), axis=0), rng.normal(size=_DRIFT_ROWS)])
    y, design = 2 * x.sum(axis=1) + rng.normal(size=_DRIFT_ROWS), np.column_stack([np.ones(_DRIFT_ROWS), x])
    scored = range(_FIRST_SCORED, _DRIFT_ROWS)
    fits = [design[t] @ np.linalg.lstsq(design[: t - _DELAY], y[: t - _DELAY])[0] for t in scored]
    ours = _forecasts(pd.DataFrame(x).add_prefix("x"), y, delay=_DELAY)
    return float(np.sum((ours - y)[scored] ** 2) / np.sum((fits - y[scored]) ** 2))


def _row(what: str, values: list[float], target: float) -> Row:
    measured = f"median {np.median(values):.3f}, worst {max(values):.3f}"
    return Row(what, measured, f"{sum(each <= target for each in values)} of {len(values)} meet it", f"{target:g}")


def measure() -> Iterator[Row]:
    gaps = [abs(_forecasts(rows, y, "mean").sum() / rows["mean"].sum() - 1) for rows, y in _claims(_ROWS, 0.5)]
    yield _row("The total's distance from a true base's", gaps, 0.05)
    for kind, rows, series in (
        ("a table", _ROWS, 0),
        ("a daily series", _DAYS, 1),
        (f"{_SHOPS} series", _ROWS, _SHOPS),
    ):
        ratios = [_over_the_running_mean(*stream, series) for stream in _claims(rows, 0.0)]
        yield _row(f"Loss over the running mean's, in {kind}", ratios, 1.05)
    for drifting in (1, 3):
        ratios = [_over_least_squares(seed, drifting) for seed in _SEEDS]
        yield _row(f"Loss over that of least squares, with {drifting} of {drifting + 1} inputs drifting", ratios, 2)
