"""An engine's results in the user's units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.records import Arrays
from defboost.forecasting.features.averages import ANY_KNOWN, LATEST, OWN_MEAN, RUNNING_MEAN
from defboost.kernels.compiler import Flags, Floats


class _Served(NamedTuple):
    forecasts: Floats
    outcomes: Floats
    rivals: dict[str, Floats]
    counts: dict[str, int]
    weights: Floats
    bounds: Floats | None  # [row, (lower, upper)]


class Played(_Served):
    """For each row of a table, in the user's units. NaN stands for no outcome, or no forecast.

    Callers unpack it, so these two are not among its items.
    """

    intervals: dict[float, Floats]  # the bounds at each level
    are_first: Flags  # the row was served before any outcome of its series


def forecasts_of(engine: Engine, results: Arrays) -> Floats:
    return engine.task.forecasts(results[engine.task.forecast_field])


def intervals_of(engine: Engine, results: Arrays, levels: Sequence[float]) -> dict[float, Floats]:
    """[row, (lower, upper)] at each level, in their order."""
    signed = {level: results["other_bounds"][:, 2 * k : 2 * k + 2] for k, level in enumerate(sorted(levels[:-1]))}
    if levels:
        signed[levels[-1]] = np.column_stack([results["bounds"]["lower"], results["bounds"]["upper"]])
    return {level: engine.task.from_unit(engine.task.middle + signed[level] / 2) for level in levels}


def in_percent(level: float) -> str:
    return f"{100 * level:.10g}"


def interval_columns(intervals: dict[float, Floats]) -> dict[str, Floats]:
    """`lower` and `upper` are the last level's. Where there are several, each also has columns such as `lower_50`."""
    by_ending = {"": list(intervals.values())[-1]} if intervals else {}
    if len(intervals) > 1:
        by_ending |= {f"_{in_percent(level)}": bounds for level, bounds in intervals.items()}
    return {
        side + ending: bounds[:, k] for ending, bounds in by_ending.items() for k, side in enumerate(("lower", "upper"))
    }


def _naive_baselines(engine: Engine, results: Arrays) -> dict[str, Floats]:
    task, places = engine.task, {"running_mean": RUNNING_MEAN, "persistence": LATEST}
    if engine.schema.series:
        places["series_mean"] = OWN_MEAN
    averages = {name: results["known"][:, place] for name, place in places.items()}
    found = task.naive_baselines(averages, results | {"any_known": results["known"][:, ANY_KNOWN]})
    if engine.has_time_series:
        seasonal = task.forecasts(results["outlooks"]["seasonal_naive"])
        found["seasonal_naive"] = np.where(np.isnan(seasonal), found["persistence"], seasonal)
    return found if engine.base_column is None else found | {"base": task.forecasts(results["base"])}


def played_from(
    engine: Engine, levels: Sequence[float], results: Arrays, outcomes: Floats, counts: dict[str, int]
) -> Played:
    forecasts, rivals = forecasts_of(engine, results), _naive_baselines(engine, results)
    intervals = intervals_of(engine, results, levels)
    bounds = intervals[levels[-1]] if levels else None
    played = Played(forecasts, outcomes, rivals, counts, results["weights"]["given"], bounds)
    played.intervals, played.are_first = intervals, results["are_first"] > 0
    return played
