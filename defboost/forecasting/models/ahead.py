"""Forecast each series' coming steps, which no file need have rows for."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defboost.errors import InputError, listed, warn
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.records import Arrays
from defboost.forecasting.models.intake import RowsCall, run_rows, tables_of
from defboost.forecasting.models.past import Past, past_by_series
from defboost.forecasting.models.results import forecasts_of, interval_columns, intervals_of
from defboost.forecasting.models.unsteady import why_no_step
from defboost.forecasting.schedule.times import DAY
from defboost.forecasting.series.coming import Step, coming_times, count_of, fitted_step
from defboost.forecasting.series.steps import horizon_of, step_of
from defboost.forecasting.tables.cells import Keys, Table, concatenated
from defboost.forecasting.tables.periods import STEP, STEPS
from defboost.forecasting.tables.schema import Schema, has_dates, other_inputs, series_columns
from defboost.forecasting.tables.times import LATEST_TIME
from defboost.forecasting.tables.zones import with_zone
from defboost.kernels.compiler import Floats, Integers
from defboost.options import spell

_MOST_ROWS = 2**24


class ComingSteps(NamedTuple):
    """Arrays of [row], in order of time."""

    series: Keys
    times: Floats  # local
    offsets: Floats
    leads: Integers


def check_ahead(engine: Engine) -> None:
    """What no rows can change."""
    if not engine.schema.time or "series" not in engine.stages:
        raise InputError(f"{spell('ahead')} is for regression with {spell('time')}")
    if engine.base is not None and "combination" not in engine.stages:
        raise InputError(f"{spell('ahead')} has no base for the coming steps, and {spell('no_refine_base')} needs one")


def usual_gap(engine: Engine) -> float:
    """0 if the times have no step."""
    return step_of(engine.state("series").history.tally[0])


def coming_steps(engine: Engine, past: dict[int, Past]) -> ComingSteps:
    """A series whose times the longest one has too follows that one's rule, which they may be too few to show."""
    horizon, gap, is_dated = horizon_of(engine.schema), usual_gap(engine), has_dates(engine.schema)
    if not past or not gap:
        problem = f"{spell('ahead')} needs outcomes at a regular step of time, and the model has found none."
        raise InputError(" ".join([problem, *why_no_step(engine)]))
    longest = max((own.times for own in past.values()), key=len)
    count, latest = count_of(horizon, Step(gap)), max(own.times[-1] for own in past.values())
    if len(past) * count > _MOST_ROWS:
        raise InputError(f"{spell('ahead')} would be more than {_MOST_ROWS:,} rows; give a shorter {spell('horizon')}")
    if latest + 2 * count * gap >= LATEST_TIME:
        raise InputError(f"{spell('ahead')} would come near the year 10000; give a shorter {spell('horizon')}")
    usual, shared = fitted_step(gap, longest, is_dated), set(longest.tolist())
    steps = [
        usual if shared.issuperset(own.times.tolist()) else fitted_step(usual.seconds, own.times, is_dated)
        for own in past.values()
    ]
    if any(step.is_guess for step in steps):
        warn(
            "guessed_step",
            "no fixed step or rule of the calendar fits the latest times, so those of the coming steps are a guess. "
            "If you know them, forecast rows that have them and no outcome.",
        )
    coming = [coming_times(own.times, step, horizon, is_dated) for own, step in zip(past.values(), steps, strict=True)]
    counts, times = [len(own) for own in coming], np.concatenate(coming)
    series = np.repeat(np.array(list(past), np.uint64), counts)
    offsets = np.repeat([own.offset for own in past.values()], counts)
    leads = np.concatenate([1 + np.arange(count) for count in counts])
    order = np.argsort(times - offsets, kind="stable")
    return ComingSteps(series[order], times[order], offsets[order], leads[order])


