"""The Defensive Booster with a third auditor, which bets that a base forecast g is better than ours.

The auditors' stakes on the residual r are h, θ·μ and (g − μ)/2, and the root rule keeps their total wealth from
growing. `docs/guarantees.md` turns that into bounds. Where both a base model and the built-in ensemble have a forecast,
g is their mix by Vovk's aggregating algorithm, whose total loss is at most ln(1/BASE_PRIOR)/2 above the base model's.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.boosting.booster import BOOSTER_RECORDS, Stakes, boost
from defboost.forecasting.boosting.wealth import (
    BASE_AUDITOR,
    LEAST_PULL,
    MOST_PULL,
    SELF_AUDITOR,
    WEAK_AUDITOR,
    Copies,
    alarm,
    copy_for,
    new_copies,
    settle,
    spare_gain,
    stakes_of,
    with_copies,
)
from defboost.forecasting.staging.events import Events, Weight, takes_in
from defboost.forecasting.staging.stages import Field, Sizes, Stage, flag_per_event
from defboost.forecasting.staging.structs import Many, Struct
from defboost.kernels.arithmetic import clip, exp
from defboost.kernels.bank import Bank, predict_single, slow_down, update_delayed
from defboost.kernels.booster import Booster, root
from defboost.kernels.compiler import Flags, Floats, Scratch, inline, stage_kernel
from defboost.kernels.contexts import Contexts, Problem, Row, row
from defboost.kernels.oracles import oracles, scalars

_MIXING_RATE = 2.0  # the largest at which squared error on [0, 1] is mixable
_PROPOSALS = Field(blank=math.nan)


class DefenderStakes(Struct):
    """Of a served row."""

    h: float
    theta: float
    copy: float  # the one that served it
    g: float


class Guard(Struct):
    stakes: DefenderStakes
    is_guarded: float


class Defender(NamedTuple):
    oracle: Bank
    self_auditor: Bank
    copies: Copies


class BaseForecasts(NamedTuple):
    """Signed forecasts by slot, or NaN where there is none."""

    base: Floats
    proposals: Floats  # of the built-in ensemble, or of the adaptive booster


def new_defender(problem: Problem) -> Defender:
    return Defender(oracles(problem, 1), scalars(1), new_copies(1))


@inline
def _loss(sigma: float, forecast: float) -> float:
    return (sigma - forecast) ** 2 / 4


@inline
def _mixed_loss(share: float, base: float, proposal: float, sigma: float) -> float:
    mass = share * exp(-_MIXING_RATE * _loss(sigma, base)) + (1 - share) * exp(-_MIXING_RATE * _loss(sigma, proposal))
    return -math.log(mass) / _MIXING_RATE


@inline
def _aggregated(log_odds: float, base: float, proposal: float) -> float:
    """A signed forecast whose loss is at most the mixed loss, whatever the label."""
    if math.isnan(base) or math.isnan(proposal):
        return proposal if math.isnan(base) else base
    share = 1 / (1 + exp(-log_odds))
    forecast = _mixed_loss(share, base, proposal, -1.0) - _mixed_loss(share, base, proposal, 1.0)
    return clip(forecast, min(base, proposal), max(base, proposal))


@inline
def _odds_gained(base: float, proposal: float, sigma: float) -> float:
    if math.isnan(base) or math.isnan(proposal):
        return 0.0
    return _MIXING_RATE * (_loss(sigma, proposal) - _loss(sigma, base))


@inline
def _forecast(copies: Copies, copy: int, h: float, theta: float, g: float) -> float:
    """The root rule among the forecasts that give g a share, which is as large as the auditors' gain allows."""
    q_weak, q_self, q_base, allowed = stakes_of(copies, copy, not math.isnan(g))
    g = 0.0 if math.isnan(g) else g
    a, b, pull = q_weak * h + q_base * g / 2, q_self * theta - q_base / 2, MOST_PULL
    while True:
        mu = pull * g + (1 - pull) * root(a + b * pull * g, b * (1 - pull))
        stake = a + b * mu
        if abs(stake) - stake * mu <= allowed or pull < LEAST_PULL:
            return mu
        pull /= 4


@inline
def _eased(copies: Copies, copy: int, h: float, theta: float, g: float, mu: float) -> float:
    """It goes from g towards μ as the auditors raise the alarm, so a good g stays as it is, and there is no jolt."""
    q_weak, q_self, q_base, _ = stakes_of(copies, copy, True)
    eased = g + alarm(copies, copy) * (mu - g)
    stake = q_weak * h + q_self * theta * eased + q_base * (g - eased) / 2
    return eased if abs(stake) - stake * eased <= spare_gain(copies, copy, True) else mu


@inline
def _update(bank: Bank, x: Row, c: float, others: float) -> None:
    """A delay shrinks the steps by c's size. On a wide range c is tiny, so this shrinks them too, or errors swing."""
    slow_down(bank, max(0.0, 1 - 4 * abs(c)) * others)
    update_delayed(bank, x, c, others)


