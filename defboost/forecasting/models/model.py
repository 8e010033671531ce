"""What every forecaster offers: rows in, forecasts out, the certificate and saved state."""

import copy
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from defboost.errors import InputError, InputWarning, warn
from defboost.forecasting.audit.certificate import Certificate
from defboost.forecasting.audit.extended_bounds import Delays
from defboost.forecasting.audit.findings import Finding
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.records import Arrays
from defboost.forecasting.engine.rows import RowFeeder
from defboost.forecasting.engine.saving import checked_arrays, header_of, pending_arrays, restore
from defboost.forecasting.engine.tables import run_table
from defboost.forecasting.models.certifying import Certifier
from defboost.forecasting.models.diagnostics import Lookout, all_warnings, findings_of, timing_warnings
from defboost.forecasting.models.forking import new_lock
from defboost.forecasting.models.importances import importances_of
from defboost.forecasting.models.intake import (
    FROM_TARGET,
    RowsCall,
    checked_schema,
    checked_weights,
    expire_rows,
    reading_of,
    run_outcomes,
    run_rows,
)
from defboost.forecasting.models.results import Played, forecasts_of, intervals_of, played_from
from defboost.forecasting.models.stages import levels_in
from defboost.forecasting.schedule.pending import delay_of, serves_all
from defboost.forecasting.staging.stages import Stage
from defboost.forecasting.state.archive import StateFile, arrays_of, write_state
from defboost.forecasting.tables.cells import Table
from defboost.forecasting.tables.placing import id_from
from defboost.forecasting.tables.reading import Reading, check_order
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tables.sources import is_sparse, one_row_as_rows
from defboost.forecasting.tasks import Task
from defboost.kernels.compiler import Floats
from defboost.paper.bounds import Guarantee

if TYPE_CHECKING:
    import pandas as pd


One = TypeVar("One")  # the forecast of one row


