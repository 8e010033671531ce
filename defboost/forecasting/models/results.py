"""An engine's results in the user's units."""

from typing import NamedTuple

import numpy as np

from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.records import Arrays
from defboost.forecasting.features.averages import ANY_KNOWN, LATEST, OWN_MEAN, RUNNING_MEAN
from defboost.kernels.compiler import Floats


class Played(NamedTuple):
    """For each row of a table, in the user's units. NaN stands for no outcome, or no forecast."""

    forecasts: Floats
    outcomes: Floats
    rivals: dict[str, Floats]
    counts: dict[str, int]
    weights: Floats
    bounds: Floats | None  # [row, (lower, upper)]


def forecasts_of(engine: Engine, results: Arrays) -> Floats:
    return engine.task.forecasts(results[engine.task.forecast_field])


def intervals_of(engine: Engine, results: Arrays) -> Floats:
    signed = np.column_stack([results["bounds"]["lower"], results["bounds"]["upper"]])
    return engine.task.from_unit(engine.task.middle + signed / 2)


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


def played_from(engine: Engine, results: Arrays, outcomes: Floats, counts: dict[str, int]) -> Played:
    forecasts, rivals = forecasts_of(engine, results), _naive_baselines(engine, results)
    bounds = intervals_of(engine, results) if "bounds" in results else None
    return Played(forecasts, outcomes, rivals, counts, results["weights"]["given"], bounds)
