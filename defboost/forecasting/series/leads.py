"""Leads, in steps from a series' latest outcome: which have been learned, and how large the errors are at each."""

import math
from typing import NamedTuple

from defboost.kernels.arithmetic import largest, total
from defboost.kernels.compiler import Floats, inline, separate, zeros

_EXACT, _GROWTH = 56, 1.1  # longer leads share a model with those up to so many times as long
LEADS = 85  # which reach about as far as a series' history
_MEMORY = 500.0  # rows
_IN_USE = 0.05  # of the rows
_READY = 100.0  # outcomes
_ERROR_RATE = 0.002
_POWER_DOUBT = 3.0  # outcomes that a presumed growth of the errors counts for, at each step of a lead
_WILD = 10.0  # usual errors: none counts as larger
_LEAST_USUAL = 0.03  # on a series' scale, or a few exact forecasts would hide all later errors


class Leads(NamedTuple):
    """Arrays of [lead]."""

    uses: Floats  # by the rows that were served, fading
    steps: Floats  # of the latest of those
    outcomes: Floats  # that it has learned from
    errors: Floats  # the mean absolute one, on the series' scales


def new_leads() -> Leads:
    return Leads(*zeros(*[LEADS] * 4))


@inline
def lead_of(steps: float) -> int:
    if steps <= _EXACT:
        return int(steps) - 1
    return min(_EXACT + int(math.log(steps / (_EXACT + 0.5)) / math.log(_GROWTH)), LEADS - 1)


@inline
def steps_of(lead: int) -> int:
    """The middle one, where the lead has several."""
    return lead + 1 if lead < _EXACT else round((_EXACT + 0.5) * _GROWTH ** (lead - _EXACT + 0.5))


@inline
def count_use(leads: Leads, steps: float) -> None:
    for other in range(LEADS):
        leads.uses[other] *= 1 - 1 / _MEMORY
    leads.uses[lead_of(steps)] += 1
    leads.steps[lead_of(steps)] = steps


@inline
def mean_error(mean: float, error: float, rate: float) -> float:
    most = _WILD * max(mean, _LEAST_USUAL) if mean else math.inf
    return mean + rate * (min(abs(error), most) - mean)


@inline
def count_error(leads: Leads, lead: int, error: float) -> None:
    leads.outcomes[lead] += 1
    leads.errors[lead] = mean_error(leads.errors[lead], error, max(_ERROR_RATE, 3 / (leads.outcomes[lead] + 2)))


@inline
def fewest_uses(leads: Leads) -> float:
    """Of a lead that is learned because rows are served at it."""
    return min(_IN_USE * total(leads.uses), largest(leads.uses) / 4)


@separate
def nearest_learned(leads: Leads, lead: int) -> tuple[int, int]:
    """The learned lead that is nearest to this one, and the furthest of all, or −1."""
    nearest, furthest, enough = -1, -1, min(_READY, largest(leads.outcomes) / 4)
    for other in range(LEADS):
        if leads.outcomes[other] > 0 and leads.outcomes[other] >= enough:
            nearest, furthest = other if nearest < 0 or abs(other - lead) < abs(nearest - lead) else nearest, other
    return lead if nearest < 0 else nearest, furthest


@separate
def widening(leads: Leads, lead: int, steps: float, power: float, tilt: float) -> float:
    """The error at so many `steps`, for which `lead` is the nearest learned, over that of the rows served lately.

    It never falls as the lead grows. Where little is learned it grows as this `power` of the lead, and beyond what is
    learned as a random walk's does. The series' own errors outgrow the others' by the power `tilt`.
    """
    own = error = usual = uses = first = 0.0
    for other in range(LEADS):
        if leads.outcomes[other] >= min(_READY, leads.outcomes[lead]):
            length, count = float(steps_of(other)), leads.outcomes[other]
            first, share = first or leads.errors[other] / length**power, count / (count + _POWER_DOUBT * length)
            error = max(error, (share * leads.errors[other] + (1 - share) * first * length**power) * length**tilt)
            usual, uses = usual + leads.uses[other] * error, uses + leads.uses[other]
            if other == lead:
                own = error
    beyond = math.sqrt(steps / steps_of(lead)) if lead_of(steps) > lead else 1.0
    return beyond * own * uses / usual if usual > 0 and own > 0 else beyond