class Model(Generic[One]):
    """The methods that all forecasters share. A kind of forecaster chooses the stages, and knows their guarantee.

    One row is a dict or a vector. Many are a list of dicts, a matrix, a frame, the path of a file, or a `TableFile`.
    """

    _kind: ClassVar[str]  # in a state file

    def __init__(
        self, engine: Engine, settings: dict[str, Any], schema: Schema | None, weak_class: str | None = "ball"
    ) -> None:
        """With no `weak_class`, the weak learner is the user's own."""
        self._engine, self._settings, self._weak_class, self._lookout = engine, settings, weak_class, Lookout()
        engine.adopt(checked_schema(self._engine, self._settings, schema))
        self._start_feeding()

    def _start_feeding(self) -> None:
        self._lock = new_lock()  # kernels share scratch space, and let other threads run
        self._rows = RowFeeder(self._engine, self._weak_class)

    def predict_one(self, row: Any) -> One:
        """The probability of outcome 1, or the expected outcome in regression. Predicting changes nothing.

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
        with self._lock:
            forecast = self._rows.predict(row)
            return self._as_table(RowsCall("predict", row)) if forecast is None else forecast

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
        weights = None if type(weight) in (int, float) and weight == 1 else checked_weights([weight], 1)
        with self._lock:
            reads_target, forecast = outcome is FROM_TARGET, None
            value = None if reads_target else self._engine.task.value(outcome)
            if reads_target or value is not None:
                forecast = self._rows.take_in(row, value, None, None if weights is None else weights.item())
            if forecast is None:
                outcomes = outcome if outcome is None or reads_target else [outcome]
                forecast = self._as_table(RowsCall("learn", row, outcomes, weights=weights))
            self._lookout.count(self._engine, 1)
        return forecast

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
        return forecasts_of(self._engine, self._many(RowsCall("predict", rows)))

    def predict_interval(self, rows: Any, level: float | None = None) -> Floats:
        """For each row, a prediction interval: a lower and an upper bound, at the level that `interval` set.

        Parameters
        ----------
        rows
            A list of dicts, a matrix, a frame, a path or a `TableFile`.
        level
            One of several that `interval` set. By default it is the last.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> DefensiveBooster(outcome_range=(0, 40), interval=0.9).predict_interval([{"km": 80.0}])
        array([[ 0., 40.]])
        """
        if not (levels := self._levels):
            raise InputError("this model has no intervals: make one with interval=0.9, or another level")
        if level not in (None, *levels):
            raise InputError(
                f"this model has no intervals at the level {level!r}, only at {', '.join(map(str, levels))}"
            )
        return intervals_of(self._engine, self._many(RowsCall("predict", rows)), levels)[level or levels[-1]]

    def predict_ahead(self, rows: Any = None) -> "pd.DataFrame":
        """Each series' coming steps, from its latest outcome up to the schema's `horizon`, or else its next step.

        The frame has the time's and the series' columns, `forecast`, and with `interval` also `lower` and `upper`.
        Predicting changes nothing.

        Parameters
        ----------
        rows
            Rows with the other columns of the coming steps. A step that has no row here is forecast without them.

        Examples
        --------
        >>> from defboost import DefendedForecaster, Schema
        >>> model = DefendedForecaster(outcome_range="real", schema=Schema(time="day", horizon="2d"))
        >>> forecasts = model.learn_many([{"day": f"2024-01-{day:02}"} for day in range(1, 21)], [5.0] * 20)
        >>> model.predict_ahead().round({"forecast": 1})
                 day  forecast
        0 2024-01-21       5.0
        1 2024-01-22       5.0
        """
        from defboost.forecasting.models.ahead import forecasts_ahead

        with self._settled(will_change=True) as engine:
            return forecasts_ahead(engine, self._levels, rows)

    def learn_many(self, rows: Any, outcomes: Any = FROM_TARGET, *, delay: Any = None, weights: Any = None) -> Floats:
        """Replay a stream prequentially: return the forecasts as served, each before its own outcome was seen.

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
        with self._lock:
            forecasts = forecasts_of(
                self._engine, self._many(RowsCall("learn", rows, outcomes, delay, weights=weights))
            )
            for warning in timing_warnings(self._engine) if len(forecasts) > 1 else ():
                warn(warning.code, str(warning))
            self._lookout.count(self._engine, len(forecasts))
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
        given_id = id_from(key)
        with self._lock:
            forecast = self._rows.take_in(row, math.nan, given_id)
            return self._as_table(RowsCall("serve", row, keys=[given_id])) if forecast is None else forecast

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
        return forecasts_of(self._engine, self._many(RowsCall("serve", rows, keys=keys)))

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
        with self._lock:
            given_id, value = id_from(key), self.task.value(outcome)
            forecast = None if value is None else self._rows.resolve(given_id, value)
            if forecast is None:
                forecast = self._first(run_outcomes(self._rows.settled(will_change=True), [key], [outcome]))
            self._lookout.count(self._engine, 1)
        return forecast

    def resolve_many(self, keys: Iterable[Any], outcomes: Any) -> Floats:
        """`resolve` for each key, in the order given.

        Parameters
        ----------
        keys
            As they were served.
        outcomes
            One for each key. All are checked before any is learned from.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> forecasts = booster.serve_many([17, 18], [{"depot": "Lyon"}, {"depot": "Porto"}])
        >>> booster.resolve_many([18, 17], [0, 1])
        array([0.5, 0.5])
        """
        with self._settled(will_change=True) as engine:
            forecasts = forecasts_of(self._engine, run_outcomes(engine, keys, outcomes))
            self._lookout.count(engine, len(forecasts))
        return forecasts

    def expire(self, older_than: Any, outcome: Any = None) -> int:
        """Drop the pending rows whose outcomes will never come, and return how many there were.

        Parameters
        ----------
        older_than
            A number of rows served since, or a time such as "30d" before the latest row's. 0 drops all.
        outcome
            Learn from those rows with this outcome. It is for jobs in which only one label is ever reported.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> forecasts = booster.serve_many(range(5), [{"depot": "Lyon"}] * 5)
        >>> booster.expire(2), booster.pending
        (3, 2)
        """
        with self._settled(will_change=True) as engine:
            return expire_rows(engine, older_than, outcome)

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
        check_order(order, self.schema)
        return reading_of(self._engine, rows, serves_all(self.schema, delay_of(self.schema)), order, fills=True)

    def play(self, table: Table) -> Played:
        """Forecast and learn from a table that `read` gave, or from `table.between(start, stop)`.

        The result has `forecasts`, `outcomes`, in `rivals` the naive baselines (such as the running mean, persistence
        and a base's column), and in `counts` how many rows were `late`, or had an `unknown_id` or a `repeated_id`.
        It also has the rows' `weights`, with `interval` their `bounds` and by level their `intervals`, and in
        `are_first` whether each was served before any outcome of its series.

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
        with self._settled(will_change=True) as engine:
            return played_from(engine, self._levels, *run_table(engine, table, "learn", delay_of(self.schema)))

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
        with self._settled() as engine:
            return self._certifier(engine).whole_run()

    def certify(
        self, rows: Any, outcomes: Any, forecasts: Any, start: int = 0, stop: int | None = None, *, weights: Any = None
    ) -> Certificate:
        """The certificate of an interval of a recorded run. It has no bounds if that cannot be the model's own run.

        Parameters
        ----------
        rows
            The run's rows, from its first.
        outcomes
            One for each row.
        forecasts
            Those that the model made.
        start
            The interval's first row, counting from 0.
        stop
            The row after its last. By default the interval runs to the end.
        weights
            As the run had them, unless they are in the schema's column.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster, rows, outcomes = DefensiveBooster(), [{"depot": "Lyon"}] * 10, [1] * 10
        >>> booster.certify(rows, outcomes, booster.learn_many(rows, outcomes), start=5).loss
        0.0
        """
        with self._settled() as engine:
            call = RowsCall("learn", rows, outcomes, weights=weights)
            return self._certifier(engine).interval(call, forecasts, start, stop, self._learners_to_replay())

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
        sums = self._engine.state("residuals")
        return int(sums.totals[0].rounds), float(sums.totals[0].absolute) / 2, sums.coordinates["products"].copy()

    def findings(self) -> list[Finding]:
        """The groups of rows on which your base, or our own forecasts, are off beyond chance. The base's come first.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> DefensiveBooster().findings()
        []
        """
        with self._settled() as engine:
            return findings_of(engine)

    def importances(self) -> dict[str, float]:
        """How much the forecasts rely on each column, the most important first. Only `defended` can say.

        It is the rise in squared error when the column is shuffled, as a share of the outcomes' variance. A column
        that says nothing gets about 0, either way. It is measured when asked for, on the latest 4,096 rows at most.

        Examples
        --------
        >>> from defboost import DefendedForecaster
        >>> rows = [{"km": n * 37 % 100, "door": n * 11 % 7} for n in range(300)]
        >>> model = DefendedForecaster()
        >>> forecasts = model.learn_many(rows, [row["km"] > 50 for row in rows])
        >>> {name: importance > 0.1 for name, importance in model.importances().items()}
        {'km': True, 'door': False}
        """
        with self._settled() as engine:
            if "retention" not in engine.stages:
                raise InputError("importances are for the method defended, with its built-in ensemble")
            return importances_of(engine, self._engine_to_replay, self._settings["past_outcomes"])

    def warnings(self) -> list[InputWarning]:
        """What is amiss with the stream so far, such as a leak or a biased base. Learning raises these too.

        Examples
        --------
        >>> from defboost import DefensiveBooster, Schema
        >>> booster = DefensiveBooster(schema=Schema(time="day", lags="1h"))
        >>> for day in ("2024-01-01", "2024-01-02"):
        ...     forecast = booster.learn_one({"day": day}, 1)
        >>> [warning.code for warning in booster.warnings()]
        ['empty_lag']
        """
        with self._settled() as engine:
            return all_warnings(engine)

    def save(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write the whole state, atomically. `defboost.load` resumes from it with bit-identical forecasts.

        Parameters
        ----------
        path
            Where to write, or an open binary file. A path that another process or thread has locked is refused.

        Examples
        --------
        >>> import defboost
        >>> defboost.DefensiveBooster().save("model.state")
        >>> defboost.load("model.state").predict_one({})
        0.5
        """
        with self._settled() as engine:
            engine.make_room_for_series()
            engine.trim()
            header = {"model": self._kind, "settings": self._settings, **header_of(engine), **self._header()}
            write_state(path, header, checked_arrays(engine) | pending_arrays(engine))

    @property
    def schema(self) -> Schema:
        """How rows are read. To change an option, assign `dataclasses.replace(model.schema, ...)`."""
        return self._engine.schema

    @schema.setter
    def schema(self, schema: Schema) -> None:
        now, schema = self.schema, checked_schema(self._engine, self._settings, schema)
        if now.settled.kinds and (schema.settled != now.settled or schema.fold_case != now.fold_case):
            raise InputError("a model that has learned keeps its columns and its fold_case; change its own schema")
        with self._settled(will_change=True) as engine:
            engine.adopt(schema)

    @property
    def task(self) -> Task:
        """What it forecasts. The task's `name` is "binary", "regression" or "multiclass"."""
        return self._engine.task

    @property
    def pending(self) -> int:
        """How many served rows still wait for their outcomes."""
        return len(self._engine.pending.slot_of)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that it was made with, apart from its schema and any model of yours."""
        return copy.deepcopy(self._settings)

    @property
    def method(self) -> str:
        """Its name on the command line."""
        return self._settings.get("method") or self._kind

    @property
    def _levels(self) -> Sequence[float]:
        return levels_in(self._settings)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._settings.items())})"

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __getstate__(self) -> dict[str, Any]:
        with self._settled() as engine:
            engine.trim()
            return {name: value for name, value in vars(self).items() if name not in ("_lock", "_rows")}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        engine = attributes["_engine"]
        arrays = [engine.encoder.columns, *engine.records.arrays.values()]
        arrays += [array for name, stage in engine.stages.items() for array in arrays_of(stage.state, name).values()]
        is_mapped = not all(array.flags.writeable for array in arrays)  # as joblib leaves them
        vars(self).update(copy.deepcopy(attributes) if is_mapped else attributes)
        self._start_feeding()

    # What a kind of forecaster supplies

    def _guarantee(self, before: int, through: int, delays: Delays) -> Guarantee | None:
        """The bounds on the learned rounds before:through, where a theorem covers them directly."""
        return None

    def _learners_to_replay(self) -> list[Stage]:
        """New ones, if the scale of a row's residual depends on them."""
        return []

    def _engine_to_replay(self, past_outcomes: bool) -> Engine:
        """That of a new model of its kind, with no base, if it has importances."""
        raise NotImplementedError

    def _header(self) -> dict[str, Any]:
        """Its own entries in a state file."""
        return {}

    def _restore(self, file: StateFile) -> Self:
        restore(self._engine, file)
        return self

    # The two ways to the engine

    @contextmanager
    def _settled(self, will_change: bool = False) -> Iterator[Engine]:
        with self._lock:
            yield self._rows.settled(will_change)

    def _many(self, call: RowsCall) -> Arrays:
        with self._settled(will_change=True) as engine:
            return run_rows(engine, call, self._weak_class)

    def _as_table(self, call: RowsCall) -> One:
        """For one row that the feeder of single rows has handed back."""
        return self._first(self._many(call._replace(rows=_as_rows(call.rows))))

    def _first(self, results: Arrays) -> One:
        return self.task.forecast(results[self.task.forecast_field], 0)

    def _certifier(self, engine: Engine) -> Certifier:
        return Certifier(engine, self._settings, self._weak_class, self._guarantee)


def _as_rows(row: Any) -> Any:
    rows = one_row_as_rows(row)
    if is_sparse(rows) and rows.shape[0] != 1:
        raise InputError(f"one row was expected, not {rows.shape[0]}")
    return rows
