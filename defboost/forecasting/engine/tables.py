"""Feed a table to an engine: plan what is known when, check it, and only then change anything."""

import copy
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from defboost.errors import InputError, listed, warn
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.records import Arrays
from defboost.forecasting.features.contexts import record_contexts
from defboost.forecasting.features.encoder import Encoder
from defboost.forecasting.schedule.matching import Matches, amended_ids, warn_of_strays
from defboost.forecasting.schedule.pending import HELD, serves_all
from defboost.forecasting.schedule.plan import Aim, Plan, plan
from defboost.forecasting.schedule.timeline import derived_names
from defboost.forecasting.series.warnings import check_leads
from defboost.forecasting.staging.events import Events, at_once
from defboost.forecasting.staging.stages import LEARNING, PREDICTING, SCORING
from defboost.forecasting.tables.batch import check_width
from defboost.forecasting.tables.cells import Table
from defboost.forecasting.tables.durations import Duration
from defboost.forecasting.tables.naming import names_of
from defboost.forecasting.tables.words import most_words, unpack_words
from defboost.kernels.compiler import Floats, Integers
from defboost.kernels.contexts import Contexts, taken

_CELLS_AT_ONCE = 2**16  # so that a chunk's records fit the processor's cache
_KEPT_WORKSPACE = 256  # rows


class TableResults(NamedTuple):
    """For each row of a table."""

    results: Arrays  # the fields of its record that a caller is told
    outcomes: Floats  # by which it is scored
    counts: Counter[str]


def run_table(
    engine: Engine, table: Table, aim: Aim, delay: Duration | None, contexts: Contexts | None = None
) -> TableResults:
    """`contexts` stand in for the table's columns where the rows come ready made."""
    if table.weights is not None and not engine.takes_weights:
        raise InputError("the baselines take no weights")
    task, table = engine.task.including(table)
    if aim != "predict":
        table, time_range = engine.timeline.screened(table, serves_all(engine.schema, delay))
    planned = plan(table, engine.pending, engine.schema, delay, aim)
    if planned.matches and engine.schema.corrections and _withdraw_amended(engine, planned.matches, table):
        planned = plan(table, engine.pending, engine.schema, delay, aim)
    if planned.matches:
        warn_of_strays(planned.matches, table, engine.pending, engine.recorded_cells)
    changes = aim != "predict"
    if not changes and not planned.events.serves.all():  # by these rows' time, more will be known
        engine, changes = copy.deepcopy(engine), True

    schema, events = table.schema or engine.schema, planned.events
    if aim != "predict":
        engine.timeline.check(planned, schema)
    check_width(len({*engine.encoder.positions, *table.columns, *derived_names(schema)}))
    base = None if engine.base is None else engine.base.forecast_plan(planned, engine.pending)

    # Nothing is refused from here on.
    timed = engine.timeline.extend(planned, engine.pending, schema, commits=aim != "predict")
    encoder = engine.encoder.including(timed.columns if timed.rows else ())
    if aim != "predict":
        engine.adopt(task=task)
        engine.timeline.clock.range = time_range
        engine.landmarks.add_rows(engine.pending.served, events.taken_in()[events.serves], planned.table.times)
    if changes and (table.times is not None or events.taken_in().any() or not events.serves.all() or planned.matches):
        engine.adopt(table.schema, encoder=encoder)
    if timed.series is not None:
        engine.resize(has_series=True)
    if planned.matches is None:
        assert timed.outcomes is not None
        served = _Feeder(engine, encoder, planned, timed, contexts, base).feed(), timed.outcomes
    else:
        own = contexts and taken(contexts, np.array(planned.matches.new, np.int64))
        served = _feed_matches(_Feeder(engine, encoder, planned, timed, own, base), table, planned.matches)
    if engine.has_time_series:
        check_leads(served[0]["outlooks"], served[1])
        engine.labels.add_table(planned.table, events.taken_in()[events.serves])
        engine.labels.prune(engine.state("numbering"))
    if engine.records.workspace > max(_KEPT_WORKSPACE, engine.records.slots):
        engine.resize(workspace=1)
        engine.trim()
    return TableResults(*served, planned.counts())


def _withdraw_amended(engine: Engine, matches: Matches, table: Table) -> bool:
    """Such rows are dropped as if they had expired, so that the table serves them anew."""
    ids = amended_ids(matches, table, engine.pending, engine.recorded_cells)
    if ids:
        problem = f"some pending ids came again with other inputs, such as {listed(ids[:3])}"
        warn("corrected_id", f"{problem}. They were forecast anew, and their earlier forecasts will not be scored.")
        dropped = Table({}, len(ids), np.full(len(ids), np.nan), ids=np.array(ids, object), only_outcomes=True)
        run_table(engine, dropped, "resolve", None)
    return bool(ids)


def _distinct_keys(engine: Engine, slots: Integers) -> int | None:
    """Of these rows' categories and words. Counting them pays only for the ensemble, whose room is costly."""
    if not engine.reads_words:
        return None
    keys = np.concatenate([engine.records.arrays[name][slots] for name in ("keys", "words")], axis=None)
    return len(np.unique(keys[keys != 0]))


