"""The times of a series' coming steps, in the pattern of its past ones. All are seconds since 1970."""

import math
from typing import NamedTuple

import numpy as np

from defboost.forecasting.schedule.times import DAY, months_on
from defboost.forecasting.series.steps import ALIKE, MONTH, WEEK, Horizon, steps_in
from defboost.kernels.compiler import Floats

_TELLING_WEEKS = 4  # after which a time of the week that has had no row is taken to have none


class Step(NamedTuple):
    seconds: float
    months: int = 0  # if it follows the calendar
    ends_stay: bool = False  # its times are the last days of their months


def exact_step(mean_gap: float, times: Floats) -> Step:
    """From the mean of the gaps that are about one step, and a series' past times."""
    gaps, months = np.diff(times), round(mean_gap / MONTH)
    is_alike = np.abs(gaps - mean_gap) <= ALIKE * mean_gap
    if not is_alike.any():
        return Step(round(mean_gap))
    for ends_stay in (True, False) if months else ():
        if (months_on(times[:-1], months, ends_stay) == times[1:])[is_alike].all():
            return Step(mean_gap, months, ends_stay)
    return Step(round(np.median(gaps[is_alike])))


def count_of(horizon: Horizon, step: Step) -> int:
    return max(1, int(steps_in(horizon, step.seconds)))


def coming_times(past: Floats, step: Step, horizon: Horizon) -> Floats:
    """They skip the times of the week that the series has skipped, such as weekends."""
    count, latest = count_of(horizon, step), past[-1:]
    if step.months:
        return np.concatenate([months_on(latest, step.months * n, step.ends_stay) for n in range(1, count + 1)])
    times = latest + step.seconds * np.arange(1, count + 1)
    if step.seconds > DAY or WEEK % step.seconds or past[-1] - past[0] < _TELLING_WEEKS * WEEK:
        return times
    usual = np.unique(past % WEEK)
    further = latest + step.seconds * np.arange(1, math.ceil(count / len(usual)) * WEEK // step.seconds + 1)
    further = further[np.isin(further % WEEK, usual)]
    return further[: max(1, np.searchsorted(further, times[-1], "right")) if horizon.seconds else count]
