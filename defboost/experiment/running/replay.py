"""A stream as a table, with the order in which its rows are served and its outcomes arrive."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from defboost.errors import InputError
from defboost.experiment.planning.streams import is_table
from defboost.forecasting.features.averages import (
    ANY_KNOWN,
    KNOWN,
    LATEST,
    PAST_RATES,
    RUNNING_MEAN,
    new_averages,
    run_averages,
)
from defboost.forecasting.features.scaling import Span, new_scaling, run_scaling
from defboost.forecasting.schedule.pending import delay_of, serves_all
from defboost.forecasting.schedule.timeline import planned_stream
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.structs import Many, plain
from defboost.forecasting.tables.cells import Column, Floats, Integers, Table, concatenated
from defboost.forecasting.tables.files.opening import TableFile
from defboost.forecasting.tables.naming import schema_and_base
from defboost.forecasting.tables.reading import Reading, check_order, doubtful_features, read_table
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tables.sources import batch_of
from defboost.forecasting.tasks import UNIT_TASKS, Task, any_task_for
from defboost.options import names_of_options, outcome_range_of
from defboost.paper import transcripts
from defboost.paper.real_rows import rows_of
from defboost.paper.runs import Config, is_generated

UNWEIGHTED = {"ignores_weights": True}  # among the remarks of a run that cannot learn with the weights


class Replay:
    """`given` is the table as a model of the library takes it. The rest is what such a model would make of it.

    `served` holds the rows that get a forecast, with their calendar and lags. `outcomes` is theirs on [0, 1], in their
    own units if they have no range, or the numbers of their `classes`. In `events`, a row of no weight teaches nothing.
    """

    def __init__(self, stream: Config, given: Table, schema: Schema, scale: Task) -> None:
        self.stream, self.given, self.schema = stream, given, schema
        self.titles: dict[str, str] = {}  # of the columns, as the file spells them
        self.base: str | None = None
        self.notes: list[str] = []
        self.scale, self.classes = scale, len(scale.classes)
        self.span = (0.0, 1.0) if scale.is_bounded else (scale.low, scale.high)  # of the forecasts
        planned, self.served = planned_stream(given, schema, scale, bool(stream.get("base")))
        self.places = np.array(planned.matches.new, np.int64) if planned.matches else np.arange(given.rows)
        self.outcomes = self.to_unit(self.served.outcomes)
        self.weights = np.ones(self.served.rows) if self.served.weights is None else np.nan_to_num(self.served.weights)
        counts = self.weights[planned.events.rows] > 0
        self.events = planned.events._replace(labels=np.where(counts, planned.events.labels, np.nan))

    @property
    def task(self) -> str:
        return self.stream["task"]

    @property
    def past_outcomes(self) -> bool:
        return self.stream.get("past_outcomes") is not False

    def to_unit(self, values: Floats | None) -> Floats:
        return np.full(self.served.rows, np.nan) if values is None else self.scale.to_unit(values)

    @cached_property
    def arrivals(self) -> tuple[Integers, Integers]:
        """The rows in the order in which their outcomes arrive, and for each row how many had when it was served."""
        teaches = ~np.isnan(self.events.labels)
        return self.events.rows[teaches], (np.cumsum(teaches) - teaches)[self.events.serves]

    def _signed_events(self) -> Events:
        return self.events._replace(labels=self.scale.signed(self.events.labels))

    def _weight_records(self) -> Many[Weight]:
        records = Weight.zeros(len(self.weights))
        records["given"] = self.weights
        return records

    def known(self, by_series: bool) -> Floats:
        """[row, average] of the outcomes that had arrived, as `features.averages` lays them out."""
        rows, series = self.served.rows, self.served.series if by_series else None
        known, state = np.zeros((rows, KNOWN)), new_averages(self.scale.middle)
        state, series = (state, np.zeros(rows, np.uint64)) if series is None else (state.with_series(), series)
        run_averages(state, self._signed_events(), series, self._weight_records(), known, np.zeros(rows))
        return known

    def latest_classes(self, by_series: bool) -> Integers:
        """−1 where none had arrived."""
        known = self.known(by_series)
        return np.where(known[:, ANY_KNOWN] > 0, np.round(2 * known[:, LATEST]), -1).astype(np.int64)

    def means(self) -> Floats:
        """The mean of the outcomes that had arrived, or each class's share of them."""
        if not self.classes:
            return self.known(by_series=False)[:, RUNNING_MEAN].copy()
        order, arrived = self.arrivals
        totals = np.cumsum((self.outcomes[order, None] == np.arange(self.classes)) * self.weights[order, None], axis=0)
        return np.vstack([np.zeros(self.classes), totals / totals.sum(axis=1, keepdims=True)])[arrived]

    def spans(self) -> tuple[Floats, Floats]:
        """Each row's span, as [row, (low, high)], and each event's label as a place on it, from 0 to 1.

        With no range, a span is the one that the paper's methods are given, which follows the outcomes that are known.
        """
        rows, count = self.served.rows, len(self.events.rows)
        if self.scale.is_bounded:
            return np.tile(self.span, (rows, 1)), self.to_unit(self.events.labels)
        spans, labels, no_base = Span.zeros(rows), np.zeros(count), np.full(rows, np.nan)
        run_scaling(
            new_scaling(None, is_steady=False),
            self._signed_events(),
            self._weight_records(),
            np.zeros((rows, KNOWN)),
            no_base,
            spans,
            labels,
            np.zeros((rows, KNOWN)),
            np.zeros(rows),
            Span.zeros(count),
        )
        return plain(spans), (1 + labels) / 2

    def averages(self) -> dict[str, Column]:
        """Moving averages of the outcomes that had arrived, overall and for each series, as columns of `served`."""
        kinds = {"past_outcome": False} | ({} if self.served.series is None else {"own_past_outcome": True})
        columns: dict[str, Column] = {}
        for prefix, by_series in kinds.items() if self.past_outcomes else ():
            known = self.known(by_series)
            if self.classes:  # an average of their numbers would mean nothing
                columns[prefix] = Column(None, (self.latest_classes(by_series) + 1).astype(np.uint64))
                continue
            columns |= {f"{prefix}_{rate}": Column(known[:, i].copy(), None) for i, rate in enumerate(PAST_RATES)}
        return columns


