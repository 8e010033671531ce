"""What every forecaster offers: rows in, forecasts out, the certificate and saved state."""

import copy
import math
import os
from collections.abc import Iterable, Mapping
from typing import IO, Any, NamedTuple

import numpy as np

from defboost.audit.certificate import Certificate
from defboost.audit.ledger import ABSOLUTE, ENERGY, ROUNDS
from defboost.errors import InputError, InputWarning, warn
from defboost.features.recent import LATEST, MEAN, OWN_MEAN
from defboost.kernels.compiler import Floats
from defboost.models import state
from defboost.models.intake import FROM_TARGET, Intake
from defboost.models.outcomes import Outcomes
from defboost.models.recorder import Recorder
from defboost.schedule.due import are_older
from defboost.schedule.plan import Aim
from defboost.tables.cells import Table
from defboost.tables.durations import duration
from defboost.tables.frames import is_sparse, one_row_as_rows
from defboost.tables.ordering import check_order
from defboost.tables.placing import ids_from
from defboost.tables.reading import Reading
from defboost.tables.schema import Schema


class Played(NamedTuple):
    """For each row of a table, in the user's units. NaN stands for no outcome, or no forecast."""

    forecasts: Floats
    outcomes: Floats
    rivals: dict[str, Floats]
    counts: dict[str, int]


