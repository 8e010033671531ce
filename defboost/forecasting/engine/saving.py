"""An engine as the header and the arrays of a state file, and back."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.records import Arrays
from defboost.forecasting.features.averages import MOST_SERIES
from defboost.forecasting.features.contexts import record_contexts
from defboost.forecasting.schedule.leaps import TimeRange
from defboost.forecasting.schedule.maturity import Maturity
from defboost.forecasting.schedule.pending import MOST_PENDING, ROW, PendingRow, PendingRows
from defboost.forecasting.schedule.timeline import Clock, Timeline
from defboost.forecasting.staging.structs import plain
from defboost.forecasting.state.archive import StateFile, arrays_of, out_of_range
from defboost.forecasting.state.names import stored_name
from defboost.forecasting.tables.schema import as_saved, from_saved
from defboost.kernels.contexts import sparse_contexts

_COUNTERS = {"served": "served", "total_delay": "total_delay", "copies": "lanes"}  # each with its stored name
_MOST_WORDS = 2**20  # of a row
# Of a record. The pending rows have their series and times, and ready contexts are stored as a matrix.
_NOT_STORED = ("series", "times", "coordinates", "entries")


def _most_room(engine: Engine) -> dict[str, int]:
    return {growth.size: growth.most for growth, _ in engine.counts_in_use()} | {"words": _MOST_WORDS}


def header_of(engine: Engine) -> dict[str, Any]:
    return {
        "columns": engine.encoder.names(),
        "schema": as_saved(engine.schema),
        "categories": list(engine.group_names.items()),
        "has_series": engine.sizes.has_series,
        "series_room": engine.sizes.series,
        "room": {name: getattr(engine.sizes, name) for name in _most_room(engine)},
        "has_times": engine.sizes.has_times,
        "waiting": {stored: getattr(engine.pending, name) for name, stored in _COUNTERS.items()},
        "clock": asdict(engine.timeline.clock),
    }


def learned_arrays(engine: Engine) -> Arrays:
    """By their stored names. They are the arrays themselves, and not copies: loading writes into them."""
    arrays = {f"encoder.{name}": array for name, array in engine.encoder.statistics().items()}
    for name, stage in engine.stages.items():
        arrays |= arrays_of(stage.state, name)
    return {stored_name(name): array for name, array in arrays.items()}


def checked_arrays(engine: Engine) -> Arrays:
    """The learned arrays, if they could be loaded again. A good state must not be replaced by one that could not."""
    arrays = learned_arrays(engine)
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise InputError(
                f"the model was not saved, and any earlier state is as it was: {name} has overflowed, so it could not "
                "be loaded again. Look for extreme numbers in the latest rows."
            )
    return arrays


def pending_arrays(engine: Engine) -> Arrays:
    """Unlike the others, their lengths vary, and they may hold NaN. Columns are in order of arrival."""
    pending, history, records = engine.pending, engine.timeline.history.outcomes, engine.records
    slots, by_arrival = pending.slots(), np.argsort(engine.encoder.columns["arrival"])
    arrays = {
        **{f"pending.{name}": pending.rows[name][slots] for name in PendingRow._fields},
        "pending.ids": _as_bytes(pending.ids[slots].tolist()),
        "pending.maturity": _as_bytes(pending.maturity.as_saved(pending.awaited(True).tolist(), pending.served)),
        "landmarks": _as_bytes(engine.landmarks.as_saved()),
        "resolved.ids": _as_bytes(list(pending.outcome_of)),
        "resolved.outcomes": np.array(list(pending.outcome_of.values()), np.float64),
        "history.series": np.array([series for series, _ in history], np.uint64),
        "history.times": np.array([time for _, time in history], np.float64),
        "history.outcomes": np.array(list(history.values()), np.float64),
    }
    for name, field in records.fields.items():
        if name not in _NOT_STORED:
            own = plain(records.arrays[name][slots])
            arrays[f"records.{name}"] = own[:, by_arrival] if field.per == "columns" else own
    if not engine.reads_tables:
        matrix = np.zeros((len(slots), 1 + engine.encoder.dimension))
        np.put_along_axis(
            matrix, records.arrays["coordinates"][slots].astype(np.int64), records.arrays["entries"][slots], 1
        )
        arrays["records.contexts"] = matrix[:, 1:]
    if engine.has_time_series:
        arrays["labels"] = _as_bytes(engine.labels.as_saved())
    if engine.base is not None:
        arrays["base_model.rows"] = _as_bytes(engine.base.rows_to_save())
    return {stored_name(name): array for name, array in arrays.items()}


def restore(engine: Engine, file: StateFile) -> None:
    """Into a new engine with the same settings. The pending rows take the first slots, in order of serving."""
    header, copies = file.header, file.header.get("lanes", 1)
    if not 0 < copies <= 2 * MOST_PENDING:
        raise ValueError("its parallel copies are out of range")
    engine.adopt(from_saved(header["schema"]), encoder=engine.encoder.including(header["columns"]))
    engine.group_names = {int(group): str(label) for group, label in header["categories"]}
    _restore_pending(engine.pending, file)
    _restore_timeline(engine.timeline, file)
    if landmarks := _from_bytes(file, "landmarks"):
        engine.landmarks.restore(landmarks)
    if engine.pending.rows["series"].any() and not header["has_series"]:
        raise ValueError("its pending rows have series that it does not know")
    room, has_times = int(header.get("series_room", 1)), bool(header.get("has_times", engine.sizes.has_times))
    if not 0 < room <= MOST_SERIES + 1 or (engine.schema.time and not has_times):
        raise ValueError("its room for series is out of range")
    limits = _most_room(engine)
    rooms: dict[str, Any] = {name: int(header["room"][name]) for name in limits}
    if not all(0 <= rooms[name] <= most for name, most in limits.items()):
        raise ValueError("its room for terms, words or groups is out of range")
    engine.resize(copies=copies, has_series=bool(header["has_series"]), series=room, has_times=has_times, **rooms)
    records = _restore_records(engine, file)
    if engine.has_time_series and (labels := _from_bytes(file, "labels")):
        engine.labels.restore(labels)
    if engine.base is not None:
        engine.base.restore_rows(_from_bytes(file, "base_model.rows") or [])
    file.read_into(learned_arrays(engine))
    for name, stage in engine.stages.items():
        for wrong in out_of_range(stage.state, name):
            raise ValueError(f"{stored_name(wrong)} is out of range")
        if stage.resume:
            stage.resume(stage.state, records, engine.pending.total_delay)
    if any(count[0] > rooms[growth.size] for growth, count in engine.counts_in_use()):
        raise ValueError("its counts of terms or groups are out of range")
    engine.trim()


def _as_bytes(value: Any) -> Any:
    """Ids can be too many for the header."""
    return np.frombuffer(json.dumps(value, default=str).encode(), np.uint8)


def _from_bytes(file: StateFile, name: str) -> Any:
    return json.loads(file.read(stored_name(name), np.uint8).tobytes() or "null")


def _restore_pending(pending: PendingRows, file: StateFile) -> None:
    for name, stored in _COUNTERS.items():
        setattr(pending, name, int(file.header["waiting"][stored]))
    ids = _from_bytes(file, "pending.ids") or []
    if len(ids) > MOST_PENDING or not 0 < pending.copies <= MOST_PENDING + 1:
        raise ValueError("it has too many pending rows")
    rows = np.zeros(len(ids), ROW)
    for name in PendingRow._fields:
        rows[name] = file.read(stored_name(f"pending.{name}"), ROW[name])
    pending.add(rows, np.array(ids, object))
    if (rows["serial"] < 0).any() or len(pending.slot_of) != len(rows) - pending.answered:
        raise ValueError("its pending rows are not distinct")
    saved = _from_bytes(file, "pending.maturity")
    # From an earlier format, the paper's methods go on exactly, so their outcomes are never held.
    is_defended = file.header["model"] in ("defended", "multiclass")
    pending.maturity = Maturity.from_saved(saved, is_defended) if saved else Maturity(may_hold=is_defended)
    outcomes = file.read(stored_name("resolved.outcomes"), np.float64).tolist()
    pending.outcome_of = dict(zip(_from_bytes(file, "resolved.ids") or [], outcomes, strict=True))


def _restore_timeline(timeline: Timeline, file: StateFile) -> None:
    timeline.clock = Clock(**file.header["clock"] | {"range": TimeRange(**file.header["clock"]["range"])})
    kinds = {"series": np.uint64, "times": np.float64, "outcomes": np.float64}
    history = (file.read(stored_name(f"history.{name}"), dtype).tolist() for name, dtype in kinds.items())
    for entry in zip(*history, strict=True):
        timeline.history.add(*entry)


def _restore_records(engine: Engine, file: StateFile) -> Arrays:
    count = len(engine.pending)
    if not engine.reads_tables:
        matrix = np.zeros((count, engine.encoder.dimension))
        file.read_into({stored_name("records.contexts"): matrix})
        rows, coordinates = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(count + 1))
        engine.resize(entries=int(np.diff(starts).max(initial=0)))
        contexts, arrays = sparse_contexts(starts, coordinates, matrix[rows, coordinates]), engine.records.arrays
        record_contexts(contexts, arrays["coordinates"][:count], arrays["entries"][:count])
    records = {name: array[:count] for name, array in engine.records.arrays.items()}
    records["series"][:], records["times"][:] = engine.pending.rows["series"], engine.pending.rows["time"]
    for name, field in engine.records.fields.items():
        if name not in _NOT_STORED:
            file.read_into({stored_name(f"records.{name}"): plain(records[name])}, finite=False)
        if field.per == "columns":
            records[name][:] = records[name][:, engine.encoder.columns["arrival"]]
    return records
