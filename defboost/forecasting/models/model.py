"""What every forecaster offers: rows in, forecasts out, the certificate and saved state."""

import copy
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from defboost.errors import InputError, InputWarning, warn
from defboost.forecasting.audit.certificate import Certificate
from defboost.forecasting.audit.extended_bounds import Delays
from defboost.forecasting.audit.findings import Finding
from defboost.forecasting.audit.residuals import ABSOLUTE, ENERGY, PRODUCTS, ROUNDS
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.engine.records import Arrays
from defboost.forecasting.engine.rows import RowFeeder
from defboost.forecasting.engine.saving import header_of, learned_arrays, pending_arrays, restore
from defboost.forecasting.engine.tables import run_table
from defboost.forecasting.features.averages import ANY_KNOWN, LATEST, OWN_MEAN, RUNNING_MEAN
from defboost.forecasting.features.intervals import LOWER, UPPER
from defboost.forecasting.models.diagnostics import (
    Lookout,
    bias_warnings,
    certificate_of,
    doubt_of_run,
    findings_of,
    leak_warnings,
    maturity_warnings,
    rescored,
    timing_warnings,
)
from defboost.forecasting.models.forking import new_lock
from defboost.forecasting.models.importances import importances_of
from defboost.forecasting.models.intake import (
    FROM_TARGET,
    RowsCall,
    checked_weights,
    outcome_from,
    reading_of,
    run_outcomes,
    run_rows,
)
from defboost.forecasting.schedule.pending import are_older, delay_of, serves_all
from defboost.forecasting.series.forecasts import SEASONAL_NAIVE
from defboost.forecasting.staging.events import GIVEN_WEIGHT
from defboost.forecasting.staging.stages import Stage
from defboost.forecasting.state.archive import StateFile, arrays_of, write_state
from defboost.forecasting.tables.cells import Table
from defboost.forecasting.tables.durations import duration
from defboost.forecasting.tables.placing import id_from
from defboost.forecasting.tables.reading import Reading, check_order
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tables.sources import is_sparse, one_row_as_rows
from defboost.forecasting.tasks import Regression, Task
from defboost.kernels.compiler import Floats
from defboost.options import spell
from defboost.paper.bounds import Guarantee

if TYPE_CHECKING:
    import pandas as pd


