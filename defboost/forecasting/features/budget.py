"""Keep the total squared error within a few per cent of the base's, in the outcome's own units, on any data.

The budget is (1 + ε) times the base's loss so far, less ours. A forecast that lies δ from the base's can take at most
δ²·(1 + 1/ε) from it, whatever the outcome. So no forecast goes further than the budget could pay for.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.forecasting.features.scaling import Span, on_span
from defboost.forecasting.staging.events import Events, Weight, takes_in
from defboost.forecasting.staging.stages import Stage
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, inline, stage_kernel

MARGIN = 0.05  # ε


class BudgetTotals(Struct):
    budget: float  # in squared errors of signed outcomes
    withheld: float  # how far the served forecasts have been from the booster's, on the scale of their bands


class Budget(NamedTuple):
    middle: float
    totals: One[BudgetTotals]


def budget_after(our_loss: float, base_loss: float) -> Floats:
    """`totals` for a model whose losses on the unit scale have added up to these."""
    return np.array([4 * ((1 + MARGIN) * max(base_loss, our_loss) - our_loss), 0.0])


@inline
def _from_band(middle: float, band: Span, position: float) -> float:
    value = min(band.low + (1 + position) / 2 * (band.high - band.low), band.high) if band.low < band.high else band.low
    return 2 * (value - middle)


@inline
def _centre(middle: float, band: Span, base: float, combined: float) -> float:
    """The built-in forecast stands in for a base that has none."""
    return clip(combined, 2 * (band.low - middle), 2 * (band.high - middle)) if math.isnan(base) else base


@inline
def _within(forecast: float, centre: float, most: float) -> float:
    """Rounding must not take it further."""
    forecast = clip(forecast, centre - most, centre + most)
    return np.nextafter(forecast, centre) if abs(forecast - centre) > most else forecast


@stage_kernel
def run_budget(
    state: Budget,
    events: Events,
    weights: Many[Weight],
    base: Floats,
    combined: Floats,
    bands: Many[Span],
    banded_forecasts: Floats,
    forecasts: Floats,
) -> None:
    """With no forecast to go on there is none within a range, and without a range it is zero."""
    middle, totals = state.middle, state.totals[0]
    for e in range(len(events.rows)):
        t, y = events.rows[e], events.labels[e]
        centre, weight = _centre(middle, bands[t], base[t], combined[t]), weights[t].given
        if events.serves[e] and math.isnan(centre):
            forecasts[t] = math.nan if middle else 0.0
        elif events.serves[e]:
            most = math.sqrt(max(totals.budget, 0.0) / (1 + 1 / MARGIN) / weight) if weight > 0 else math.inf
            forecasts[t] = _within(_from_band(middle, bands[t], banded_forecasts[t]), centre, most)
            if takes_in(events, e) and bands[t].low < bands[t].high:
                totals.withheld += abs(on_span(middle, bands[t], forecasts[t]) - banded_forecasts[t])
        if not math.isnan(y + centre):
            totals.budget += weight * ((1 + MARGIN) * (y - centre) ** 2 - (y - forecasts[t]) ** 2)


def budget_stage(middle: float, output: str) -> Stage:
    """It follows a booster that works on bands, and writes forecasts in the outcome's units to the field `output`."""
    return Stage("budget", run_budget, Budget(middle, BudgetTotals.zeros()), wiring={"forecasts": output})
