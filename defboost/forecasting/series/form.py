"""One series' own record of some experts, by which it departs from the weights that all series share.

An expert's form is its recent log-likelihood in the series, less the best one's. A forecast is moved towards the best
expert's as far as its form is poor, so a small series is not swamped by an expert that suits only the large ones.
"""

import math
from typing import Annotated

import numpy as np

from defboost.forecasting.features.spikes import patient_rate
from defboost.forecasting.staging.structs import Struct
from defboost.kernels.arithmetic import clip, exp, largest, tamed, young_rate
from defboost.kernels.compiler import Floats, inline

WILD = 25.0  # usual squared errors: none counts as larger
_SQUARE_RATE, _NO_ERROR = 0.04, 1e-200
_TOLERANCE = 16.0  # usual squared errors, from which on a loss grows only as their logarithm
_MOST_LOSS = 100.0
_FORM_FADING, _FORM_MARGIN, _WORST_FORM = 0.08, 1.0, -20.0  # within the margin, a forecast is left as it is
_STALE_DOUBT = 1.0  # how much form is discounted, for each unit of the logarithm of a row's staleness
_FURTHEST = 5.0  # usual errors from the best expert
FORMS = 9  # one for each of the combination's experts


class Form(Struct):
    rows: float
    square: float  # the best expert's recent squared error, which is 0 until there is one
    forms: Annotated[Floats, FORMS]


@inline
def draw_to_the_best(
    own: Form, experts: Floats, favourite: int, favour: float, staleness: float, patience: float, drawn: Floats
) -> None:
    """The `favourite` counts as the best unless another's form leads by `favour`. Old form counts for less."""
    doubt = _STALE_DOUBT * math.log(staleness)
    best = experts[favourite if own.forms[favourite] > -favour - doubt else np.argmax(own.forms[:])]
    furthest = _FURTHEST * patience * math.sqrt(own.square)
    for i in range(len(experts)):
        drawn[i] = best + clip(
            min(1.0, exp(own.forms[i] + _FORM_MARGIN + doubt)) * (experts[i] - best), -furthest, furthest
        )


@inline
def add_square(own: Form, experts: Floats, mix: float, y: float, patience: float) -> None:
    own.rows += 1
    best = experts[np.argmax(own.forms[:])] if own.square else mix
    square = tamed((best - y) ** 2, own.square, WILD * patience**2)
    own.square += patient_rate(young_rate(own.rows, _SQUARE_RATE), own.rows, patience) * (square - own.square)
    if own.square < _NO_ERROR:
        own.square = 0.0


@inline
def judge_experts(own: Form, experts: Floats, y: float, patience: float, weight: float) -> None:
    """The loss is Student's, less a constant: nearly the squared error, but no single row decides."""
    for i in range(len(experts)):
        loss = math.log(_TOLERANCE + (experts[i] - y) ** 2 / (patience**2 * own.square))
        own.forms[i] = (1 - _FORM_FADING) * own.forms[i] - weight * min(loss, _MOST_LOSS)
    best = largest(own.forms[:])
    for i in range(len(experts)):
        own.forms[i] = max(own.forms[i] - best, _WORST_FORM)
