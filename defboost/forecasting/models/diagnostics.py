"""What a model has found amiss in its stream: biased groups, leaks, and outcomes that come unevenly."""

from defboost.errors import InputWarning, warn
from defboost.forecasting.audit.findings import Describer, Finding
from defboost.forecasting.audit.leakage import Suspect, leakage_warnings
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.unsteady import repeat_warnings, step_warnings
from defboost.forecasting.models.wording import Wording
from defboost.forecasting.schedule.pending import delay_of
from defboost.forecasting.schedule.uneven import delay_warnings
from defboost.forecasting.tables.schema import series_columns
from defboost.forecasting.tables.spelling import tidy

_FEWEST_NEW_ROWS = 50  # between two searches for leaks
_BIAS_EVERY, _DELAYS_EVERY = 256, 64  # rows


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
    return of_lags + repeat_warnings(engine)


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


def all_warnings(engine: Engine) -> list[InputWarning]:
    of_timing = timing_warnings(engine) + maturity_warnings(engine, looks_ahead=True)
    return of_timing + step_warnings(engine) + leak_warnings(engine) + bias_warnings(engine)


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
            self._raise(step_warnings(engine) + leak_warnings(engine))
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
