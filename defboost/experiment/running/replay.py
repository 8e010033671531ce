"""A stream as a table, with the order in which its rows are served and its outcomes arrive."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from defboost.errors import InputError, warn
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.streams import LAYOUT, is_generated, is_table
from defboost.experiment.running import transcripts
from defboost.features.recent import KNOWN, LATEST, MEAN, PAST_RATES, SEEN, recent, run_recent
from defboost.kernels.events import Events
from defboost.kernels.weights import WEIGHTS
from defboost.models.outcomes import REAL, ClassOutcomes, Outcomes
from defboost.schedule.plan import plan
from defboost.schedule.timeline import Timeline
from defboost.schedule.waiting import Waiting
from defboost.tables.cells import Column, Floats, Integers, Table, concatenated
from defboost.tables.choosing import schema_and_base
from defboost.tables.durations import duration
from defboost.tables.files.opening import TableFile
from defboost.tables.ordering import check_order
from defboost.tables.reading import Reading, read_table
from defboost.tables.schema import Schema


class Replay:
    """`given` is the table as a model of the library takes it. The rest is what such a model would make of it.

    `served` holds the rows that get a forecast, with their calendar and lags, and `outcomes` is theirs on [0, 1],
    or the numbers of their `classes`.
    """

    def __init__(
        self, stream: Config, given: Table, schema: Schema, span: tuple[float, float] | None, scale: Outcomes
    ) -> None:
        self.stream, self.given, self.schema, self.span = stream, given, schema, span
        self.titles: dict[str, str] = {}  # of the columns, as the file spells them
        self.base: str | None = None
        self.notes: list[str] = []
        self.scale, self.classes = scale, len(scale.classes.labels) if scale.classes else 0
        delay, waiting, timeline = (
            None if schema.delay is None else duration("delay", schema.delay),
            Waiting(),
            Timeline(),
        )
        planned = plan(given, waiting, delay, "learn", _serves_all(schema))
        timeline.check(planned, schema)
        self.served, self.steps = timeline.extend(planned, waiting, given.schema or schema, commits=True), planned.steps
        self.places = np.array(planned.matches.new, np.int64) if planned.matches else np.arange(given.rows)
        self.outcomes = self.to_unit(self.served.outcomes)
        for warning in timeline.warnings(schema, delay):
            warn(warning.code, str(warning))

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
        teaches = ~np.isnan(self.steps.outcomes)
        return self.steps.rows[teaches], (np.cumsum(teaches) - teaches)[self.steps.serves]

    def known(self, by_series: bool) -> Floats:
        """[row, average] of the outcomes that had arrived, as `features.recent` lays them out."""
        steps, series = self.steps, self.served.series if by_series else None
        events = Events(steps.rows, steps.serves, steps.holds, self.scale.signed(steps.outcomes), steps.others)
        known = np.zeros((self.served.rows, KNOWN))
        weights, state = np.ones((self.served.rows, WEIGHTS)), recent(self.scale.middle)
        if series is None:
            run_recent(state, np.zeros(self.served.rows, np.uint64), events, weights, known)
        else:
            run_recent(state.with_series(), series, events, weights, known)
        return known

    def latest_classes(self, by_series: bool) -> Integers:
        """−1 where none had arrived."""
        known = self.known(by_series)
        return np.where(known[:, SEEN] > 0, np.round(2 * known[:, LATEST]), -1).astype(np.int64)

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


def _serves_all(schema: Schema) -> bool:
    return schema.id is not None or schema.known_at is not None or schema.delay not in (None, "0")


def _first_rows(tables: Iterable[Table], most: int | None) -> Table:
    kept, count = [], 0
    for table in tables:
        kept.append(table)
        count += table.rows
        if most and count >= most:
            break
    return concatenated(kept).between(0, most or count)


def _from_file(stream: Config, path: str) -> Replay:
    span, layout = stream.get("range"), {option: stream.get(option) for option in LAYOUT}
    with TableFile(path, Schema(target=str(stream["target"])), **layout) as file:
        schema, base = schema_and_base(stream, file.titles)
        check_order(stream.get("order"), schema)
        scale = ClassOutcomes() if stream.get("multiclass") else Outcomes(REAL if stream.get("real") else span)
        ends = (scale.low, scale.high) if scale.kind == "real" else None
        reading = Reading(file, schema, ends, base, _serves_all(schema), stream.get("order"), scale.classes)
        given, notes = _first_rows(reading, stream["rounds"]), file.notes
    if scale.is_free and given.outcomes is not None and not np.isnan(given.outcomes).all():
        low, high = float(np.nanmin(given.outcomes)), float(np.nanmax(given.outcomes))
        span = low, high if high > low else low + max(1, abs(low))
        scale = Outcomes(span)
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
    return Replay(stream, given, Schema(delay=stream.get("delay")), span, Outcomes(span))