@inline
def _defend(
    defender: Defender,
    x: Row,
    events: Events,
    e: int,
    given: BaseForecasts,
    needs_base_forecast: bool,
    is_lazy: bool,
    weights: Many[Weight],
    served: DefenderStakes,
    forecasts: Floats,
) -> None:
    t, copies = events.rows[e], defender.copies
    copy = copy_for(copies, events, e, served.copy)
    h, theta = predict_single(defender.oracle, x), predict_single(defender.self_auditor, x)
    if events.serves[e]:
        g = _aggregated(copies.log_odds[copy], given.base[t], given.proposals[t])
        served.h, served.theta, served.copy, served.g = h, theta, copy, g
        mu = _forecast(copies, copy, h, theta, g)
        forecasts[t] = _eased(copies, copy, h, theta, g, mu) if is_lazy and not math.isnan(g) else mu
    if math.isnan(events.labels[e]):
        return
    h, theta, g, mu = served.h, served.theta, served.g, forecasts[t]
    weight = weights[t].bounded
    r = weight * (events.labels[e] - mu)
    if not (needs_base_forecast and math.isnan(g)):
        _update(defender.oracle, x, r, events.others[e])
        _update(defender.self_auditor, x, mu * r, events.others[e])
    settle(copies, copy, WEAK_AUDITOR, h * r)
    settle(copies, copy, SELF_AUDITOR, theta * mu * r)
    if not math.isnan(g):
        settle(copies, copy, BASE_AUDITOR, (g - mu) * r / 2)
    copies.log_odds[copy] += weight * _odds_gained(given.base[t], given.proposals[t], events.labels[e])
    copies.rows[copy] += 1


@stage_kernel
def run_defender(
    defender: Defender,
    events: Events,
    contexts: Contexts,
    given: BaseForecasts,
    needs_base_forecast: bool,
    laziness: Flags,
    weights: Many[Weight],
    stakes: Many[DefenderStakes],
    forecasts: Floats,
) -> None:
    """On an event with `laziness`, it stays at g or near it, if the auditors' wealth allows."""
    for e in range(len(events.rows)):
        x, served = row(contexts, e), stakes[events.rows[e]]
        _defend(defender, x, events, e, given, needs_base_forecast, laziness[e], weights, served, forecasts)


def _resume_defender(stakes: str, defender: Defender, records: Mapping[str, Any], total_delay: int) -> None:
    defender.copies.mark_busy(records[stakes]["copy"])


def defender_stage(
    problem: Problem, needs_base_forecast: bool = False, name: str = "defender", wiring: Mapping[str, str] | None = None
) -> Stage:
    """With `needs_base_forecast`, the oracle and the self-auditor learn nothing from a row that has no g."""
    wiring = {"stakes": "stakes", "proposals": "proposals", "laziness": "laziness", **(wiring or {})}
    return Stage(
        name,
        run_defender,
        new_defender(problem),
        records={wiring["stakes"]: Field(dtype=DefenderStakes.dtype), wiring["proposals"]: _PROPOSALS},
        passes={wiring["laziness"]: flag_per_event},
        settings={"needs_base_forecast": needs_base_forecast},
        wiring=wiring,
        with_room=with_copies,
        resume=partial(_resume_defender, wiring["stakes"]),
    )


class Guarded(NamedTuple):
    """The adaptive booster's bounds do not survive a delay. From the first row with one, it is a defender's base."""

    booster: Booster
    defender: Defender
    has_met_delay: Scratch


@stage_kernel
def run_guarded(
    state: Guarded,
    events: Events,
    contexts: Contexts,
    given: BaseForecasts,
    weights: Many[Weight],
    stakes: Many[Stakes],
    guard: Many[Guard],
    forecasts: Floats,
) -> None:
    for e in range(len(events.rows)):
        t, x = events.rows[e], row(contexts, e)
        if events.serves[e]:
            state.has_met_delay[0] |= events.others[e] > 0 and takes_in(events, e)
            guard[t].is_guarded = events.others[e] > 0 or state.has_met_delay[0]
        boost(state.booster, x, events, e, weights, stakes, given.proposals if guard[t].is_guarded else forecasts)
        if guard[t].is_guarded:
            _defend(state.defender, x, events, e, given, False, False, weights, guard[t].stakes, forecasts)


def _guarded_with_room(state: Guarded, sizes: Sizes) -> Guarded:
    return state._replace(defender=with_copies(state.defender, sizes))


def _resume_guarded(state: Guarded, records: Mapping[str, Any], total_delay: int) -> None:
    guard = records["guard"]
    state.defender.copies.mark_busy(guard["stakes"]["copy"][guard["is_guarded"] > 0])
    state.has_met_delay[0] = total_delay > 0


def guarded_stage(booster: Booster, problem: Problem) -> Stage:
    return Stage(
        "guarded",
        run_guarded,
        Guarded(booster, new_defender(problem), np.zeros(1, np.bool_)),
        records=BOOSTER_RECORDS | {"guard": Field(dtype=Guard.dtype), "proposals": _PROPOSALS},
        with_room=_guarded_with_room,
        resume=_resume_guarded,
    )
