"""What every forecaster offers: rows in, forecasts out, the certificate and saved state."""

import copy
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import IO, Any, NamedTuple

import numpy as np

from defboost.audit.certificate import Certificate
from defboost.audit.ledger import ABSOLUTE, ENERGY, ROUNDS, ledger, record
from defboost.audit.rivals import RIVALS
from defboost.errors import InputError, warn
from defboost.features.encoder import Encoder
from defboost.features.raw import read_contexts
from defboost.kernels.compiler import Floats
from defboost.models import state
from defboost.models.core import Core
from defboost.models.outcomes import Outcomes
from defboost.schedule.timeline import Timeline
from defboost.tables.cells import Table
from defboost.tables.frames import is_sparse, one_row_as_rows
from defboost.tables.reading import Reading
from defboost.tables.schema import Schema
from defboost.tables.sources import batches_of, is_path
from defboost.tables.spelling import tidy


class _FromTarget:
    def __repr__(self) -> str:
        return "<the target column>"


_FROM_TARGET: Any = _FromTarget()


class Played(NamedTuple):
    """For each row of a table, in the user's units. NaN stands for no outcome, or no forecast."""

    forecasts: Floats
    outcomes: Floats
    rivals: dict[str, Floats]


class Model(Core):
    """The methods that all forecasters share.

    One row is a dict or a vector. Many are a list of dicts, a matrix, a frame, the path of a file, or a `TableFile`.
    """

    def predict_one(self, row: Any) -> float:
        """The probability of outcome 1, or the expected real outcome. Predicting changes nothing.

        Parameters
        ----------
        row
            A dict of cells by column, or a vector.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> DefensiveBooster().predict_one({"km": 80.0, "depot": "Lyon"})
        0.5
        """
        return self._one(row, None, learns=False)

    def learn_one(self, row: Any, outcome: Any = _FROM_TARGET) -> float:
        """Learn from a row, and return the forecast made just before.

        Parameters
        ----------
        row
            A dict of cells by column, or a vector.
        outcome
            0 or 1, or a number within the outcome range. None or NaN teaches nothing. By default it is in the row,
            under the schema's target.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> [booster.learn_one({"depot": "Lyon"}, True) for _ in range(2)]
        [0.5, 1.0]
        """
        return self._one(row, outcome, learns=True)

    def predict_many(self, rows: Any) -> Floats:
        """`predict_one` for each row.

        Parameters
        ----------
        rows
            A list of dicts, a matrix, a frame, a path or a `TableFile`.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> DefensiveBooster().predict_many([[1.0, 2.0], [3.0, 4.0]])
        array([0.5, 0.5])
        """
        return self._many(rows, None, learns=False)

    def learn_many(self, rows: Any, outcomes: Any = _FROM_TARGET) -> Floats:
        """`learn_one` for each row in order, so each forecast is made before its own outcome is seen.

        Parameters
        ----------
        rows
            A list of dicts, a matrix, a frame, a path or a `TableFile`. All are checked before any is learned from.
        outcomes
            One for each row. By default they are in the schema's target column.

        Examples
        --------
        >>> from defboost import DefensiveBooster, Schema
        >>> DefensiveBooster().learn_many([{"depot": "Lyon"}, {"depot": "Lyon"}], [1, 1])
        array([0.5, 1. ])
        >>> len(DefensiveBooster(schema=Schema(target="late")).learn_many("examples/deliveries.csv"))
        2000
        """
        return self._many(rows, outcomes, learns=True)

    def read(self, rows: Any) -> Reading:
        """Rows as typed tables for `play`, a batch at a time, so that a stream of any length fits in memory.

        Reading changes nothing. Afterwards the result's `describe()` says how each column was read.

        Parameters
        ----------
        rows
            A list of dicts, a matrix, a frame or a `TableFile`.

        Examples
        --------
        >>> from defboost import DefensiveBooster, Schema
        >>> reading = DefensiveBooster(schema=Schema(target="y")).read([{"x": 1.5, "y": 1}])
        >>> [table.rows for table in reading], reading.describe()
        ([1], {'x': 'number', 'y': "target; '1' is positive"})
        """
        if not self._encode:
            raise InputError("this model takes ready contexts (encode=False), so it reads no table")
        span = None if self._outcomes.binary else (self._outcomes.low, self._outcomes.high)
        return Reading(batches_of(rows), self._schema, span, self._adviser.column if self._adviser else None)

    def play(self, table: Table) -> Played:
        """Forecast and learn from a table that `read` gave, or from `table.between(start, stop)`.

        The result has `forecasts`, `outcomes`, and in `rivals` the forecasts of the running mean, of persistence and
        of a base's column.

        Parameters
        ----------
        table
            The next rows, with their outcomes.

        Examples
        --------
        >>> from defboost import DefensiveBooster, Schema
        >>> booster = DefensiveBooster(schema=Schema(target="y"))
        >>> for table in booster.read([{"x": 1.5, "y": 1}, {"x": 2.5, "y": 0}]):
        ...     print(booster.play(table).rivals["persistence"])
        [0.5 1. ]
        """
        if not isinstance(table, Table) or table.outcomes is None:
            raise InputError("play takes a table that read gave")
        ((timed, timeline),) = _with_times([table], self._timeline)
        mu, others = self._play_table(timed, timeline, learns=True)
        rivals = {name: self._outcomes.forecasts(signed) for name, signed in zip(RIVALS, others, strict=True)}
        if self._adviser and self._adviser.column is not None:
            rivals["base"] = self._outcomes.forecasts(self._adviser.advise(table, table.outcomes))
        return Played(self._outcomes.forecasts(mu), table.outcomes, rivals)

    def certificate(self) -> Certificate:
        """What the errors so far show.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> forecasts = booster.learn_many([{"depot": "Lyon"}] * 10, [1] * 10)
        >>> booster.certificate().loss
        0.025
        """
        guarantee = self._guarantee(0, int(self._ledger.totals[ROUNDS]))
        return self._certificate(self._encoder, self._ledger, guarantee, self._ledger.totals[ENERGY])

    def certify(self, rows: Any, outcomes: Any, forecasts: Any, start: int = 0, stop: int | None = None) -> Certificate:
        """The certificate of an interval of a recorded run.

        Parameters
        ----------
        rows, outcomes, forecasts
            The run, from its first row.
        start, stop
            The interval, as in a slice.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster, rows, outcomes = DefensiveBooster(), [{"depot": "Lyon"}] * 10, [1] * 10
        >>> booster.certify(rows, outcomes, booster.learn_many(rows, outcomes), start=5).loss
        0.0
        """
        if self._encode:
            tables = [table for table, _ in _with_times(self._tables(rows, outcomes), Timeline())]
            labels = self._outcomes.signed(np.concatenate([np.zeros(0), *(table.outcomes for table in tables)]))
        else:
            contexts, labels = self._contexts(rows, outcomes)
        count = len(labels)
        mu = Outcomes((self._outcomes.low, self._outcomes.high)).labels(forecasts, count)
        stop = count if stop is None else stop
        if not 0 <= start < stop <= count or np.isnan(mu).any():
            raise InputError(f"an interval needs 0 <= start < stop <= {count}, and a forecast for every row")
        inside = np.full(count, np.nan)
        inside[start:stop] = labels[start:stop]
        encoder, sums, first = Encoder(self._dimension), ledger(self._dimension), 0
        for table, rows_in_it in [(table, table.rows) for table in tables] if self._encode else [(contexts, count)]:
            own = slice(first, first + rows_in_it)
            for part, encoder, terms, encoded in self._batches(encoder, table, labels[own]):  # noqa: B020
                sums = sums.widened(len(encoder.columns))
                record(sums, encoder.columns, terms, encoded, inside[own][part], mu[own][part])
            first += rows_in_it
        before, through = (int(np.count_nonzero(~np.isnan(labels[:end]))) for end in (start, stop))
        guarantee, energy = self._interval_guarantee(before, through, sums.totals[ENERGY], (labels - mu)[:stop])
        return self._certificate(encoder, sums, guarantee, energy)

    def error_sums(self) -> tuple[int, float, Floats]:
        """The rows learned from, the sum of their absolute errors on [0, 1], and the sum of context times residual.

        The difference between two such readings gives the density and the edge of the mistakes in between.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> forecast = booster.learn_one({"depot": "Lyon"}, 1)
        >>> booster.error_sums()[:2]
        (1, 0.5)
        """
        totals = self._ledger.totals
        return int(totals[ROUNDS]), float(totals[ABSOLUTE]) / 2, self._ledger.slots[:, 0].copy()

    def save(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write the whole state, atomically. `defboost.load` resumes from it with bit-identical forecasts.

        Parameters
        ----------
        path
            Where to write, or an open binary file. A path that another process has locked is refused.

        Examples
        --------
        >>> import defboost
        >>> defboost.DefensiveBooster().save("model.state")
        >>> defboost.load("model.state").predict_one({})
        0.5
        """
        state.write(path, self._header(), self._arrays())

    @property
    def schema(self) -> Schema:
        """How rows are read. To change an option, assign `dataclasses.replace(model.schema, ...)`."""
        return self._schema

    @schema.setter
    def schema(self, schema: Schema) -> None:
        now, schema = self._schema, self._checked(schema)
        if now.settled.kinds and (schema.settled != now.settled or schema.fold_case != now.fold_case):
            raise InputError("a model that has learned keeps its columns and its fold_case; change its own schema")
        self._adopt_schema(schema)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that it was made with, apart from its schema and any model of yours."""
        return copy.deepcopy(self._settings)

    @property
    def method(self) -> str:
        """Its name on the command line."""
        return self._settings.get("method") or self._kind

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._settings.items())})"

    def _one(self, row: Any, outcome: Any, learns: bool) -> float:
        if outcome is not _FROM_TARGET:
            label = math.nan if outcome is None else self._outcomes.label(outcome)
            if (type(row) is dict or isinstance(row, Mapping)) and (mu := self._play_dict(row, label)) is not None:
                return self._outcomes.forecast(mu)
        rows = one_row_as_rows(row)
        if is_sparse(rows) and rows.shape[0] != 1:
            raise InputError(f"one row was expected, not {rows.shape[0]}")
        return self._many(rows, outcome if outcome is _FROM_TARGET else [outcome], learns).item()

    def _many(self, rows: Any, outcomes: Any, learns: bool) -> Floats:
        if not self._encode:
            return self._outcomes.forecasts(self._play(*self._contexts(rows, outcomes))[0])
        timed = _with_times(self._tables(rows, outcomes), self._timeline)
        # A sparse matrix holds only numbers, so it needs no check beforehand, and is filled out a batch at a time.
        parts = [self._play_table(*pair, learns)[0] for pair in (timed if is_sparse(rows) else list(timed))]
        return self._outcomes.forecasts(np.concatenate([np.zeros(0), *parts]))

    def _contexts(self, rows: Any, outcomes: Any) -> tuple[Any, Floats]:
        contexts = read_contexts(rows, self._dimension, self._checked_class())
        count = len(contexts.starts) - 1
        if outcomes is _FROM_TARGET:
            raise InputError("ready contexts need their outcomes")
        return contexts, np.full(count, np.nan) if outcomes is None else self._outcomes.labels(outcomes, count)

    def _tables(self, rows: Any, outcomes: Any) -> Iterator[Table]:
        if outcomes is _FROM_TARGET and self._schema.target is None:
            raise InputError("give the outcomes, or name their column with schema=Schema(target=...)")
        if isinstance(rows, Table):
            gaps = np.full(rows.rows, np.nan)
            given = gaps if outcomes is None else rows.outcomes if outcomes is _FROM_TARGET else outcomes
            yield rows._replace(outcomes=self._outcomes.values(given, rows.rows))
            return
        with ExitStack() as stack:
            file = None
            if is_path(rows):
                from defboost.tables.files.opening import TableFile

                rows = file = stack.enter_context(TableFile(rows, self._schema))
            reading = self.read(rows)
            if outcomes is _FROM_TARGET:
                yield from reading
                if self._schema.target not in reading.titles and tidy(str(self._schema.target)) not in reading.titles:
                    warn("no_target", f"the rows have no column {self._schema.target!r}, so nothing was learned.")
            else:
                yield from self._with_outcomes(reading, rows, outcomes)
            for note in file.notes if file else ():
                warn("reading", note)

    def _with_outcomes(self, reading: Reading, rows: Any, outcomes: Any) -> Iterator[Table]:
        batches = reading.batches if is_sparse(rows) else list(reading.batches)
        count = rows.shape[0] if is_sparse(rows) else sum(batch.rows for batch in batches)
        values, first = np.full(count, np.nan) if outcomes is None else self._outcomes.values(outcomes, count), 0
        for batch in batches:
            yield reading.table(batch, values[first : first + batch.rows])
            first += batch.rows

    def _play_table(self, table: Table, timeline: Timeline, learns: bool) -> tuple[Floats, Floats]:
        labels = self._outcomes.signed(table.outcomes)
        played = self._play(table, labels)
        if learns and (table.times is not None or not np.isnan(labels).all()):
            self._adopt_schema(table.schema)
            self._timeline = timeline
        return played


def _with_times(tables: Iterable[Table], timeline: Timeline) -> Iterator[tuple[Table, Timeline]]:
    """Each table with its calendar columns and lags, and the timeline after it."""
    for table in tables:
        table, timeline = timeline.extend(table)
        yield table, timeline
