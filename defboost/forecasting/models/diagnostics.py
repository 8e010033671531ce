"""What a model says of its own forecasts, from its engine's stages: the certificate, findings and warnings."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from defboost.errors import InputWarning, warn
from defboost.forecasting.audit.certificate import Certificate, Scope, certificate_from
from defboost.forecasting.audit.findings import Describer, Finding
from defboost.forecasting.audit.leakage import Suspect, leakage_warnings
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.intake import RowsCall, run_rows
from defboost.forecasting.models.stages import model_stages
from defboost.forecasting.models.wording import Wording
from defboost.forecasting.schedule.pending import delay_of
from defboost.forecasting.schedule.uneven import delay_warnings
from defboost.forecasting.series.warnings import repeat_warnings
from defboost.forecasting.staging.events import Events
from defboost.forecasting.staging.stages import Role, Stage
from defboost.forecasting.tables.schema import series_columns
from defboost.forecasting.tables.spelling import tidy
from defboost.kernels.compiler import Floats
from defboost.paper.bounds import Guarantee

_FEWEST_NEW_ROWS = 50  # between two searches for leaks
_BIAS_EVERY, _DELAYS_EVERY = 256, 64  # rows


def certificate_of(
    engine: Engine, scored: Engine, weak_class: str, guarantee: Guarantee | None, energy: float
) -> Certificate:
    """From the sums of the engine that `scored` the forecasts: the model's own, or one that has replayed them."""
    scaling = engine.state("bands") or engine.state("scaling")
    names = scored.encoder.names() if engine.reads_tables else None
    if guarantee and scaling is not None:
        guarantee = guarantee.but_for(engine.pending.copies)
    scope = Scope(weak_class, type(engine.task), None if engine.task.is_bounded else scaling.cut())
    found = certificate_from(scored.state("residuals"), scored.state("running_scores"), names, scope, guarantee, energy)
    words, columns = Wording(scored), dict[str, float]()
    for name, size in found.columns.items():  # the largest first
        columns.setdefault(name if name in scored.schema.settled.kinds else words.subject(name), size)
    return replace(found, columns=columns)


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
    engine: Engine,
    model_settings: dict[str, Any],
    learners: list[Stage],
    call: RowsCall,
    weak_class: str | None,
    forecasts: Floats,
    rows: range,
) -> Engine:
    """An engine that has encoded a recorded run again, and added up the residuals of these of its rows.

    The `learners` are those that it takes to give each row its scale again.
    """
    settings = {"dimension": engine.encoder.dimension, "encode": engine.reads_tables, "monitor": False}
    settings |= {key: model_settings[key] for key in ("weak_class", "weak_settings") if key in model_settings}
    stages, schema = model_stages(engine.task, learners, settings), engine.schema
    stages[0] = engine.stages.get("encoder", stages[0])
    first_score = [stage.role for stage in stages].index(Role.SCORE)
    stages.insert(first_score, Stage("recorded", _serve_recorded, _Recorded(forecasts, rows.start, rows.stop)))
    scored = Engine(engine.task, stages, engine.encoder.dimension)
    scored.adopt(replace(schema, id=None, drop=(*schema.drop, schema.id)) if schema.id else schema)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the run itself gave them
        run_rows(scored, call, weak_class)
    return scored


def doubt_of_run(engine: Engine, scored: Engine, certificate: Certificate) -> str | None:
    """Why the run that was `scored` is not the one that the model's guarantee is for."""
    if engine.state("averages").has_weights() and not scored.state("averages").has_weights():
        return "the model has learned with weights, and weights=... does not give them"
    return None if certificate._is_within_bounds() else "these forecasts break the bounds, and are not this model's"


def _base_name(engine: Engine) -> str | None:
    base = engine.base_column
    return tidy(base) if base and engine.schema.fold_case else base


def findings_of(engine: Engine) -> list[Finding]:
    if (monitor := engine.state("monitor")) is None:
        return []
    names, words = engine.encoder.names(), Wording(engine)
    return Describer(monitor, names, engine.group_names, engine.task, words, _base_name(engine)).findings()


def timing_warnings(engine: Engine) -> list[InputWarning]:
    of_lags = engine.timeline.warnings(engine.schema, delay_of(engine.schema))
    return of_lags + repeat_warnings(engine.state("series"), engine.schema)


def maturity_warnings(engine: Engine, looks_ahead: bool) -> list[InputWarning]:
    """To look ahead, at outcomes that are given and wait for the next row, takes time for each pending row."""
    pending, has_known_times = engine.pending, engine.schema.known_at is not None
    looks_ahead = looks_ahead and bool(pending.slot_of) and not has_known_times
    maturity = pending.coming_maturity() if looks_ahead else pending.maturity
    has_ids = engine.schema.id is not None or not has_known_times
    return delay_warnings(maturity, engine.task, engine.state("averages").mean(), has_ids)


def leak_warnings(engine: Engine) -> list[InputWarning]:
    """A series, a base model's column and the columns that we derive are meant to say much of the outcome."""
    schema, sample, words = engine.schema, engine.state("sample"), Wording(engine)
    if sample is None:
        return []
    innocent, encoder = {*series_columns(schema), _base_name(engine)}, engine.encoder
    suspects = [
        Suspect(words.column(name), arrival, encoder.columns["missing_key"][encoder.positions[name]])
        for arrival, name in enumerate(encoder.names())
        if name in schema.settled.kinds and name not in innocent
    ]
    skill = engine.state("running_scores").recent_skill()
    return leakage_warnings(sample, suspects, engine.task, bool(schema.time), skill)


def bias_warnings(engine: Engine) -> list[InputWarning]:
    usual = "Refit it on recent rows, or serve the defended forecasts"
    of_inverted = "Check its sign, or which label it is for"
    found = (each for each in findings_of(engine) if each.forecaster == "base")
    return [InputWarning(f"{each}. {of_inverted if each.is_inverted else usual}.", "bias") for each in found]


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
        if rows > 1 or self.rows % _DELAYS_EVERY == 0:
            self._raise(maturity_warnings(engine, looks_ahead=rows > max(1, len(engine.pending) / _DELAYS_EVERY)))
        if engine.base and "bias" not in self.raised and (rows > 1 or self.rows >= self.watched + _BIAS_EVERY):
            self.watched = self.rows
            self._raise(bias_warnings(engine))

    def _raise(self, found: list[InputWarning]) -> None:
        new = [warning for warning in found if warning.code not in self.raised]
        self.raised |= {warning.code for warning in new}
        for warning in new:
            warn(warning.code, str(warning))
