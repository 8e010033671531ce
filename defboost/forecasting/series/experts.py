"""The experts that a regression combines, and the weights that they have before their errors are known."""

import numpy as np

from defboost.forecasting.series.form import FORMS
from defboost.kernels.compiler import Floats, inline

# A shifted one has its latest errors added, so that it follows a jump in level.
ENSEMBLE, RIDGE, SHIFTED_ENSEMBLE, SHIFTED_RIDGE, BASE_MODEL = range(5)
# The series' forecast, that with the effects of the row's columns, and two naive ones.
OWN_SERIES, ADJUSTED, LAST_OUTCOME, SERIES_MEAN = range(5, FORMS)
UNTIMED, TIMED = range(2)  # times count only if they are regular
_FOR_SPIKES = 0.25  # the ensemble's weight falls as this power of the patience
_FIRST_CLOSE_FIT, _CLOSE_FIT = 0.16, 0.04  # shares of the variance that a line leaves, at first and in the end
_STEEPNESS = 3  # with which trust in a line grows, the closer it fits


def priors_on(expert: int) -> Floats:
    """[(untimed, timed), expert]"""
    return np.eye(FORMS)[[expert, expert]]


def first_priors(has_base: bool, past_outcomes: bool) -> Floats:
    priors = (priors_on(ENSEMBLE) + priors_on(RIDGE)) / 2
    if past_outcomes:
        priors[TIMED] = priors_on(OWN_SERIES)[TIMED]
    return priors_on(BASE_MODEL) if has_base else priors


@inline
def _favour_the_line(prior: Floats, share: float) -> None:
    moved = share * prior[ENSEMBLE]
    prior[ENSEMBLE] -= moved
    prior[RIDGE] += moved


@inline
def adjust_prior(prior: Floats, known: float, pending: float, unexplained: float, patience: float) -> float:
    """Ridge regression takes weight from the ensemble among spikes, which mislead it least.

    So it does if it fits closely while labels wait, since inputs drift meanwhile and trees cannot extrapolate.
    Returns the row's weight as evidence. If it was served when little was `known`, it says little of that line now.
    """
    if prior[RIDGE] == 0:
        return 1.0
    _favour_the_line(prior, 1 - patience**-_FOR_SPIKES)
    relevance = (known / (known + pending)) ** 2
    close = _FIRST_CLOSE_FIT + relevance * (_CLOSE_FIT - _FIRST_CLOSE_FIT)
    if pending == 0 or unexplained >= close:
        return 1.0
    share = 1 - (unexplained / close) ** _STEEPNESS
    _favour_the_line(prior, share)
    return relevance**share
