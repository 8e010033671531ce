"""From whatever a user gives as rows, outcomes, keys and weights to the tables that an engine runs."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from defboost.errors import InputError, warn
from defboost.forecasting.engine.changes import warn_of_changes
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.records import Arrays
from defboost.forecasting.engine.tables import run_table
from defboost.forecasting.features.contexts import read_contexts
from defboost.forecasting.schedule.pending import are_older, delay_of, serves_all
from defboost.forecasting.schedule.plan import Aim
from defboost.forecasting.schedule.uneven import warn_if_blanks_are_negative
from defboost.forecasting.tables.cells import Table, concatenated
from defboost.forecasting.tables.durations import duration
from defboost.forecasting.tables.idle import warn_if_nothing_teaches
from defboost.forecasting.tables.limits import UNBOUNDED
from defboost.forecasting.tables.placing import ids_from
from defboost.forecasting.tables.reading import Reading
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tables.sources import batch_of, batches_of, is_path, is_sparse
from defboost.forecasting.tables.spelling import tidy
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import dense_contexts
from defboost.options import spell


class _FromTarget:
    def __repr__(self) -> str:
        return "<the target column>"


FROM_TARGET: Any = _FromTarget()


class RowsCall(NamedTuple):
    """A call on many rows, as it was given."""

    aim: Aim
    rows: Any
    outcomes: Any = None
    delay: Any = None
    keys: Any = None
    weights: Any = None


def checked_schema(engine: Engine, settings: dict[str, Any], schema: Any) -> Schema:
    if schema is None:
        return Schema()
    if not isinstance(schema, Schema):
        raise InputError(f"schema must be a defboost.Schema, not a {type(schema).__name__}")
    if not engine.reads_tables and schema != Schema():
        raise InputError("this model takes ready contexts (encode=False), so it reads no table and has no schema")
    engine.task.check_schema(schema)
    if schema.horizon and not ("combination" in engine.stages and settings["past_outcomes"]):
        raise InputError(f"{spell('horizon')} is for regression by the method defended, with its past outcomes")
    for option in ("season", "absent_as"):
        if getattr(schema, option) is not None and "series" not in engine.stages:
            raise InputError(f"{spell(option)} is for regression: give {spell('real')} or {spell('range')}")
    if schema.absent_as is not None and engine.base is not None:
        raise InputError(f"{spell('absent_as')} has no {spell('base')} for the absent steps")
    if schema.absent_as is not None and (span := engine.task.span) and not span[0] <= schema.absent_as <= span[1]:
        raise InputError(f"{spell('absent_as', schema.absent_as)} is outside the {spell('range')}")
    return schema


def checked_weights(weights: Any, rows: int) -> Floats:
    try:
        values = np.asarray(weights, np.float64)
    except (TypeError, ValueError):
        raise InputError("weights must be numbers") from None
    if values.shape != (rows,):
        raise InputError(f"{rows} rows need {rows} weights, not an array of shape {values.shape}")
    wrong = np.flatnonzero(~((values >= 0) & (values <= UNBOUNDED)))
    if len(wrong):
        raise InputError(f"row {wrong[0]}: the weight {values[wrong[0]]} is not a finite number of at least 0")
    return values


def _inspect(engine: Engine, serves: bool, table: Table, titles: dict[str, str]) -> None:
    warn_of_changes(engine, table, titles)
    if not engine.schema.settled.kinds and engine.base is None:
        warn_if_nothing_teaches(table, titles)
    if engine.task.is_binary and not serves and table.outcomes is not None:
        warn_if_blanks_are_negative(table.outcomes)


def _completed(engine: Engine, tables: Iterable[Table], is_whole: bool = True) -> Iterator[Table]:
    if engine.schema.absent_as is None:
        return iter(tables)
    from defboost.forecasting.models.absent import with_absent_steps  # it loads pandas

    return with_absent_steps(engine, tables, is_whole)


def reading_of(engine: Engine, rows: Any, serves: bool, order: str | None = None, fills: bool = False) -> Reading:
    """With `fills`, absent steps get their rows, if the schema asks for that."""
    if not engine.reads_tables:
        raise InputError("this model takes ready contexts (encode=False), so it reads no table")
    inspect, complete = partial(_inspect, engine, serves), partial(_completed, engine) if fills else iter
    source = batches_of(rows), engine.schema, engine.task, engine.base_column
    return Reading(*source, serves, order, inspect, engine.reads_words, complete)


def run_rows(engine: Engine, call: RowsCall, weak_class: str | None) -> Arrays:
    """The rows' results. Contexts that come ready made must lie in the `weak_class`."""
    aim, rows, outcomes = call[:3]
    delay, ids = delay_of(engine.schema, call.delay), None if call.keys is None else ids_from(call.keys)
    if outcomes is FROM_TARGET and engine.schema.target is None:
        raise InputError("give the outcomes, or name their column with schema=Schema(target=...)")
    contexts, tables = (
        None,
        tables_of(engine, call, aim == "serve" or (aim == "learn" and serves_all(engine.schema, delay))),
    )
    if not engine.reads_tables:
        contexts = read_contexts(rows, engine.encoder.dimension, weak_class)
        count = len(contexts.starts) - 1
        tables = iter([_with_outcomes(engine, Table({}, count), outcomes)])
    elif is_sparse(rows):  # it holds only numbers, so it needs no check beforehand, and is filled out a batch at a time
        count = rows.shape[0]
    else:
        whole = concatenated(list(tables))
        count, tables = whole.rows, iter([whole])
    if ids is not None and len(ids) != count:
        raise InputError(f"{count} rows need {count} keys, not {len(ids)}")
    weights = None if call.weights is None else checked_weights(call.weights, count)

    parts, first = [], 0
    for table in tables:
        own = slice(first, first + table.rows)
        table = table if ids is None else table._replace(ids=ids[own], only_outcomes=False)
        table = table if weights is None else table._replace(weights=weights[own])
        if aim == "learn" and engine.schema.absent_as is not None and not isinstance(rows, Table):
            table = concatenated(list(_completed(engine, [table], is_whole=count > 1)))
        results = run_table(engine, table, aim, delay, contexts).results
        are_given = slice(None) if table.are_filled is None else ~table.are_filled
        parts.append({name: each[are_given] for name, each in results.items()})
        first = own.stop
    if len(parts) == 1:
        return parts[0]
    return {
        name: np.concatenate([none, *(part[name] for part in parts)])
        for name, none in engine.records.no_results(0).items()
    }


