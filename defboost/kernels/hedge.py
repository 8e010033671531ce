"""Vovk's aggregating algorithm for two forecasters under squared error.

The result follows the built-in model, and its total loss is at most ln(1/PRIOR)/2 above that of the user's base.
"""

import math

from defboost.kernels.arithmetic import clip, exp
from defboost.kernels.compiler import inline

PRIOR = 0.01  # of the user's base. It can be small, since the built-in model starts by trusting that base
FIRST_ODDS = math.log(PRIOR / (1 - PRIOR))
_RATE = 2.0  # the largest at which squared error on [0, 1] is mixable


@inline
def _loss(sigma: float, forecast: float) -> float:
    return (sigma - forecast) ** 2 / 4


@inline
def _mixed_loss(share: float, given: float, built_in: float, sigma: float) -> float:
    return (
        -math.log(share * exp(-_RATE * _loss(sigma, given)) + (1 - share) * exp(-_RATE * _loss(sigma, built_in)))
        / _RATE
    )


@inline
def hedged(log_odds: float, given: float, built_in: float) -> float:
    """A signed forecast whose loss is at most the mixed loss, whatever the label. NaN stands for no forecast."""
    if math.isnan(given) or math.isnan(built_in):
        return built_in if math.isnan(given) else given
    share = 1 / (1 + exp(-log_odds))
    forecast = _mixed_loss(share, given, built_in, -1.0) - _mixed_loss(share, given, built_in, 1.0)
    return clip(forecast, min(given, built_in), max(given, built_in))


@inline
def odds_gained(given: float, built_in: float, sigma: float) -> float:
    return 0.0 if math.isnan(given) or math.isnan(built_in) else _RATE * (_loss(sigma, built_in) - _loss(sigma, given))
