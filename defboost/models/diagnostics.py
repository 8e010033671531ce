"""What a model says of its own forecasts, from its engine's stages: the certificate, findings and warnings."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from defboost.audit.bounds import Guarantee
from defboost.audit.certificate import Certificate, Scope, certificate_from
from defboost.audit.findings import Describer, Finding
from defboost.audit.leakage import leakage_warnings
from defboost.engine.engine import Engine
from defboost.errors import InputWarning, warn
from defboost.kernels.compiler import Floats
from defboost.kernels.events import Events
from defboost.kernels.stages import Role, Stage
from defboost.models.intake import RowsCall, run_rows
from defboost.models.stages import model_stages
from defboost.schedule.pending import delay_of
from defboost.series.warnings import repeat_warnings
from defboost.tables.schema import series_columns
from defboost.tables.spelling import tidy

_FEWEST_NEW_ROWS = 50  # between two searches for leaks
_BIAS_EVERY = 256  # rows


def certificate_of(
    engine: Engine, scored: Engine, weak_class: str, guarantee: Guarantee | None, energy: float
) -> Certificate:
    """From the sums of the engine that `scored` the forecasts: the model's own, or one that has replayed them."""
    scaling = engine.state("bands") or engine.state("scaling")
    names = scored.encoder.names() if engine.reads_tables else None
    if guarantee and scaling is not None:
        guarantee = guarantee.but_for(engine.pending.copies)
    scope = Scope(weak_class, type(engine.task), None if engine.task.is_bounded else scaling.cut())
    return certificate_from(scored.state("residuals"), scored.state("running_scores"), names, scope, guarantee, energy)


class _Recorded:
    """A stage that serves a recorded run's signed forecasts again, and has only the rows start:stop scored."""

    def __init__(self, forecasts: Floats, start: int, stop: int) -> None:
        self.forecasts, self.served, self.start, self.stop = forecasts, 0, start, stop


def _serve_recorded(run: _Recorded, events: Events, outcomes: Floats, forecasts: Floats) -> None:
    serving = np.flatnonzero(events.serves)
    rows = run.served + np.arange(len(serving))
    forecasts[events.rows[serving]], run.served = run.forecasts[rows], run.served + len(serving)
    outcomes[serving[(rows < run.start) | (rows >= run.stop)]] = np.nan


def rescored(
    engine: Engine, learners: list[Stage], call: RowsCall, weak_class: str | None, forecasts: Floats, rows: range
) -> Engine:
    """An engine that has encoded a recorded run again, and added up the residuals of these of its rows.

    The `learners` are those that it takes to give each row its scale again.
    """
    settings = {"dimension": engine.encoder.dimension, "encode": engine.reads_tables, "monitor": False}
    stages, schema = model_stages(engine.task, learners, settings), engine.schema
    first_score = [stage.role for stage in stages].index(Role.SCORE)
    stages.insert(first_score, Stage("recorded", _serve_recorded, _Recorded(forecasts, rows.start, rows.stop)))
    scored = Engine(engine.task, stages, engine.encoder.dimension)
    scored.adopt(replace(schema, id=None, drop=(*schema.drop, schema.id)) if schema.id else schema)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the run itself gave them
        run_rows(scored, call, weak_class)
    return scored


def findings_of(engine: Engine) -> list[Finding]:
    monitor = engine.state("monitor")
    return (
        []
        if monitor is None
        else Describer(monitor, engine.encoder.names(), engine.group_names, engine.task).findings()
    )


def timing_warnings(engine: Engine) -> list[InputWarning]:
    of_lags = engine.timeline.warnings(engine.schema, delay_of(engine.schema))
    return of_lags + repeat_warnings(engine.state("series"), engine.schema)


def leak_warnings(engine: Engine) -> list[InputWarning]:
    """A series, a base model's column and the columns that we derive are meant to say much of the outcome."""
    schema, base, sample = engine.schema, engine.base_column, engine.state("sample")
    innocent: set[Any] = {*series_columns(schema), base, base and schema.fold_case and tidy(base)}
    names = enumerate(engine.encoder.names())
    suspects = {name: place for place, name in names if name in schema.settled.kinds and name not in innocent}
    return [] if sample is None else leakage_warnings(sample, suspects, engine.task, bool(schema.time))


def bias_warnings(engine: Engine) -> list[InputWarning]:
    remedy = "Refit it on recent rows, or serve the defended forecasts"
    return [InputWarning(f"{each}. {remedy}.", "bias") for each in findings_of(engine) if each.forecaster == "base"]


class Lookout:
    """Raises each kind of warning once, as rows are learned. A search for leaks waits until they have grown by half."""

    def __init__(self) -> None:
        self.rows = self.watched = 0
        self.next_search: float = _FEWEST_NEW_ROWS
        self.raised: set[str] = set()

    def count(self, engine: Engine, rows: int) -> None:
        self.rows += rows
        if self.rows >= self.next_search:
            self.next_search = self.rows + max(_FEWEST_NEW_ROWS, self.rows / 2)
            self._raise(leak_warnings(engine))
        if engine.base and "bias" not in self.raised and (rows > 1 or self.rows >= self.watched + _BIAS_EVERY):
            self.watched = self.rows
            self._raise(bias_warnings(engine))

    def _raise(self, found: list[InputWarning]) -> None:
        new = [warning for warning in found if warning.code not in self.raised]
        self.raised |= {warning.code for warning in new}
        for warning in new:
            warn(warning.code, str(warning))
