"""From whatever a user gives as rows, outcomes and keys to the tables that a model runs."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from defboost.errors import InputError, warn
from defboost.features.raw import read_contexts
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import dense_contexts
from defboost.models.outcomes import checked_weights
from defboost.models.playing import Served
from defboost.models.running import Running
from defboost.schedule.plan import Aim
from defboost.tables.cells import Table, concatenated
from defboost.tables.durations import Duration, duration
from defboost.tables.frames import is_sparse
from defboost.tables.placing import ids_from
from defboost.tables.reading import Reading
from defboost.tables.sources import batches_of, is_path
from defboost.tables.spelling import tidy


class _FromTarget:
    def __repr__(self) -> str:
        return "<the target column>"


FROM_TARGET: Any = _FromTarget()


def _check_count(ids: Any, rows: int) -> None:
    if ids is not None and len(ids) != rows:
        raise InputError(f"{rows} rows need {rows} keys, not {len(ids)}")


class Intake(Running):
    def _delay(self, given: Any) -> Duration | None:
        given = self._schema.delay if given is None else given
        delay = None if given is None else duration("delay", given)
        if delay and (delay.seconds or delay.months) and not self._schema.time:
            raise InputError(f"a delay of {delay} needs times: give schema=Schema(time=...)")
        if delay and self._schema.known_at is not None:
            raise InputError("give --delay or --known-at, not both")
        return delay

    def _reading(self, rows: Any, serves: bool, order: str | None = None) -> Reading:
        if not self._encode:
            raise InputError("this model takes ready contexts (encode=False), so it reads no table")
        span = (self._outcomes.low, self._outcomes.high) if self._outcomes.kind == "real" else None
        base = self._adviser.column if self._adviser else None
        return Reading(batches_of(rows), self._schema, span, base, serves, order, self._outcomes.classes)

    def _values(self, outcomes: Any, rows: int) -> Floats:
        return np.full(rows, np.nan) if outcomes is None else self._outcomes.values(outcomes, rows)

    def _many(
        self, rows: Any, outcomes: Any, aim: Aim, delay: Any = None, keys: Any = None, weights: Any = None
    ) -> Served:
        delay, ids = self._delay(delay), None if keys is None else ids_from(keys)
        if outcomes is FROM_TARGET and self._schema.target is None:
            raise InputError("give the outcomes, or name their column with schema=Schema(target=...)")
        if not self._encode:
            contexts = read_contexts(rows, self._dimension, self._checked_class())
            count = len(contexts.starts) - 1
            _check_count(ids, count)
            weights = None if weights is None else checked_weights(weights, count)
            table = Table({}, count, self._values(outcomes, count), ids=ids, weights=weights)
            return self._run(table, aim, delay, contexts)[0]
        tables = self._tables(rows, outcomes, serves=aim == "serve" or (aim == "learn" and self._takes_all(delay)))
        # A sparse matrix holds only numbers, so it needs no check beforehand, and is filled out a batch at a time.
        whole = tables if is_sparse(rows) else [concatenated(list(tables))]
        count = rows.shape[0] if is_sparse(rows) else whole[0].rows  # type: ignore[index]
        _check_count(ids, count)
        weights = None if weights is None else checked_weights(weights, count)
        parts, first = [], 0
        for table in whole:
            own = slice(first, first + table.rows)
            keyed = table if ids is None else table._replace(ids=ids[own], only_outcomes=False)
            parts.append(self._run(keyed if weights is None else keyed._replace(weights=weights[own]), aim, delay)[0])
            first = own.stop
        return Served.joined(parts or [Served.nothing(self, 0)])

    def _resolve(self, keys: Iterable[Any], outcomes: Any) -> Served:
        ids = ids_from(keys)
        table = Table({}, len(ids), self._values(outcomes, len(ids)), ids=ids, only_outcomes=True)
        contexts = None if self._encode else dense_contexts(np.zeros((0, 0)))
        return self._run(table, "resolve", None, contexts)[0]

    def _tables(self, rows: Any, outcomes: Any, serves: bool) -> Iterator[Table]:
        if isinstance(rows, Table):
            is_read = outcomes is FROM_TARGET and self._outcomes.classes  # its labels are then numbers already
            given = rows.outcomes if outcomes is FROM_TARGET else outcomes
            yield rows if is_read else rows._replace(outcomes=self._values(given, rows.rows))
            return
        with ExitStack() as stack:
            file = None
            if is_path(rows):
                from defboost.tables.files.opening import TableFile

                rows = file = stack.enter_context(TableFile(rows, self._schema))
            reading = self._reading(rows, serves)
            if outcomes is FROM_TARGET:
                yield from reading
                if reading.titles and tidy(str(self._schema.target)) not in map(tidy, reading.titles) and not serves:
                    warn("no_target", f"the rows have no column {self._schema.target!r}, so nothing was learned.")
            else:
                yield from self._with_outcomes(reading, rows, outcomes)
            for note in file.notes if file else ():
                warn("reading", note)

    def _with_outcomes(self, reading: Reading, rows: Any, outcomes: Any) -> Iterator[Table]:
        batches = reading.batches if is_sparse(rows) else list(reading.batches)
        values = self._values(outcomes, rows.shape[0] if is_sparse(rows) else sum(batch.rows for batch in batches))
        first = 0
        for batch in batches:
            yield reading.table(batch, values[first : first + batch.rows])
            first += batch.rows