def run_outcomes(engine: Engine, keys: Iterable[Any], outcomes: Any) -> Arrays:
    """Resolve pending rows now, and return their results."""
    ids = ids_from(keys)
    table = _with_outcomes(engine, Table({}, len(ids), ids=ids, only_outcomes=True), outcomes)
    contexts = None if engine.reads_tables else dense_contexts(np.zeros((0, 0)))
    return run_table(engine, table, "resolve", None, contexts).results


def expire_rows(engine: Engine, older_than: Any, outcome: Any) -> int:
    age = duration("expire", older_than)
    if (age.seconds or age.months) and not engine.schema.time:
        raise InputError(f"{spell('expire', str(age))} needs {spell('time')}; a bare number counts rows")
    pending, slots, value = engine.pending, engine.pending.slots(answered=False), outcome_from(engine, outcome)
    if outcome is not None and np.isnan(engine.task.values([value], 1)[0]).any():
        raise InputError(f"{spell('expire_as', outcome)}: that is a missing value, and not an outcome")
    keys = pending.ids[slots[are_older(pending.rows[slots], age, pending.served, engine.timeline.clock.now())]]
    pending.maturity.silence_is_an_outcome |= outcome is not None  # first, so that they wait for the reported ones
    run_outcomes(engine, keys, None if outcome is None else [value] * len(keys))
    return len(keys)


def outcome_from(engine: Engine, label: Any) -> Any:
    """An outcome as the task takes it. Text is read as a cell of the target column would be."""
    task = engine.task
    if not isinstance(label, str):
        return label
    try:
        if not task.has_labels:
            return float(label)
        reader = task.label_reader(engine.schema)
        value = reader.read(batch_of([{"label": label}]), "label").item()
        return reader.labels[int(value)] if reader.labels and not math.isnan(value) else value
    except ValueError:
        raise InputError(f"{spell('expire_as', label)}: that is not one of the model's outcomes") from None


def _values(engine: Engine, outcomes: Any, rows: int) -> tuple[Floats, tuple[Any, ...]]:
    return (np.full(rows, np.nan), ()) if outcomes is None else engine.task.values(outcomes, rows)


def _with_outcomes(engine: Engine, table: Table, outcomes: Any) -> Table:
    values, classes = _values(engine, outcomes, table.rows)
    return table._replace(outcomes=values, classes=classes)


def tables_of(engine: Engine, call: RowsCall, serves: bool) -> Iterator[Table]:
    rows, outcomes, target = call.rows, call.outcomes, engine.schema.target
    if isinstance(rows, Table):
        is_read = outcomes is FROM_TARGET and rows.classes  # its labels are then numbers already
        yield rows if is_read else _with_outcomes(engine, rows, rows.outcomes if outcomes is FROM_TARGET else outcomes)
        return
    with ExitStack() as stack:
        file = None
        if is_path(rows):
            from defboost.forecasting.tables.files.opening import TableFile

            rows = file = stack.enter_context(TableFile(rows, engine.schema))
        reading = reading_of(engine, rows, serves)
        if outcomes is FROM_TARGET:
            yield from reading
            if reading.titles and tidy(str(target)) not in map(tidy, reading.titles) and not serves:
                warn("no_target", f"the rows have no column {target!r}, so nothing was learned.")
        else:
            batches = reading.batches if is_sparse(rows) else list(reading.batches)
            count = rows.shape[0] if is_sparse(rows) else sum(batch.rows for batch in batches)
            (values, classes), first = _values(engine, outcomes, count), 0
            for batch in batches:
                yield reading.table(batch, values[first : first + batch.rows])._replace(classes=classes)
                first += batch.rows
        for note in file.notes if file else ():
            warn("reading", note)