def frame_of(engine: Engine, steps: ComingSteps) -> pd.DataFrame:
    """The time's and the series' columns, by the model's names."""
    schema, zone = engine.schema, engine.schema.settled.zone
    columns = engine.labels.columns(schema, steps.series, steps.times)
    if zone is not None and len(schema.time) == 1:
        columns[schema.time[0]] = with_zone(steps.times, steps.offsets, zone, usual_gap(engine) > DAY / 2)
    return pd.DataFrame(columns).infer_objects()


@contextmanager
def _without_inputs(engine: Engine) -> Iterator[None]:
    base = engine.base
    engine.knows_inputs, engine.base = base is None and not other_inputs(engine.schema), None
    try:
        yield
    finally:
        engine.knows_inputs, engine.base = True, base


def run_without_inputs(engine: Engine, rows: pd.DataFrame) -> Arrays:
    with _without_inputs(engine):
        return run_rows(engine, RowsCall("predict", rows), "ball")


def _rows_for(steps: ComingSteps, given: Table, schema: Schema) -> Integers:
    """For each step, the last of the `given` rows that has its series, its time and any input, or −1."""
    has_inputs = np.zeros(given.rows, np.bool_)
    for numbers, categories in (given.columns[name] for name in other_inputs(schema) if name in given.columns):
        has_inputs |= (numbers is not None and ~np.isnan(numbers)) | (categories is not None and categories != 0)
    rows = np.flatnonzero(has_inputs)
    series = np.zeros(given.rows, np.uint64) if given.series is None else given.series
    places = zip(series[rows].tolist(), given.local_times()[rows].tolist(), strict=True)
    row_at = dict(zip(places, rows.tolist(), strict=True))
    return np.array([row_at.get(place, -1) for place in zip(steps.series.tolist(), steps.times.tolist(), strict=True)])


def _run_ahead(engine: Engine, steps: ComingSteps, frame: pd.DataFrame, rows: Any) -> Arrays:
    results, others = run_without_inputs(engine, frame), other_inputs(engine.schema)
    lacking, tables = len(frame), [] if rows is None else list(tables_of(engine, RowsCall("predict", rows), False))
    if tables and others:
        given = concatenated(tables)._replace(ids=None)
        places = _rows_for(steps, given, engine.schema)
        known = np.flatnonzero(places >= 0)
        lacking -= len(known)
        if len(known):
            for name, own in run_rows(engine, RowsCall("predict", given.take(places[known])), "ball").items():
                results[name][known] = own
    if others and lacking:
        which = "the coming steps" if lacking == len(frame) else f"{lacking:,} of the {len(frame):,} coming steps"
        warn(
            "unknown_inputs",
            f"{which} have no values for {listed(others)}, so their forecasts do without. If you know them, give rows "
            "that have them and no outcome.",
        )
    return results


def _as_written(frame: pd.DataFrame, engine: Engine) -> pd.DataFrame:
    """Steps are numbers again, and names lose the padding that the model ignores."""
    schema, titles = engine.schema, {name: engine.labels.titles.get(name, name) for name in frame}
    if schema.settled.time_format == STEPS:
        seconds = frame[schema.time[0]].to_numpy("datetime64[s]").astype(np.int64)
        frame[schema.time[0]] = seconds / STEP if (seconds % STEP).any() else seconds // STEP
    if schema.fold_case:
        titles = {name: title.strip() for name, title in titles.items()}
        for name in series_columns(schema):
            frame[name] = [cell.strip() if isinstance(cell, str) else cell for cell in frame[name]]
    return frame.rename(columns=titles)


def forecasts_ahead(engine: Engine, levels: Sequence[float], rows: Any) -> pd.DataFrame:
    check_ahead(engine)
    steps = coming_steps(engine, past_by_series(engine))
    frame = frame_of(engine, steps)
    results = _run_ahead(engine, steps, frame, rows)
    own = {"forecast": forecasts_of(engine, results), **interval_columns(intervals_of(engine, results, levels))}
    return _as_written(frame, engine).rename(columns={title: f"input_{title}" for title in own}).assign(**own)
