"""A stream as a table, with the order in which its rows are served and its outcomes arrive."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from defboost.errors import InputError
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.streams import is_generated, is_table
from defboost.experiment.running import transcripts
from defboost.features.averages import ANY_KNOWN, KNOWN, LATEST, MEAN, PAST_RATES, new_averages, run_averages
from defboost.kernels.events import WEIGHTS
from defboost.options import names_of_options, outcome_range_of
from defboost.schedule.pending import delay_of, serves_all
from defboost.schedule.timeline import planned_stream
from defboost.tables.cells import Column, Floats, Integers, Table, concatenated
from defboost.tables.files.opening import TableFile
from defboost.tables.naming import schema_and_base
from defboost.tables.reading import Reading, check_order, read_table
from defboost.tables.schema import Schema
from defboost.tasks import Task, any_task_for, task_for


class Replay:
    """`given` is the table as a model of the library takes it. The rest is what such a model would make of it.

    `served` holds the rows that get a forecast, with their calendar and lags, and `outcomes` is theirs on [0, 1],
    or the numbers of their `classes`.
    """

    def __init__(
        self, stream: Config, given: Table, schema: Schema, span: tuple[float, float] | None, scale: Task
    ) -> None:
        self.stream, self.given, self.schema, self.span = stream, given, schema, span
        self.titles: dict[str, str] = {}  # of the columns, as the file spells them
        self.base: str | None = None
        self.notes: list[str] = []
        self.scale, self.classes = scale, len(scale.classes)
        planned, self.served = planned_stream(given, schema, scale, bool(stream.get("base")))
        self.events = planned.events
        self.places = np.array(planned.matches.new, np.int64) if planned.matches else np.arange(given.rows)
        self.outcomes = self.to_unit(self.served.outcomes)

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

    def known(self, by_series: bool) -> Floats:
        """[row, average] of the outcomes that had arrived, as `features.averages` lays them out."""
        rows, series = self.served.rows, self.served.series if by_series else None
        events = self.events._replace(labels=self.scale.signed(self.events.labels))
        known, state = np.zeros((rows, KNOWN)), new_averages(self.scale.middle)
        state, series = (state, np.zeros(rows, np.uint64)) if series is None else (state.with_series(), series)
        run_averages(state, events, series, np.ones((rows, WEIGHTS)), known)
        return known

    def latest_classes(self, by_series: bool) -> Integers:
        """−1 where none had arrived."""
        known = self.known(by_series)
        return np.where(known[:, ANY_KNOWN] > 0, np.round(2 * known[:, LATEST]), -1).astype(np.int64)

    def means(self) -> Floats:
        """The mean of the outcomes that had arrived, or each class's share of them."""
        if not self.classes:
            return self.known(by_series=False)[:, MEAN].copy()
        order, arrived = self.arrivals
        counts = np.cumsum(self.outcomes[order, None] == np.arange(self.classes), axis=0)
        return np.vstack([np.zeros(self.classes), counts])[arrived] / np.maximum(arrived, 1)[:, None]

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


def _from_file(stream: Config, path: str) -> Replay:
    span, layout = stream.get("range"), {option: stream.get(option) for option in names_of_options(home="file")}
    with TableFile(path, Schema(target=str(stream["target"])), **layout) as file:
        schema, base = schema_and_base(stream, file.titles)
        check_order(stream.get("order"), schema)
        scale, serves = any_task_for(outcome_range_of(stream)), serves_all(schema, delay_of(schema))
        reading = Reading(file, schema, scale, base, serves, stream.get("order"), reads_words=True)
        (scale, given), notes = scale.including(_first_rows(reading, stream["rounds"])), file.notes
    if not scale.is_bounded and given.outcomes is not None and not np.isnan(given.outcomes).all():
        low, high = float(np.nanmin(given.outcomes)), float(np.nanmax(given.outcomes))
        span = low, high if high > low else low + max(1, abs(low))
        scale = task_for(span)
        notes = [
            *notes,
            f"Losses are on the outcomes' own range, {low:g} to {span[1]:g}. Forecasts are cut to it.",
        ]
    replay = Replay(stream, given, schema, span, scale)
    replay.titles, replay.base, replay.notes = reading.titles, base, notes
    if np.isnan(replay.outcomes).all():
        raise InputError(f"no row of {path} has an outcome, so there is nothing to compare")
    return replay


def replay_of(stream: Config, seed: int, files: list[str]) -> Replay:
    if is_table(stream):
        return _from_file(stream, files[0])
    if is_generated(stream):
        made = transcripts.generate(stream, seed)
        table, outcomes = read_table(made.values.reshape(-1, made.dimension)), made.outcomes
    else:
        table, outcomes = transcripts.cells_of(stream, transcripts.load(stream, files))
    given = table._replace(outcomes=outcomes)
    span = None if stream["task"] == "binary" else (0.0, 1.0)
    return Replay(stream, given, Schema(delay=stream.get("delay")), span, task_for(span))
