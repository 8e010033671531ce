"""Score each lead from rolling origins: now and then the coming steps are forecast, and later met with their outcomes.

So these are the forecasts that `predict_ahead` would have given. They cost time, so the origins thin out as the stream
grows, and each counts for the steps since the last.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from defboost.errors import InputError, InputWarning
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.ahead import coming_steps, frame_of, run_without_inputs, usual_gap
from defboost.forecasting.models.model import Model
from defboost.forecasting.models.past import Past, past_by_series
from defboost.forecasting.models.results import Played, played_from
from defboost.forecasting.models.stages import levels_in
from defboost.forecasting.schedule.times import CLOCK_CHANGE, DAY
from defboost.forecasting.series.steps import calendar_of, horizon_of, seasons_under, skips_days, steps_in
from defboost.forecasting.tables.cells import Table

_GROWTH = 1 / 32  # the gap between origins, as a share of the steps so far
_MANY_FORECASTS = 5000  # from one origin, after which the next waits for a whole horizon
_CONTENDERS = ("forecast", "persistence", "seasonal_naive")


def _naive_error(past: Past, season: float, step: float) -> float:
    """MASE's scale: the mean absolute change over a season, or failing that from one outcome to the next."""
    earlier = np.searchsorted(past.times, past.times - season - step / 2)
    has_one = (np.abs(past.times[earlier] - past.times + season) < step / 2) & (season > 0)
    changes = (past.outcomes - past.outcomes[earlier])[has_one] if has_one.any() else np.diff(past.outcomes)
    return np.abs(changes).mean() if changes.any() else math.nan


def _forecasts(engine: Engine, levels: Sequence[float]) -> pd.DataFrame | None:
    """None while the coming steps cannot be listed, as when the times show no step."""
    step = usual_gap(engine)
    past = past_by_series(engine) if step else {}
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            steps = coming_steps(engine, past)
        except InputError:
            return None
        results = run_without_inputs(engine, frame_of(engine, steps))
    season = seasons_under(calendar_of(engine.schema), step, skips_days(engine.state("series").history.tally[0]))[0]
    scales = {key: _naive_error(own, season, step) for key, own in past.items()}
    played = played_from(engine, levels, results, np.zeros(0), {})
    columns = {"series": steps.series, "time": steps.times, "lead": steps.leads, "forecast": played.forecasts}
    columns |= {name: played.rivals[name] for name in _CONTENDERS[1:]}
    columns["lower"], columns["upper"] = (
        np.full((2, len(steps.times)), np.nan) if played.bounds is None else played.bounds.T
    )
    columns["scale"] = np.array([scales[key] for key in steps.series.tolist()])
    return pd.DataFrame(columns).loc[~played.are_first & ~np.isnan(played.rivals["persistence"])].copy()


def _sums(met: pd.DataFrame) -> pd.DataFrame:
    """By lead, of the forecasts that have met their outcomes."""
    weight, has_bounds = met.span * met.weight, np.isfinite(met.upper - met.lower)
    terms = {"forecasts": 1, "weight": weight, "scaled": weight * met.scale.notna(), "bounded": met.span * has_bounds}
    terms["covered"] = terms["bounded"] * met.outcome.between(met.lower, met.upper)
    for name in _CONTENDERS:
        error = (met[name] - met.outcome).abs()
        terms |= {f"{name}_squares": weight * error**2, f"{name}_scaled": weight * error / met.scale}
    return pd.DataFrame(terms).groupby(met.lead).sum()


class LeadScores:
    """For one run. Call `before` and `after` around the playing of each piece of a table."""

    def __init__(self, model: Model[Any]) -> None:
        self.model, self.levels = model, levels_in(model.settings)
        self.is_in_order, self.latest, self.step = True, -math.inf, 0.0
        self.steps = self.last_origin = 0  # distinct times with an outcome, so far and by then
        self.next_origin, self.is_resumed = 0, model._engine.timeline.clock.rows > 0
        self.waiting: pd.DataFrame | None = None
        self.sums = pd.DataFrame()

    def _new_steps(self, table: Table, start: int = 0) -> Any:
        """The rows that are the first with an outcome at their time, counted from `start`."""
        assert table.times is not None and table.outcomes is not None
        times = np.where(np.isnan(table.times + table.outcomes), -np.inf, table.times)[start:]
        return np.flatnonzero(times > np.maximum.accumulate(np.append(self.latest, times))[:-1])

    def before(self, table: Table, start: int) -> int:
        """Forecast the coming steps if it is time to. Returns how many rows from `start` precede the next origin."""
        if table.times is None or not self.is_in_order:
            return table.rows
        starts = self._new_steps(table, start)
        if len(starts) and starts[0] == 0 and self.steps >= self.next_origin:
            self._forecast()
        later = starts[max(self.next_origin - self.steps, 0) :]
        return int(later[later > 0].min(initial=table.rows))

    def _forecast(self) -> None:
        with self.model._settled(will_change=True) as engine:
            self.step, horizon = usual_gap(engine), horizon_of(engine.schema)
            leads, gap = max(1, steps_in(horizon, self.step)), max(1, int(_GROWTH * self.steps))
            forecasts = _forecasts(engine, self.levels) if self.steps >= leads or self.is_resumed else None
        if forecasts is not None:
            forecasts["span"] = self.steps - self.last_origin if self.waiting is not None else 1
            self.waiting, self.last_origin = pd.concat([self.waiting, forecasts]), self.steps
            gap = max(gap, int(leads * min(1, len(forecasts) / _MANY_FORECASTS)))
        self.next_origin = self.steps + gap

    def after(self, table: Table, played: Played) -> None:
        if table.times is None or not len(known := np.flatnonzero(~np.isnan(table.times + played.outcomes))):
            return
        self.is_in_order &= bool((np.diff(table.times[known], prepend=self.latest) >= -CLOCK_CHANGE).all())
        self.steps += len(self._new_steps(table))
        self.latest = max(self.latest, table.times[known].max())
        if self.waiting is None or not self.is_in_order:
            return
        series = np.zeros(table.rows, np.uint64) if table.series is None else table.series
        columns = {"series": series, "time": table.local_times(), "outcome": played.outcomes, "weight": played.weights}
        outcomes, waiting = pd.DataFrame(columns).iloc[known].sort_values("time"), self.waiting.sort_values("time")
        met = pd.merge_asof(waiting, outcomes, on="time", by="series", tolerance=self.step / 2, direction="nearest")
        is_met = met.outcome.notna().to_numpy()
        self.sums = _sums(met[is_met]).add(self.sums, fill_value=0) if is_met.any() else self.sums
        self.waiting = waiting[~is_met & (waiting.time > outcomes.time.max() - self.step - DAY)]

    def means(self) -> list[dict[str, Any]]:
        """The naive forecast is the better of persistence and the seasonal naive one. None stands for no score."""
        sums = self.sums
        if sums.empty or not self.is_in_order:
            return []
        rmse = pd.DataFrame({name: np.sqrt(sums[f"{name}_squares"] / sums.weight) for name in _CONTENDERS})
        mase = pd.DataFrame({name: sums[f"{name}_scaled"] / sums.scaled for name in _CONTENDERS})
        means = {"forecasts": sums.forecasts.astype(int), "rmse": rmse.pop("forecast"), "mase": mase.pop("forecast")}
        means |= {"naive_rmse": rmse.min(axis=1), "naive_mase": mase.min(axis=1)}
        means |= {"coverage": sums.covered / sums.bounded} if self.levels else {}
        return pd.DataFrame(means).reset_index().replace({np.nan: None}).to_dict("records")
