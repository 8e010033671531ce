"""The times of a series' coming steps, by the calendar rule that fits its past ones. All are local, in seconds."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas import offsets

from defboost.forecasting.schedule.times import DAY
from defboost.forecasting.series.steps import MONTH, WEEK, Horizon, steps_in
from defboost.kernels.compiler import Floats

_TELLING_WEEKS = 4  # after which a time of the week that has had no row is taken to have none
_TELLING_TIMES = 40  # the latest, to which a rule is fitted
_ONE_STEP = 0.3  # the share by which a gap may differ from the usual one
_FITTING = 0.85  # of those gaps. Public holidays move the others
_SHORTEST_MONTH = 28  # days


class Step(NamedTuple):
    seconds: float  # on average, if there is a rule
    rule: Any = None  # one of pandas' offsets, or else the step is fixed
    is_guess: bool = False


def _timestamp(seconds: float) -> pd.Timestamp:
    return pd.Timestamp(np.datetime64(int(seconds), "s"))


def _rules(gap: float, dates: list[pd.Timestamp]) -> Iterator[tuple[float, Any]]:
    """Those with about this gap, each with its length in months. The likelier come first."""
    days, latest = sorted({date.day for date in dates}), dates[-1]
    months = round(gap / MONTH)
    if months and abs(gap / MONTH - months) < _ONE_STEP:
        yield months, offsets.MonthEnd(months)
        yield from ((months, offsets.DateOffset(months=months, day=day)) for day in reversed(days))
        yield from ((months, rule(months)) for rule in (offsets.BMonthEnd, offsets.BMonthBegin))
        yield from ((months, offsets.WeekOfMonth(months, week=week, weekday=latest.weekday())) for week in range(4))
        yield months, offsets.LastWeekOfMonth(months, weekday=latest.weekday())
    elif abs(2 * gap / MONTH - 1) < _ONE_STEP:
        middles = [day for day in days if 1 < day < _SHORTEST_MONTH]
        for rule in (offsets.SemiMonthBegin, offsets.SemiMonthEnd):
            yield from ((0.5, rule(day_of_month=day)) for day in middles)


@lru_cache(maxsize=1024)  # the series of a panel mostly share their times
def _fitted(gap: float, recent: tuple[float, ...], has_dates: bool) -> Step:
    gaps = np.diff(recent)
    single = np.flatnonzero(np.abs(gaps - gap) <= _ONE_STEP * gap)
    fixed = round(np.quantile(gaps[single], 0.5, method="lower") if len(single) else gap)
    fits = {Step(fixed): float(np.count_nonzero(gaps[single] == fixed))}
    dates = list(map(_timestamp, recent))
    for months, rule in _rules(gap, dates) if has_dates else ():
        step = Step(months * MONTH, rule)
        fits[step] = sum(dates[i] + rule == dates[i + 1] for i in single)
        # Between equals, a rule that the latest time is on wins, unless the gaps have been whole weeks.
        if dates[-1] + rule - rule == dates[-1] and (fixed % WEEK or len(single) < 2):
            fits[step] += 0.5
        if fits[step] > len(single):
            break
    best = max(fits, key=fits.__getitem__)
    return best._replace(is_guess=bool(fits[best] < _FITTING * len(single)))


def fitted_step(gap: float, times: Floats, has_dates: bool) -> Step:
    """The step of about this `gap` that leads from most of the latest times to the next."""
    return _fitted(gap, tuple(times[-_TELLING_TIMES:].tolist()), has_dates)


@lru_cache(maxsize=1024)
def _by_rule(latest: float, step: Step, count: int) -> tuple[float, ...]:
    """From the rule's own date that is nearest to the latest time, which a holiday may have moved."""
    start = _timestamp(latest)
    start = min(step.rule.rollback(start), step.rule.rollforward(start), key=lambda date: abs(date - start))
    dates = pd.date_range(start + step.rule, periods=count, freq=step.rule, unit="s")
    return tuple(dates.to_numpy().astype(np.int64).tolist())


def times_after(latest: float, step: Step, count: int) -> Floats:
    if step.rule is None:
        return latest + step.seconds * np.arange(1, count + 1)
    return np.array(_by_rule(latest, step, count), np.float64)


def count_of(horizon: Horizon, step: Step) -> int:
    return max(1, int(steps_in(horizon, step.seconds)))


def _times_of_the_week(past: Floats, step: Step) -> Floats | None:
    """At which a series has had rows, if it is long enough to tell and its steps divide a week."""
    if step.seconds > DAY or WEEK % step.seconds or past[-1] - past[0] < _TELLING_WEEKS * WEEK or step.is_guess:
        return None
    return np.unique(past % WEEK)


def coming_times(past: Floats, step: Step, horizon: Horizon, has_dates: bool) -> Floats:
    """They skip the times of the week that the series has skipped, such as weekends."""
    count, usual = count_of(horizon, step), _times_of_the_week(past, step) if has_dates else None
    times = times_after(past[-1], step, count)
    if usual is None:
        return times
    further = times_after(past[-1], step, int(math.ceil(count / len(usual)) * WEEK // step.seconds))
    further = further[np.isin(further % WEEK, usual)]
    return further[: max(1, np.searchsorted(further, times[-1], "right")) if horizon.seconds else count]
