"""A model's certificate, for its whole run or for an interval of a recorded one."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from defboost.errors import InputError, InputWarning, warn
from defboost.forecasting.audit.certificate import Certificate, Scope, certificate_from
from defboost.forecasting.audit.extended_bounds import Delays
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.intake import RowsCall, run_rows
from defboost.forecasting.models.stages import model_stages
from defboost.forecasting.models.wording import Wording
from defboost.forecasting.staging.events import Events
from defboost.forecasting.staging.stages import Role, Stage
from defboost.forecasting.tasks import Regression
from defboost.kernels.compiler import Floats
from defboost.paper.bounds import Guarantee


class _Recorded:
    """A stage that serves a recorded run's signed forecasts again, and has only the rows start:stop scored."""

    def __init__(self, forecasts: Floats, start: int, stop: int) -> None:
        self.forecasts, self.served, self.start, self.stop = forecasts, 0, start, stop


def _serve_recorded(run: _Recorded, events: Events, outcomes: Floats, forecasts: Floats) -> None:
    serving = np.flatnonzero(events.serves)
    rows = run.served + np.arange(len(serving))
    forecasts[events.rows[serving]], run.served = run.forecasts[rows], run.served + len(serving)
    outcomes[serving[(rows < run.start) | (rows >= run.stop)]] = np.nan


def delays_of(engine: Engine) -> Delays:
    return Delays(engine.pending.total_delay, engine.pending.copies)


def _withheld_rounds(engine: Engine) -> float:
    """A forecast that the budget holds back by d changes a sum by at most 3·d, and a whole round is charged 2."""
    budget = engine.state("budget")
    return 0.0 if budget is None or engine.task.is_bounded else 1.5 * float(budget.totals[0].withheld)


@dataclass(frozen=True)
class Certifier:
    engine: Engine
    settings: dict[str, Any]  # the model's
    weak_class: str | None
    guarantee: Callable[[int, int, Delays], Guarantee | None]  # on the learned rounds before:through

    def whole_run(self) -> Certificate:
        totals = self.engine.state("residuals").totals[0]
        guarantee = self.guarantee(0, int(totals.rounds), delays_of(self.engine))
        return self._certificate(self.engine, guarantee, totals.energy)

    def interval(
        self, call: RowsCall, forecasts: Any, start: int, stop: int | None, learners: list[Stage]
    ) -> Certificate:
        """The `learners` are those that it takes to give each row its scale again."""
        task, count = self.engine.task, len(forecasts)
        if not task.is_ordered or (self.engine.base and not task.is_bounded):
            raise InputError("certify is not for multiclass, nor for a base of yours with no range")
        of_forecasts = Regression(0.0, 1.0) if task.is_binary else task
        mu, stop = task.signed(of_forecasts.values(forecasts, count)[0]), count if stop is None else stop
        if not 0 <= start < stop <= count or np.isnan(mu).any():
            raise InputError(f"an interval needs 0 <= start < stop <= {count}, and a forecast for every row")
        labels = task.signed(task.values(call.outcomes, count)[0])
        before, through = (int(np.count_nonzero(~np.isnan(labels[:end]))) for end in (start, stop))
        residuals = (labels - mu)[:stop]
        if not task.is_bounded:  # on its span, a residual is at most 2
            residuals = np.where(np.isnan(residuals), np.nan, 2.0)

        scored = self._rescored(call, _Recorded(mu, start, stop), learners)
        energy = scored.state("residuals").totals[0].energy
        certificate = self._certificate(scored, *self._interval_guarantee(before, through, energy, residuals))
        if doubt := self._doubt_of_run(scored, certificate):
            warn("other_run", f"{doubt}, so the certificate has no bounds.")
            return self._certificate(scored, None, energy)
        return certificate

    def _rescored(self, call: RowsCall, recorded: _Recorded, learners: list[Stage]) -> Engine:
        """An engine that has encoded a recorded run again, and added up the residuals of the interval."""
        engine, schema = self.engine, self.engine.schema
        settings = {"dimension": engine.encoder.dimension, "encode": engine.reads_tables, "monitor": False}
        settings |= {key: self.settings[key] for key in ("weak_class", "weak_settings") if key in self.settings}
        stages = model_stages(engine.task, learners, settings)
        stages[0] = engine.stages.get("encoder", stages[0])
        first_score = [stage.role for stage in stages].index(Role.SCORE)
        stages.insert(first_score, Stage("recorded", _serve_recorded, recorded))
        scored = Engine(engine.task, stages, engine.encoder.dimension)
        scored.adopt(replace(schema, id=None, drop=(*schema.drop, schema.id)) if schema.id else schema)
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the run itself gave them
            run_rows(scored, call, self.weak_class)
        return scored

    def _interval_guarantee(self, before: int, through: int, energy: float, residuals: Floats) -> tuple[Any, float]:
        """Failing a direct bound, an interval is the difference of two prefixes, and has twice their bound."""
        delays = delays_of(self.engine)
        if delays.total:  # the bounds are then for all the rows that have been resolved, and no others
            return None, energy
        direct, prefix = self.guarantee(before, through, delays), self.guarantee(0, through, delays)
        if direct or not prefix:
            return direct, energy
        return prefix.plus(prefix), float(np.nansum(residuals**2))

    def _doubt_of_run(self, scored: Engine, certificate: Certificate) -> str | None:
        """Why the run that was `scored` is not the one that the model's guarantee is for."""
        if self.engine.state("averages").has_weights() and not scored.state("averages").has_weights():
            return "the model has learned with weights, and weights=... does not give them"
        return None if certificate._is_within_bounds() else "these forecasts break the bounds, and are not this model's"

    def _certificate(self, scored: Engine, guarantee: Guarantee | None, energy: float) -> Certificate:
        """From the sums of the engine that `scored` the forecasts: the model's own, or one that has replayed them."""
        engine = self.engine
        weak_class = "finite" if self.settings.get("weak_class") == "finite" else "ball"  # the others are balls too
        scaling = engine.state("bands") or engine.state("scaling")
        names = scored.encoder.names() if engine.reads_tables else None
        if guarantee and scaling is not None:
            guarantee = guarantee.but_for(engine.pending.copies + _withheld_rounds(engine))
        scope = Scope(weak_class, type(engine.task), None if engine.task.is_bounded else scaling.cut())
        found = certificate_from(
            scored.state("residuals"), scored.state("running_scores"), names, scope, guarantee, energy
        )
        words, columns = Wording(scored), dict[str, float]()
        for name, size in found.columns.items():  # the largest first
            columns.setdefault(name if name in scored.schema.settled.kinds else words.subject(name), size)
        return replace(found, columns=columns)
