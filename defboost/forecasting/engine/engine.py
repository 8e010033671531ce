"""The engine: a model's stages, the records of its rows and what is known when. It runs events through the stages."""

import copy
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

import numpy as np

from defboost.forecasting.audit.monitor import new_group_names
from defboost.forecasting.engine.base_model import BaseModel
from defboost.forecasting.engine.records import Records
from defboost.forecasting.features.encoder import Encoder
from defboost.forecasting.schedule.landmarks import Landmarks
from defboost.forecasting.schedule.pending import PendingRows
from defboost.forecasting.schedule.timeline import Timeline
from defboost.forecasting.schedule.times import lag_name
from defboost.forecasting.series.labels import SeriesLabels
from defboost.forecasting.series.steps import calendar_of, horizon_of
from defboost.forecasting.staging.events import Events, Weight, at_once
from defboost.forecasting.staging.stages import Field, Growth, Role, Sizes, Stage, check_wiring, room_for_classes
from defboost.forecasting.tables.cells import Column
from defboost.forecasting.tables.durations import lags_from
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tasks import Task
from defboost.kernels.compiler import Flags, Floats, Integers

_BLOCK = 256  # events that one core hands to the other
_BLOCKS_AHEAD = 2  # so that the second core need not wait for the first
_WORDS_IN_A_STEP = 16
# What every row comes with, and what it is served.
_FIELDS = {
    "series": Field(dtype=np.uint64),
    "times": Field(blank=math.nan),
    "offsets": Field(),  # of the times, from UTC
    "weights": Field(dtype=Weight.dtype, blank=1.0, is_result=True),
    "base": Field(blank=math.nan, is_result=True),
    "forecasts": Field(is_result=True),
}
Call = tuple[Stage, tuple[Any, ...]]