class Played(NamedTuple):
    """For each row of a table, in the user's units. NaN stands for no outcome, or no forecast."""

    forecasts: Floats
    outcomes: Floats
    rivals: dict[str, Floats]
    counts: dict[str, int]
    weights: Floats
    bounds: Floats | None  # [row, (lower, upper)]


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
        engine.adopt(self._checked(schema))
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
        return self._forecasts(self._many(RowsCall("predict", rows)))

    def predict_interval(self, rows: Any) -> Floats:
        """For each row, a prediction interval: a lower and an upper bound, at the level that `interval` set.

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
        if "interval" not in self._settings:
            raise InputError("this model has no intervals: make one with interval=0.9, or another level")
        return self._bounds(self._many(RowsCall("predict", rows)))

    def predict_ahead(self) -> "pd.DataFrame":
        """Each series' coming steps, from its latest outcome up to the schema's `horizon`, or else its next step.

        The frame has the time's and the series' columns, `forecast`, and with `interval` also `lower` and `upper`.
        Any other columns are unknown for those steps, so the forecasts do without them. Predicting changes nothing.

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
        import pandas as pd

        from defboost.forecasting.models.ahead import as_written, check_ahead, coming_rows, run_ahead

        with self._settled(will_change=True) as engine:
            check_ahead(engine)
            rows = pd.DataFrame(coming_rows(engine)).infer_objects()
            results, titles = run_ahead(engine, rows), engine.labels.titles
        own = {"forecast": self._forecasts(results)}
        if "bounds" in results:
            own |= dict(zip(("lower", "upper"), self._bounds(results).T, strict=True))
        rows = as_written(rows, self.schema)
        names = {name: titles.get(name, name) for name in rows}
        names |= {name: f"input_{title}" for name, title in names.items() if title in own}
        return rows.rename(columns=names).assign(**own)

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
            forecasts = self._forecasts(self._many(RowsCall("learn", rows, outcomes, delay, weights=weights)))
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
        return self._forecasts(self._many(RowsCall("serve", rows, keys=keys)))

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
            forecasts = self._forecasts(run_outcomes(engine, keys, outcomes))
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
        age = duration("expire", older_than)
        if (age.seconds or age.months) and not self.schema.time:
            raise InputError(f"{spell('expire', str(age))} needs {spell('time')}; a bare number counts rows")
        with self._settled(will_change=True) as engine:
            pending, slots, value = engine.pending, engine.pending.slots(answered=False), outcome_from(engine, outcome)
            if outcome is not None and np.isnan(engine.task.values([value], 1)[0]).any():
                raise InputError(f"{spell('expire_as', outcome)}: that is a missing value, and not an outcome")
            keys = pending.ids[slots[are_older(pending.rows[slots], age, pending.served, engine.timeline.clock.now())]]
            run_outcomes(engine, keys, None if outcome is None else [value] * len(keys))
            pending.maturity.silence_is_an_outcome |= outcome is not None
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
        check_order(order, self.schema)
        return reading_of(self._engine, rows, serves_all(self.schema, delay_of(self.schema)), order)

    def play(self, table: Table) -> Played:
        """Forecast and learn from a table that `read` gave, or from `table.between(start, stop)`.

        The result has `forecasts`, `outcomes`, in `rivals` the naive baselines (such as the running mean, persistence
        and a base's column), and in `counts` how many rows were `late`, or had an `unknown_id` or a `repeated_id`.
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
        with self._settled(will_change=True) as engine:
            results, outcomes, counts = run_table(engine, table, "learn", delay_of(self.schema))
        bounds, weights = self._bounds(results) if "bounds" in results else None, results["weights"][:, GIVEN_WEIGHT]
        return Played(self._forecasts(results), outcomes, self._naive_baselines(results), counts, weights, bounds)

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
            totals = engine.state("residuals").totals
            return self._certificate(engine, self._guarantee(0, int(totals[ROUNDS]), self._delays()), totals[ENERGY])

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
        task, count = self.task, len(forecasts)
        if not task.is_ordered or (self._engine.base and not task.is_bounded):
            raise InputError("certify is not for multiclass, nor for a base of yours with no range")
        of_forecasts = Regression(0.0, 1.0) if task.is_binary else task
        mu, stop = task.signed(of_forecasts.values(forecasts, count)[0]), count if stop is None else stop
        if not 0 <= start < stop <= count or np.isnan(mu).any():
            raise InputError(f"an interval needs 0 <= start < stop <= {count}, and a forecast for every row")
        labels = task.signed(task.values(outcomes, count)[0])
        before, through = (int(np.count_nonzero(~np.isnan(labels[:end]))) for end in (start, stop))
        residuals = (labels - mu)[:stop]
        if not task.is_bounded:  # on its span, a residual is at most 2
            residuals = np.where(np.isnan(residuals), np.nan, 2.0)
        with self._settled() as engine:
            call = RowsCall("learn", rows, outcomes, weights=weights)
            scored = rescored(
                engine, self._settings, self._learners_to_replay(), call, self._weak_class, mu, range(start, stop)
            )
            energy = scored.state("residuals").totals[ENERGY]
            certificate = self._certificate(scored, *self._interval_guarantee(before, through, energy, residuals))
            if doubt := doubt_of_run(engine, scored, certificate):
                warn("other_run", f"{doubt}, so the certificate has no bounds.")
                return self._certificate(scored, None, energy)
            return certificate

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
        return int(sums.totals[ROUNDS]), float(sums.totals[ABSOLUTE]) / 2, sums.coordinates[:, PRODUCTS].copy()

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
            return (
                timing_warnings(engine)
                + maturity_warnings(engine, looks_ahead=True)
                + leak_warnings(engine)
                + bias_warnings(engine)
            )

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
            write_state(path, header, learned_arrays(engine) | pending_arrays(engine))

    @property
    def schema(self) -> Schema:
        """How rows are read. To change an option, assign `dataclasses.replace(model.schema, ...)`."""
        return self._engine.schema

    @schema.setter
    def schema(self, schema: Schema) -> None:
        now, schema = self.schema, self._checked(schema)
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

    def _checked(self, schema: Any) -> Schema:
        if schema is None:
            return Schema()
        if not isinstance(schema, Schema):
            raise InputError(f"schema must be a defboost.Schema, not a {type(schema).__name__}")
        if not self._engine.reads_tables and schema != Schema():
            raise InputError("this model takes ready contexts (encode=False), so it reads no table and has no schema")
        self.task.check_schema(schema)
        if schema.horizon and not ("combination" in self._engine.stages and self._settings["past_outcomes"]):
            raise InputError(f"{spell('horizon')} is for regression by the method defended, with its past outcomes")
        return schema

    # Results in the user's units

    def _forecasts(self, results: Arrays) -> Floats:
        return self.task.forecasts(results[self.task.forecast_field])

    def _first(self, results: Arrays) -> One:
        return self.task.forecast(results[self.task.forecast_field], 0)

    def _bounds(self, results: Arrays) -> Floats:
        return self.task.from_unit(self.task.middle + results["bounds"][:, [LOWER, UPPER]] / 2)

    def _naive_baselines(self, results: Arrays) -> dict[str, Floats]:
        places = {"running_mean": RUNNING_MEAN, "persistence": LATEST} | (
            {"series_mean": OWN_MEAN} if self.schema.series else {}
        )
        averages = {name: results["known"][:, place] for name, place in places.items()}
        found = self.task.naive_baselines(averages, results | {"any_known": results["known"][:, ANY_KNOWN]})
        if self._engine.has_time_series:
            seasonal = self.task.forecasts(results["outlooks"][:, SEASONAL_NAIVE])
            found["seasonal_naive"] = np.where(np.isnan(seasonal), found["persistence"], seasonal)
        return found if self._engine.base_column is None else found | {"base": self.task.forecasts(results["base"])}

    def _delays(self) -> Delays:
        return Delays(self._engine.pending.total_delay, self._engine.pending.copies)

    def _certificate(self, scored: Engine, guarantee: Guarantee | None, energy: float) -> Certificate:
        weak_class = "finite" if self._settings.get("weak_class") == "finite" else "ball"  # the others are balls too
        return certificate_of(self._engine, scored, weak_class, guarantee, energy)

    def _interval_guarantee(self, before: int, through: int, energy: float, residuals: Floats) -> tuple[Any, float]:
        """Failing a direct bound, an interval is the difference of two prefixes, and has twice their bound."""
        delays = self._delays()
        if delays.total:  # the bounds are then for all the rows that have been resolved, and no others
            return None, energy
        direct, prefix = self._guarantee(before, through, delays), self._guarantee(0, through, delays)
        if direct or not prefix:
            return direct, energy
        return prefix.plus(prefix), float(np.nansum(residuals**2))


def _as_rows(row: Any) -> Any:
    rows = one_row_as_rows(row)
    if is_sparse(rows) and rows.shape[0] != 1:
        raise InputError(f"one row was expected, not {rows.shape[0]}")
    return rows
