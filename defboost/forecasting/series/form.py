"""One series' own record of some experts, by which it departs from the weights that all series share.

An expert's form is its recent log-likelihood there, less the best one's. One that is out of form is drawn to the best,
so that no weight on it can do much harm. One that has long beaten the shared mix there takes over.
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.kernels.arithmetic import clip, exp, largest, tamed, young_rate
from defboost.kernels.compiler import Floats, inline

WILD = 25.0  # usual squared errors: none counts as larger
_SQUARE_RATE, _NO_ERROR = 0.04, 1e-250
_TOLERANCE = 16.0  # usual squared errors, from which on a loss grows only as their logarithm
_MOST_LOSS = 100.0
_FORM_FADING, _FORM_MARGIN, _WORST_FORM = 0.08, 1.0, -20.0
_STALE_DOUBT = 1.0  # in form, each time that a row is e times as stale
_FURTHEST = 5.0  # usual errors from the best expert
# Odds are in logarithm, against the shared mix.
_ODDS_RATE, _ODDS_FADING, _MOST_FALL, _MOST_RISE = 5.0, 0.01, 5.0, 2.0
_FIRST_ODDS, _LEAST_GAINED, _MOST_GAINED = -6.0, -5.0, 10.0
_ROWS, SQUARE, TOTALS = range(3)


class Form(NamedTuple):
    """A view of one series' row in a table."""

    totals: Floats  # its rows, and its best expert's recent squared error, which is 0 until there is one
    forms: Floats  # [expert]
    odds: Floats  # [expert], that it has gained


@inline
def form_in(row: Floats, experts: int) -> Form:
    return Form(row[:TOTALS], row[TOTALS : TOTALS + experts], row[TOTALS + experts :])


@inline
def draw_to_the_best(
    own: Form, experts: Floats, favourite: int, favour: float, staleness: float, drawn: Floats
) -> None:
    """The `favourite` counts as the best unless another's form leads by `favour`. Stale form says less."""
    doubt = _STALE_DOUBT * math.log(staleness)
    best = experts[favourite if own.forms[favourite] > -favour - doubt else np.argmax(own.forms)]
    furthest = _FURTHEST * math.sqrt(own.totals[SQUARE])
    for i in range(len(experts)):
        drawn[i] = best + clip(
            min(1.0, exp(own.forms[i] + _FORM_MARGIN + doubt)) * (experts[i] - best), -furthest, furthest
        )


@inline
def taken_over(own: Form, mix: float, drawn: Floats) -> float:
    total, mass = mix, 1.0
    for i in range(len(drawn)):
        odds = exp(_FIRST_ODDS + own.odds[i])
        total, mass = total + odds * drawn[i], mass + odds
    return total / mass


@inline
def add_square(own: Form, experts: Floats, mix: float, y: float) -> None:
    totals = own.totals
    totals[_ROWS] += 1
    best = experts[np.argmax(own.forms)] if totals[SQUARE] else mix
    square = tamed((best - y) ** 2, totals[SQUARE], WILD)
    totals[SQUARE] += young_rate(totals[_ROWS], _SQUARE_RATE) * (square - totals[SQUARE])
    if totals[SQUARE] < _NO_ERROR:
        totals[SQUARE] = 0.0


@inline
def _loss(own: Form, error: float) -> float:
    """Student's, less a constant: nearly the squared error, but no single row decides."""
    return math.log(_TOLERANCE + error * error / own.totals[SQUARE])


@inline
def judge_experts(own: Form, experts: Floats, drawn: Floats, mix: float, y: float, staleness: float) -> None:
    """Stale rows share their luck, so they move the odds less."""
    forms, odds, rate, of_mix = own.forms, own.odds, _ODDS_RATE / staleness, _loss(own, mix - y)
    for i in range(len(experts)):
        forms[i] = (1 - _FORM_FADING) * forms[i] - min(_loss(own, experts[i] - y), _MOST_LOSS)
        gain = clip(rate * (of_mix - _loss(own, drawn[i] - y)), -_MOST_FALL, _MOST_RISE)
        odds[i] = (1 - _ODDS_FADING) * odds[i] + gain
    best, excess = largest(forms), max(largest(odds) - _MOST_GAINED, 0.0)
    for i in range(len(experts)):
        forms[i], odds[i] = max(forms[i] - best, _WORST_FORM), max(odds[i] - excess, _LEAST_GAINED)
