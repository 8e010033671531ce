"""What every forecaster offers: rows in, forecasts out, the certificate and saved state."""

import copy
import math
import os
from collections.abc import Iterable, Mapping
from typing import IO, Any, Generic, NamedTuple, TypeVar

import numpy as np

from defboost.errors import InputError, warn
from defboost.features.intervals import LOWER, UPPER
from defboost.features.recent import LATEST, MEAN, OWN_MEAN
from defboost.kernels.compiler import Floats
from defboost.kernels.weights import GIVEN
from defboost.models import state
from defboost.models.intake import FROM_TARGET
from defboost.models.judging import Judging
from defboost.models.outcomes import checked_weights
from defboost.models.playing import Served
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
    weights: Floats
    bounds: Floats | None  # [row, (lower, upper)]


One = TypeVar("One")  # the forecast of one row


class Model(Judging, Generic[One]):
    """The methods that all forecasters share.

    One row is a dict or a vector. Many are a list of dicts, a matrix, a frame, the path of a file, or a `TableFile`.
    """

    def predict_one(self, row: Any) -> One:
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

    def learn_one(self, row: Any, outcome: Any = FROM_TARGET, *, weight: float = 1.0) -> One:
        """Learn from a row, and return the forecast made just before.

        Parameters
        ----------
        row
            A dict of cells by column, or a vector.
        outcome
            0 or 1, or a number within the outcome range. None or NaN teaches nothing. By default it is in the row,
            under the schema's target.
        weight
            How much the row counts, beside the others.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> [booster.learn_one({"depot": "Lyon"}, True) for _ in range(2)]
        [0.5, 1.0]
        """
        return self._one(row, outcome, "learn", weight)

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
        return self._shown(self._many(rows, None, "predict"))

    def predict_interval(self, rows: Any) -> Floats:
        """For each row, a lower and an upper bound on its real outcome, at the level that `interval` set.

        Parameters
        ----------
        rows
            A list of dicts, a matrix, a frame, a path or a `TableFile`.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> DefensiveBooster(outcome_range=(0, 40), interval=0.9).predict_interval([{"km": 80.0}])
        array([[ 0., 40.]])
        """
        if not self._intervals:
            raise InputError("this model has no intervals: make one with interval=0.9, or another level")
        return self._bounds(self._many(rows, None, "predict"))

    def learn_many(self, rows: Any, outcomes: Any = FROM_TARGET, *, delay: Any = None, weights: Any = None) -> Floats:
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
        weights
            How much each row counts, in place of the schema's column.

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
        forecasts = self._shown(self._many(rows, outcomes, "learn", delay, weights=weights))
        for warning in self._timing_warnings() if len(forecasts) > 1 else ():
            warn(warning.code, str(warning))
        self._raise_new_warnings(len(forecasts))
        return forecasts

    def serve(self, key: Any, row: Any) -> One:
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
            return self._shown_singly(mu)
        return self._shown_first(self.serve_many([key], self._as_rows(row)))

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
        return self._shown(self._many(rows, None, "serve", keys=keys))

    def resolve(self, key: Any, outcome: Any) -> One:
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
            self._raise_new_warnings(1)
            return self._shown_singly(mu)
        return self._shown_first(self.resolve_many([key], [outcome]))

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
        forecasts = self._shown(self._resolve(keys, outcomes))
        self._raise_new_warnings(len(forecasts))
        return forecasts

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
        self._resolve(keys, np.full(len(keys), np.nan))
        return len(keys)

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
        It also has the rows' `weights`, and with `interval` their `bounds`.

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
        bounds = self._bounds(served) if self._intervals else None
        weights = served["weights"][:, GIVEN]
        return Played(self._shown(served), outcomes, self._rivals(served), plan.counts(), weights, bounds)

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

    def _shown(self, served: Served) -> Floats:
        return self._outcomes.forecasts(served["forecasts"])

    def _shown_first(self, forecasts: Floats) -> One:
        return forecasts.item()  # type: ignore[return-value]

    def _shown_singly(self, mu: float) -> One:
        """The forecast that the path for single dicts has just made."""
        return self._outcomes.forecast(mu)  # type: ignore[return-value]

    def _bounds(self, served: Served) -> Floats:
        return self._outcomes.from_unit(self._outcomes.middle + served["bounds"][:, [LOWER, UPPER]] / 2)

    def _rivals(self, served: Served) -> dict[str, Floats]:
        averages = {"running_mean": MEAN, "persistence": LATEST} | (
            {"series_mean": OWN_MEAN} if self._schema.series else {}
        )
        rivals = {name: self._outcomes.from_unit(served["known"][:, place]) for name, place in averages.items()}
        if self._adviser and self._adviser.column is not None:
            rivals["base"] = self._outcomes.forecasts(served["advice"])
        return rivals

    def _one(self, row: Any, outcome: Any, aim: Aim, weight: Any = 1.0) -> One:
        weights = None if type(weight) in (int, float) and weight == 1 else checked_weights([weight], 1)
        if outcome is not FROM_TARGET and (weights is None or self._takes_weights):
            label = math.nan if outcome is None else self._outcomes.label(outcome)
            is_dict = type(row) is dict or isinstance(row, Mapping)
            if is_dict and (mu := self._play_dict(row, label, float(weight))) is not None:
                self._raise_new_warnings(aim == "learn")
                return self._shown_singly(mu)
        served = self._many(self._as_rows(row), outcome if outcome is FROM_TARGET else [outcome], aim, weights=weights)
        self._raise_new_warnings(aim == "learn")
        return self._shown_first(self._shown(served))