class _Feeder:
    """Carries out a plan, a chunk of events at a time. `table` is the plan's, with its calendar and lags."""

    def __init__(
        self, engine: Engine, encoder: Encoder, plan: Plan, table: Table, contexts: Contexts | None, base: Floats | None
    ) -> None:
        self.engine, self.encoder, self.plan, self.contexts, self.base = engine, encoder, plan, contexts, base
        by_row = {
            "times": table.times,
            "offsets": table.offsets,
            "series": table.series,
            "weights": table.weights,
            "words": table.words if engine.reads_words else None,
        }
        self.table = Table(table.columns if table.rows else {}, table.rows, **by_row)  # type: ignore[arg-type]
        self.outcomes = engine.task.signed(table.outcomes)
        self.results = engine.records.no_results(table.rows)
        self.slots = np.zeros(table.rows, np.int64)  # of the new rows that outlast a chunk
        if contexts is not None:
            entries = int(np.diff(contexts.starts).max(initial=0))
            engine.resize(entries=max(entries, engine.sizes.entries) if len(engine.pending) else entries)
        if self.table.words is not None:
            engine.make_room_for_words(most_words(self.table.words))
        self.size = max(64, _CELLS_AT_ONCE // (len(encoder.columns) + engine.sizes.entries + engine.sizes.words + 1))

    def feed(self) -> Arrays:
        if self.plan.answered is not None:
            self._answer(*self.plan.answered)
        first = 0
        for start in range(0, len(self.plan.events.rows), self.size):
            events = self.plan.events.only(slice(start, start + self.size))
            new = slice(first, first + int(np.count_nonzero(events.serves)))
            self._feed_chunk(events, new)
            first = new.stop
        if holding := self.plan.holding:
            self.engine.pending.maturity, self.engine.pending.rows["due_serial"][holding.slots] = holding.maturity, HELD
        return self.results

    def _answer(self, slots: Integers, outcomes: Floats, known_at: Floats) -> None:
        """A row is scored as soon as its outcome is given, even if it may not yet be learned from."""
        for start in range(0, len(slots), self.size):
            part = slice(start, start + self.size)
            events = at_once(np.full(len(slots[part]), np.nan))
            events = events._replace(rows=slots[part], serves=~events.serves)
            self.engine.run(events, self.engine.task.signed(outcomes[part]), SCORING)
        self.engine.pending.answer(slots, outcomes, known_at)

    def _feed_chunk(self, events: Events, new: slice) -> None:
        pending, count, is_old = self.engine.pending, new.stop - new.start, events.rows < new.start
        old_slots = -1 - events.rows[is_old]
        old_slots[old_slots < 0] = self.slots[events.rows[is_old][old_slots < 0]]
        stays = np.setdiff1d(events.rows[events.holds], events.rows[~events.serves], assume_unique=True)
        if self.engine.sizes.has_series:
            keys = () if self.table.series is None else np.unique(self.table.series[new])
            self.engine.make_room_for_series(len(keys) + len(old_slots))
        engine = self._with_room(count, len(stays) - len(old_slots), int((events.others + events.holds).max()) + 1)

        records, shift = engine.records.blank_workspace(count), engine.records.slots - new.start
        self._fill(records, new)
        slots = events.rows + shift
        slots[is_old] = old_slots
        outcomes = np.full(len(slots), np.nan)
        outcomes[events.serves] = self.outcomes[new]
        roles = LEARNING if engine is self.engine else PREDICTING
        if events.taken_in().any() or not events.serves.all():
            engine.make_room_to_grow(len(slots), _distinct_keys(engine, slots))
        engine.run(events._replace(rows=slots, labels=engine.task.signed(events.labels)), outcomes, roles)
        engine.name_new_groups(lambda name, slot: self._as_written(name, slot - shift))
        for name, results in self.results.items():
            results[new] = records[name]

        pending.count_delays(events.others[events.taken_in()])
        pending.remove(old_slots)
        if len(stays):
            ids = self.plan.table.ids
            self.slots[stays] = pending.add(self.plan.rows[stays], None if ids is None else ids[stays])
            engine.records.move(stays + shift, self.slots[stays])

    def _with_room(self, new_rows: int, more_pending: int, copies: int) -> Engine:
        self.engine.make_room(new_rows, more_pending, copies)
        engine = self.engine.seeing(self.encoder)
        if engine is not self.engine:
            engine.records.resize(0, new_rows, engine.sizes)
        return engine

    def _fill(self, records: Arrays, new: slice) -> None:
        part = self.table.between(new.start, new.stop)
        if part.series is not None:
            records["series"][:] = part.series
        if part.times is not None:
            records["times"][:] = part.times
        if part.offsets is not None:
            records["offsets"][:] = part.offsets
        if part.weights is not None:
            records["weights"]["given"] = np.where(np.isnan(part.weights), 1.0, part.weights)
        if part.words is not None:
            unpack_words(part.words, records["words"])
        if self.base is not None:
            records["base"][:] = self.base[new]
        if self.contexts is None:
            self.encoder.fill(part, records["numbers"], records["keys"])
        else:
            own = taken(self.contexts, np.arange(new.start, new.stop))
            record_contexts(own, records["coordinates"], records["entries"])

    def _as_written(self, name: str, row: int) -> Any:
        batch, schema = self.plan.table.batch, self.plan.table.schema
        title = names_of(batch, schema, None).get(name) if batch and schema else None
        return "?" if batch is None or title is None else batch.cell(title, row)


def _feed_matches(feeder: _Feeder, table: Table, matches: Matches) -> tuple[Arrays, Floats]:
    """A row that only refers to another, by its id, shows what that one was served."""
    assert table.outcomes is not None
    engine, outcomes = feeder.engine, np.full(table.rows, np.nan)
    new, rows, places, givers = (
        np.array(list(each), np.int64)
        for each in (matches.new, matches.refers_to, matches.refers_to.values(), matches.answers.values())
    )
    results, is_pending = engine.records.no_results(table.rows), places < 0
    for name, array in results.items():
        array[rows[is_pending]] = engine.records.arrays[name][-1 - places[is_pending]]
    for name, own in feeder.feed().items():
        results[name][new], results[name][rows[~is_pending]] = own, own[places[~is_pending]]
    outcomes[givers] = table.outcomes[givers]
    engine.pending.remember(matches.outcomes)
    return results, outcomes