def has_second_core() -> bool:
    """Like numerical libraries, it heeds OMP_NUM_THREADS=1, which Snakemake and joblib set for their jobs."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores > 1 and os.environ.get("OMP_NUM_THREADS") != "1"


class Engine:
    """`revision` goes up whenever an array, the schema or the task is replaced, which outdates what was bound."""

    def __init__(self, task: Task, stages: Sequence[Stage], dimension: int, base: BaseModel | None = None) -> None:
        self.task, self.base, self.stages = task, base, {stage.name: stage for stage in stages}
        self.schema, self.encoder, self.sizes = Schema(), Encoder(dimension), Sizes()
        fields = {name: field for stage in self.stages.values() for name, field in stage.records.items()}
        self.records = Records(_FIELDS | fields, self.sizes)
        self.pending, self.timeline = PendingRows(task, base is not None), Timeline()
        self.landmarks = Landmarks()
        self.group_names: dict[int, str] = {}  # of the categories that the monitor watches, as they were written
        self.labels, self.knows_inputs = SeriesLabels(), True
        self.revision = 0
        check_wiring(stages, self._supplied(at_once(np.zeros(0)), np.zeros(0)))

    @property
    def reads_tables(self) -> bool:
        """Or else its contexts come ready made."""
        return "encoder" in self.stages

    @property
    def reads_words(self) -> bool:
        return "words" in self.records.fields

    @property
    def base_column(self) -> str | None:
        return None if self.base is None else self.base.column

    @property
    def has_time_series(self) -> bool:
        return self.sizes.has_times and "series" in self.stages

    @property
    def takes_weights(self) -> bool:
        return all(stage.takes_weights for stage in self.stages.values())

    def state(self, stage: str) -> Any:
        """None if the model has no such stage."""
        return self.stages[stage].state if stage in self.stages else None

    def recorded_cells(self, name: str, slots: Integers) -> Column | None:
        """Of pending rows, as they were served. None for a column that the model does not know."""
        place, arrays = self.encoder.positions.get(name), self.records.arrays
        return None if place is None else Column(arrays["numbers"][slots, place], arrays["keys"][slots, place])

    # Growing

    def adopt(self, schema: Schema | None = None, task: Task | None = None, encoder: Encoder | None = None) -> None:
        """Go on with those that a table has extended."""
        if schema is not None and schema is not self.schema:
            self.schema, self.revision = schema, self.revision + 1
            self.resize(has_times=self.sizes.has_times or bool(schema.time))
        if task is not None and task is not self.task:
            self.task, self.revision = task, self.revision + 1
            self.resize(classes=room_for_classes(len(task.classes)))
        if encoder is not None and encoder is not self.encoder:
            places = np.array([encoder.positions[name] for name in self.encoder.positions], np.int64)
            self.encoder = encoder
            self.resize(places=places, columns=len(encoder.columns))

    def resize(self, workspace: int | None = None, places: Integers | None = None, **sizes: Any) -> None:
        """The records and every stage's state follow these `Sizes`."""
        records, wanted = self.records, self.sizes._replace(**sizes)
        shape = len(self.pending.rows), workspace or records.workspace, wanted
        if shape == (records.slots, records.workspace, self.sizes):
            return
        self.sizes, self.revision = wanted, self.revision + 1
        records.resize(*shape, places)
        for stage in self.stages.values():
            stage.state = stage.with_room(stage.state, wanted) if stage.with_room else stage.state

    def make_room(self, new_rows: int, more_pending: int, copies: int) -> None:
        """Parallel copies grow by half, so that rows served one at a time seldom have them copied."""
        own = self.sizes.copies
        if copies > own or more_pending > len(self.pending.free) or new_rows > self.records.workspace:
            self.pending.reserve(more_pending)
            self.resize(
                max(new_rows, self.records.workspace), copies=max(copies, 3 * own // 2) if copies > own else own
            )

    def make_room_for_series(self, most_new: int = 0) -> None:
        """With no new ones, the room is the same however the rows came, and so is a saved state."""
        numbering = self.state("numbering")
        if numbering is not None and (room := numbering.room_for(most_new)) != self.sizes.series:
            self.resize(series=max(room, self.sizes.series) if most_new else room)

    def counts_in_use(self) -> list[tuple[Growth, Any]]:
        """Each comes with an array that starts with how much of that room a stage has filled."""
        return [pair for stage in self.stages.values() if stage.in_use for pair in stage.in_use(stage.state).items()]

    def most_new(self, growth: Growth, rows: int = 1, distinct: int | None = None) -> int:
        """`distinct` counts the rows' categories and words. By default, each of their cells is taken to be new."""
        cells = rows * (self.sizes.columns + self.sizes.words)
        return growth.most_new(self.sizes, rows, cells if distinct is None else distinct)

    def _room_for(self, rows: int, distinct: int | None) -> dict[str, Any]:
        needed: dict[str, int] = {}
        for growth, count in self.counts_in_use():
            room = growth.room_for(int(count[0]) + self.most_new(growth, rows, distinct))
            needed[growth.size] = max(needed.get(growth.size, 0), room)
        return needed

    def make_room_to_grow(self, rows: int = 1, distinct: int | None = None) -> None:
        needed = self._room_for(rows, distinct)
        wanted: dict[str, Any] = {size: max(room, getattr(self.sizes, size)) for size, room in needed.items()}
        self.resize(**wanted)

    def trim(self) -> None:
        """Cut the room to what one more row needs. It is then the same however the rows came."""
        self.resize(**self._room_for(1, None))

    def make_room_for_words(self, count: int) -> None:
        """Of one row."""
        if count > self.sizes.words:
            self.resize(words=count + -count % _WORDS_IN_A_STEP)

    def seeing(self, encoder: Encoder) -> Self:
        """For rows that are only predicted: an engine with the same states, which knows their new columns too."""
        if encoder is self.encoder:
            return self
        view = copy.copy(self)
        view.encoder, view.sizes = encoder, self.sizes._replace(columns=len(encoder.columns))
        view.records = Records(self.records.fields, view.sizes)
        return view

    # Running

    def _supplied(self, events: Events, outcomes: Floats) -> dict[str, Any]:
        named = {name: stage.state for name, stage in self.stages.items()} | self.records.arrays | events._asdict()
        named |= {"outcomes": outcomes, "columns": self.encoder.columns, "hashing": self.encoder.hashing}
        named |= {"arrivals": self.encoder.columns["arrival"].copy(), "are_lags": self._are_lags()}
        named |= {"horizon": horizon_of(self.schema), "calendar": calendar_of(self.schema)}
        return named | {"knows_inputs": self.knows_inputs}

    def calls(self, events: Events, outcomes: Floats) -> list[Call]:
        """Each stage with its arguments. `outcomes` has the signed one by which each event's row is now scored."""
        named = self._supplied(events, outcomes)
        for stage in self.stages.values():
            named |= {name: make(len(outcomes), self.sizes) for name, make in stage.passes.items()}
        running = (stage for stage in self.stages.values() if self.sizes.has_times or not stage.needs_times)
        return [(stage, stage.arguments(named)) for stage in running]

    def _are_lags(self) -> Flags:
        flags, places = np.zeros(len(self.encoder.columns), np.bool_), self.encoder.positions
        flags[[places[name] for name in map(lag_name, lags_from(self.schema.lags)) if name in places]] = True
        return flags

    def run(self, events: Events, outcomes: Floats, roles: Role) -> None:
        """With the same result on one core as on two."""

        def calls_of(block: slice) -> list[Call]:
            return [call for call in self.calls(events.only(block), outcomes[block]) if call[0].role in roles]

        is_worth_a_core = any(stage.has_own_core and stage.role in roles for stage in self.stages.values())
        if is_worth_a_core and len(outcomes) > _BLOCK and has_second_core():
            _run_on_two_cores(calls_of(slice(start, start + _BLOCK)) for start in range(0, len(outcomes), _BLOCK))
        else:
            limits = (stage.most_events(self.sizes) for stage in self.stages.values() if stage.most_events)
            length = min(limits, default=len(outcomes) + 1)
            for start in range(0, max(len(outcomes), 1), length):
                _run(calls_of(slice(start, start + length)))

    def name_new_groups(self, cell: Callable[[str, int], Any]) -> None:
        """Follows a run. `cell` gives the cell of a column and a slot, as it was written."""
        monitor = self.state("monitor")
        if monitor is not None and monitor.groups.counts[0].unnamed:
            self.group_names |= new_group_names(monitor.groups, self.encoder, cell)


def _run(calls: Iterable[Call]) -> None:
    for stage, arguments in calls:
        stage.kernel(*arguments)


def _run_on_two_cores(blocks: Iterable[list[Call]]) -> None:
    """One stage runs on a second thread. Each stage still takes its blocks in order."""
    started: deque[tuple[Future[None], list[Call]]] = deque()

    def finish_oldest() -> None:
        aside, rest = started.popleft()
        aside.result()
        _run(rest)

    with ThreadPoolExecutor(1) as second_core:
        for calls in blocks:
            place = [stage.has_own_core for stage, _ in calls].index(True)
            _run(calls[:place])
            started.append((second_core.submit(_run, calls[place : place + 1]), calls[place + 1 :]))
            if len(started) > _BLOCKS_AHEAD:
                finish_oldest()
        while started:
            finish_oldest()
