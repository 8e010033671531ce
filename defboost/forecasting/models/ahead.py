"""Forecast each series' coming steps, which no file has rows for."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from defboost.errors import InputError, listed, warn
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.records import Arrays
from defboost.forecasting.models.intake import RowsCall, run_rows
from defboost.forecasting.models.results import forecasts_of, intervals_of
from defboost.forecasting.series.coming import coming_times, count_of, exact_step
from defboost.forecasting.series.steps import horizon_of, step_of
from defboost.forecasting.tables.periods import STEP, STEPS
from defboost.forecasting.tables.schema import Schema, series_columns
from defboost.forecasting.tables.times import in_parts
from defboost.kernels.compiler import Floats
from defboost.options import spell

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 2**24


def check_ahead(engine: Engine) -> None:
    """What no rows can change."""
    if not engine.schema.time or "series" not in engine.stages:
        raise InputError(f"{spell('ahead')} is for regression with {spell('time')}")
    if engine.base is not None and "combination" not in engine.stages:
        raise InputError(f"{spell('ahead')} has no base for the coming steps, and {spell('no_refine_base')} needs one")


def _past_times(engine: Engine) -> dict[int, Floats]:
    """Of the outcomes that have been given, due or not, by the series' keys."""
    history, labels = engine.state("series").history, engine.labels.cells
    numbers = engine.state("numbering").number_by_key() if engine.schema.series else {0: 0}
    given, waiting = engine.pending.rows[engine.pending.slots(answered=True)], defaultdict(list)
    for key, time in given[~np.isnan(given["outcome"] + given["time"])][["series", "time"]].tolist():
        waiting[key].append(time)
    keys = [key for key in (labels if engine.schema.series else numbers) if key in numbers]
    times = {key: np.sort(np.append(history.times_of(numbers[key]), waiting[key])) for key in keys}
    return {key: own for key, own in times.items() if len(own)}


def _coming_rows(engine: Engine) -> dict[str, Any]:
    """The time's and the series' columns by the model's names, in order of time."""
    past, horizon, schema = _past_times(engine), horizon_of(engine.schema), engine.schema
    mean_gap = step_of(engine.state("series").history.tally[0])
    if not past or not mean_gap:
        raise InputError(f"{spell('ahead')} needs outcomes at a regular step of time, and the model has found none")
    step = exact_step(mean_gap, max(past.values(), key=len))
    if len(past) * count_of(horizon, step) > _MOST_ROWS:
        raise InputError(f"{spell('ahead')} would be more than {_MOST_ROWS:,} rows; give a shorter {spell('horizon')}")
    coming = [coming_times(own, step, horizon) for own in past.values()]
    times = np.concatenate(coming)
    order = np.argsort(times, kind="stable")
    owners = np.repeat(np.arange(len(past)), [len(own) for own in coming])[order]
    columns = in_parts(times[order], schema.time, engine.labels.has_date)
    for place, name in enumerate(series_columns(schema)):
        columns[name] = np.array([engine.labels.cells[key][place] for key in past], object)[owners]
    return columns


def _as_written(rows: Any, schema: Schema) -> Any:
    """In a frame of coming rows, steps are numbers again."""
    if schema.settled.time_format != STEPS:
        return rows
    seconds = rows[schema.time[0]].to_numpy("datetime64[s]").astype(np.int64)
    return rows.assign(**{schema.time[0]: seconds / STEP if (seconds % STEP).any() else seconds // STEP})


def _other_inputs(schema: Schema) -> list[str]:
    return [name for name in schema.settled.kinds if name not in series_columns(schema)]


@contextmanager
def _without_inputs(engine: Engine) -> Iterator[None]:
    base = engine.base
    engine.knows_inputs, engine.base = base is None and not _other_inputs(engine.schema), None
    try:
        yield
    finally:
        engine.knows_inputs, engine.base = True, base


def _run_ahead(engine: Engine, rows: Any) -> Arrays:
    if others := _other_inputs(engine.schema):
        warn(
            "unknown_inputs",
            f"the coming steps have no values for {listed(others)}, so their forecasts do without. If you know them, "
            "forecast rows that have them and no outcome.",
        )
    with _without_inputs(engine):
        return run_rows(engine, RowsCall("predict", rows), "ball")


def forecasts_ahead(engine: Engine) -> "pd.DataFrame":
    import pandas as pd

    check_ahead(engine)
    rows = pd.DataFrame(_coming_rows(engine)).infer_objects()
    results = _run_ahead(engine, rows)
    own = {"forecast": forecasts_of(engine, results)}
    if "bounds" in results:
        own |= dict(zip(("lower", "upper"), intervals_of(engine, results).T, strict=True))
    rows = _as_written(rows, engine.schema)
    names = {name: engine.labels.titles.get(name, name) for name in rows}
    names |= {name: f"input_{title}" for name, title in names.items() if title in own}
    return rows.rename(columns=names).assign(**own)