def _first_rows(tables: Iterable[Table], most: int | None) -> Table:
    kept, count = [], 0
    for table in tables:
        kept.append(table)
        count += table.rows
        if most and count >= most:
            break
    return concatenated(kept).between(0, most or count)


def _doubts(reading: Reading, given: Table) -> list[str]:
    titles = [reading.titles[name] for name in doubtful_features(reading) if name in given.columns]
    described = reading.describe()
    return [f"the column {title!r} was read as {described[title]}." for title in titles]


def _from_file(stream: Config, path: str) -> Replay:
    layout = {option: stream.get(option) for option in names_of_options(home="file")}
    with TableFile(path, Schema(target=str(stream["target"])), **layout) as file:
        schema, base = schema_and_base(stream, file.titles)
        check_order(stream.get("order"), schema)
        scale, serves = any_task_for(outcome_range_of(stream)), serves_all(schema, delay_of(schema))
        reading = Reading(file, schema, scale, base, serves, stream.get("order"), reads_words=True)
        (scale, given), notes = scale.including(_first_rows(reading, stream["rounds"])), file.notes
    replay = Replay(stream, given, schema, scale)
    replay.titles, replay.base, replay.notes = reading.titles, base, [*notes, *_doubts(reading, given)]
    if np.isnan(replay.outcomes).all():
        raise InputError(f"no row of {path} has an outcome, so there is nothing to compare")
    return replay


def replay_of(stream: Config, seed: int, files: list[str]) -> Replay:
    if is_table(stream):
        return _from_file(stream, files[0])
    if is_generated(stream):
        made, arguments = transcripts.generate(stream, seed), transcripts.generator_arguments(stream)
        stream = {key: value for key, value in stream.items() if key not in arguments}  # whatever their names
        table, outcomes = read_table(made.values.reshape(-1, made.dimension)), made.outcomes
    else:
        features, outcomes = rows_of(stream, transcripts.load(stream, files))
        table = read_table(features)._replace(batch=batch_of(features))
    given = table._replace(outcomes=outcomes)
    return Replay(stream, given, Schema(delay=stream.get("delay")), UNIT_TASKS[stream["task"]])