class Model(Intake):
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
        return self._one(row, None, "predict")

    def learn_one(self, row: Any, outcome: Any = FROM_TARGET) -> float:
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
        return self._one(row, outcome, "learn")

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
        return self._many(rows, None, "predict")

    def learn_many(self, rows: Any, outcomes: Any = FROM_TARGET, *, delay: Any = None) -> Floats:
        """Replay a stream, and return the forecasts as they were served, each before its own outcome was seen.

        Parameters
        ----------
        rows
            A list of dicts, a matrix, a frame, a path or a `TableFile`. All are checked before any is learned from.
        outcomes
            One for each row. By default they are in the schema's target column.
        delay
            In place of the schema's. With 100, the outcome of row t is first used for row t + 101. With "3d", it is
            used once three days have passed. Outcomes that are not due by the last row wait for the next call.

        Examples
        --------
        >>> from defboost import DefensiveBooster, Schema
        >>> DefensiveBooster().learn_many([{"depot": "Lyon"}, {"depot": "Lyon"}], [1, 1])
        array([0.5, 1. ])
        >>> DefensiveBooster().learn_many([{"depot": "Lyon"}] * 3, [1, 1, 1], delay=1)
        array([0.5, 0.5, 1. ])
        >>> len(DefensiveBooster(schema=Schema(target="late")).learn_many("examples/deliveries.csv"))
        2000
        """
        forecasts = self._many(rows, outcomes, "learn", delay)
        for warning in self.warnings() if len(forecasts) > 1 else ():
            warn(warning.code, str(warning))
        return forecasts

    def serve(self, key: Any, row: Any) -> float:
        """Forecast a row and remember it, with the inputs that it has now, until `resolve` gives its outcome.

        Parameters
        ----------
        key
            Any id for the row. Keys are compared as text, so 7 and "7" are the same. A key that is pending gets its
            forecast again, with a warning.
        row
            A dict of cells by column, or a vector.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> booster.serve("order 17", {"depot": "Lyon"}), booster.pending
        (0.5, 1)
        """
        if isinstance(row, Mapping) and (mu := self._serve_dict(ids_from([key])[0], row)) is not None:
            return self._outcomes.forecast(mu)
        return self.serve_many([key], self._as_rows(row)).item()

    def serve_many(self, keys: Iterable[Any], rows: Any) -> Floats:
        """`serve` for each row.

        Parameters
        ----------
        keys
            One for each row.
        rows
            A list of dicts, a matrix, a frame, a path or a `TableFile`.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> DefensiveBooster().serve_many([17, 18], [{"depot": "Lyon"}, {"depot": "Porto"}])
        array([0.5, 0.5])
        """
        return self._many(rows, None, "serve", keys=keys)

    def resolve(self, key: Any, outcome: Any) -> float:
        """Learn from a pending row's outcome, and return the forecast that it was served.

        A key that is not pending teaches nothing, and gives NaN and a warning. Another outcome for a key that was
        resolved is an error.

        Parameters
        ----------
        key
            As it was served.
        outcome
            None or NaN drops the row.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> forecast = booster.serve("order 17", {"depot": "Lyon"})
        >>> booster.resolve("order 17", True), booster.pending
        (0.5, 0)
        """
        if (mu := self._resolve_key(ids_from([key])[0], self._outcomes.value(outcome))) is not None:
            return self._outcomes.forecast(mu)
        return self.resolve_many([key], [outcome]).item()

    def resolve_many(self, keys: Iterable[Any], outcomes: Any) -> Floats:
        """`resolve` for each key, in the order given.

        Parameters
        ----------
        keys, outcomes
            As many of one as of the other. All are checked before any is learned from.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> forecasts = booster.serve_many([17, 18], [{"depot": "Lyon"}, {"depot": "Porto"}])
        >>> booster.resolve_many([18, 17], [0, 1])
        array([0.5, 0.5])
        """
        return self._resolve(keys, outcomes)

    def expire(self, older_than: Any) -> int:
        """Drop the pending rows whose outcomes will never come, and return how many there were.

        Parameters
        ----------
        older_than
            A number of rows served since, or a time such as "30d" before the latest row's. 0 drops all.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> forecasts = booster.serve_many(range(5), [{"depot": "Lyon"}] * 5)
        >>> booster.expire(2), booster.pending
        (3, 2)
        """
        age, waiting = duration("expire", older_than), self._waiting
        if (age.seconds or age.months) and not self._schema.time:
            raise InputError(f"--expire {age} needs --time; a bare number counts rows")
        slots = waiting.slots(answered=False)
        keys = waiting.ids[slots[are_older(waiting.rows[slots], age, waiting.served, self._timeline.clock.latest)]]
        return len(self._resolve(keys, np.full(len(keys), np.nan)))

    def warnings(self) -> list[InputWarning]:
        """What is amiss with the stream so far, such as a lag that seldom matches. `learn_many` raises these too.

        Examples
        --------
        >>> from defboost import DefensiveBooster, Schema
        >>> booster = DefensiveBooster(schema=Schema(time="day", lags="1h"))
        >>> for day in ("2024-01-01", "2024-01-02"):
        ...     forecast = booster.learn_one({"day": day}, 1)
        >>> [warning.code for warning in booster.warnings()]
        ['empty_lag']
        """
        return self._timeline.warnings(self._schema, self._delay(None))

    def read(self, rows: Any, order: str | None = None) -> Reading:
        """Rows as typed tables for `play`, a batch at a time, so that a stream of any length fits in memory.

        Reading changes nothing. Afterwards the result's `describe()` says how each column was read.

        Parameters
        ----------
        rows
            A list of dicts, a matrix, a frame or a `TableFile`.
        order
            "time" sorts the rows first, and "random" shuffles them with a fixed seed. Either holds all in memory.

        Examples
        --------
        >>> from defboost import DefensiveBooster, Schema
        >>> reading = DefensiveBooster(schema=Schema(target="y")).read([{"x": 1.5, "y": 1}])
        >>> [table.rows for table in reading], reading.describe()
        ([1], {'x': 'number', 'y': "target; '1' is positive"})
        """
        check_order(order, self._schema)
        return self._reading(rows, self._takes_all(self._delay(None)), order)

    def play(self, table: Table) -> Played:
        """Forecast and learn from a table that `read` gave, or from `table.between(start, stop)`.

        The result has `forecasts`, `outcomes`, in `rivals` the forecasts of the running mean, of persistence and
        of a base's column, and in `counts` how many rows were `late`, or had an `unknown_id` or a `repeated_id`.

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
        served, outcomes, plan = self._run(table, "learn", self._delay(None))
        averages = {"running_mean": MEAN, "persistence": LATEST} | (
            {"series_mean": OWN_MEAN} if self._schema.series else {}
        )
        rivals = {name: self._outcomes.from_unit(served.known[:, place]) for name, place in averages.items()}
        if self._adviser and self._adviser.column is not None:
            rivals["base"] = self._outcomes.forecasts(served.advice)
        return Played(self._outcomes.forecasts(served.forecasts), outcomes, rivals, plan.counts())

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
        count = len(forecasts)
        mu = Outcomes((self._outcomes.low, self._outcomes.high)).labels(forecasts, count)
        stop = count if stop is None else stop
        if not 0 <= start < stop <= count or np.isnan(mu).any():
            raise InputError(f"an interval needs 0 <= start < stop <= {count}, and a forecast for every row")
        labels, recorder = self._outcomes.labels(outcomes, count), Recorder(self, mu, start, stop)
        recorder.replay(rows, outcomes)
        before, through = (int(np.count_nonzero(~np.isnan(labels[:end]))) for end in (start, stop))
        sums = recorder._ledger
        guarantee, energy = self._interval_guarantee(before, through, sums.totals[ENERGY], (labels - mu)[:stop])
        return self._certificate(recorder._encoder, sums, guarantee, energy)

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
        with self._lock:
            state.write(path, self._header(), self._arrays() | self._pending_arrays())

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
    def pending(self) -> int:
        """How many served rows still wait for their outcomes."""
        return len(self._waiting.slot_of)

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

    def _as_rows(self, row: Any) -> Any:
        rows = one_row_as_rows(row)
        if is_sparse(rows) and rows.shape[0] != 1:
            raise InputError(f"one row was expected, not {rows.shape[0]}")
        return rows

    def _one(self, row: Any, outcome: Any, aim: Aim) -> float:
        if outcome is not FROM_TARGET:
            label = math.nan if outcome is None else self._outcomes.label(outcome)
            if (type(row) is dict or isinstance(row, Mapping)) and (mu := self._play_dict(row, label)) is not None:
                return self._outcomes.forecast(mu)
        return self._many(self._as_rows(row), outcome if outcome is FROM_TARGET else [outcome], aim).item()
