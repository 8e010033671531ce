"""One series' own record of some experts, by which it departs from the weights that all series share.

An expert's form is its recent log-likelihood there, less the best one's. One that is out of form is drawn to the best,
so that no weight on it can do much harm.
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
_ROWS, SQUARE, TOTALS = range(3)


class Form(NamedTuple):
    """A view of one series' row in a table."""

    totals: Floats  # its rows, and its best expert's recent squared error, which is 0 until there is one
    forms: Floats  # [expert]


@inline
def form_in(row: Floats) -> Form:
    return Form(row[:TOTALS], row[TOTALS:])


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
def add_square(own: Form, experts: Floats, mix: float, y: float) -> None:
    totals = own.totals
    totals[_ROWS] += 1
    best = experts[np.argmax(own.forms)] if totals[SQUARE] else mix
    square = tamed((best - y) ** 2, totals[SQUARE], WILD)
    totals[SQUARE] += young_rate(totals[_ROWS], _SQUARE_RATE) * (square - totals[SQUARE])
    if totals[SQUARE] < _NO_ERROR:
        totals[SQUARE] = 0.0


@inline
def judge_experts(own: Form, experts: Floats, y: float) -> None:
    """The loss is Student's, less a constant: nearly the squared error, but no single row decides."""
    for i in range(len(experts)):
        loss = math.log(_TOLERANCE + (experts[i] - y) ** 2 / own.totals[SQUARE])
        own.forms[i] = (1 - _FORM_FADING) * own.forms[i] - min(loss, _MOST_LOSS)
    best = largest(own.forms)
    for i in range(len(experts)):
        own.forms[i] = max(own.forms[i] - best, _WORST_FORM)
