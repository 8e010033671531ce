"""From the monitor's winning bets to a few findings that a person can act on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from defboost.forecasting.audit import groups
from defboost.forecasting.audit.e_processes import threshold
from defboost.forecasting.audit.monitor import Monitor
from defboost.forecasting.staging.structs import plain
from defboost.forecasting.tasks import Binary, Task
from defboost.kernels.compiler import Floats

_MOST_FINDINGS = 3  # for each forecaster
_INVERTED_SLOPE = 0.25  # a base that merely says nothing has a slope of about zero
_ROUND_FIGURES = 2  # of a row's number


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if 0.095 <= share <= 0.99 else f"{100 * share:.{2 if share < 0.5 else 3}g} %"


def _figures(*values: float) -> list[str]:
    """With as many digits as it takes to tell them apart."""
    for digits in range(3, 16):
        texts = [np.format_float_positional(v, digits, fractional=False, trim="-") for v in values]
        if len(set(texts)) == len(set(values)):
            break
    return [text if len(text) < 18 else f"{value:.{digits}g}" for text, value in zip(texts, values, strict=True)]


def in_figures(least: float, greatest: float) -> str:
    low, high = _figures(least, greatest)
    return f"= {low}" if low == high else f"from {low} to {high}"


@dataclass(frozen=True)
class Finding:
    """A group of rows on which forecasts have been off, beyond chance, and still are.

    Attributes
    ----------
    forecaster
        "base" for a model of yours, and "ours" for the forecasts that were served.
    where, column
        The group in words, and the column that defines it, if one does.
    forecast, outcome
        Their means in the group, since about row `since`. In multiclass, they are for the likeliest label.
    since_time
        About that row's time, as text, if rows have times.
    is_inverted
        The higher these forecasts are, the lower the outcome is.
    history
        For equal stretches of the stream: the last row, and the group's mean forecast and mean outcome.

    Examples
    --------
    >>> from defboost import DefendedForecaster
    >>> model = DefendedForecaster(base=lambda row: 0.2)
    >>> forecasts = model.learn_many([{}] * 400, [0, 1] * 200)
    >>> print(model.findings()[0])
    all rows: your model says 20 %, the outcome was 50 %, since about row 2
    """

    forecaster: str
    where: str
    column: str | None
    forecast: float
    outcome: float
    since: int
    history: list[tuple[int, float, float]] = field(repr=False)
    _task: type[Task] = field(repr=False, default=Binary)
    since_time: str | None = None
    is_inverted: bool = False

    def __str__(self) -> str:
        means = (self.forecast, self.outcome)
        forecast, outcome = map(_percent, means) if self._task.has_labels else _figures(*means)
        since = f"since about row {round(self.since, min(0, _ROUND_FIGURES - len(str(self.since)))):,}"
        since += f" ({self.since_time})" if self.since_time else ""
        since += ". It looks inverted: the higher the forecast, the lower the outcome" if self.is_inverted else ""
        who = "your model says" if self.forecaster == "base" else "the forecasts say"
        return f"{self.where}: {self._task.bias_wording.format(who=who, forecast=forecast, outcome=outcome)}, {since}"


class _Alarm(NamedTuple):
    """One group, or neighbouring ranges of one number."""

    members: list[int]
    source: int
    ranges: list[int]
    since: float  # the rest are sums over the winning bets' rows
    weight: float
    forecasts: float
    outcomes: float

    @property
    def bias(self) -> float:
        return (self.outcomes - self.forecasts) / self.weight

    @property
    def strength(self) -> float:
        return self.weight * self.bias**2

    def joined(self, other: "_Alarm") -> "_Alarm":
        since = float(np.average([self.since, other.since], weights=[len(self.members), len(other.members)]))
        sums = self.weight + other.weight, self.forecasts + other.forecasts, self.outcomes + other.outcomes
        return _Alarm(self.members + other.members, self.source, self.ranges + other.ranges, since, *sums)

    def means(self) -> Floats:
        return np.array([self.forecasts, self.outcomes]) / self.weight


def _alarms(monitor: Monitor, forecaster: int, other_sources: list[int]) -> list[_Alarm]:
    facts = monitor.groups.facts
    watched = np.flatnonzero((facts["rank"] > 0) & ~np.isin(facts["source"], other_sources))
    runs = monitor.bets.runs[monitor.groups.ranks(watched), forecaster]
    wins = runs["wealth"] >= threshold(monitor.groups.ranks(watched))[:, None]
    found = []
    for place in np.flatnonzero(wins.any(axis=1)):
        group = int(watched[place])
        source, number = int(facts[group].source), int(facts[group].number)
        winners = runs[place, wins[place]][["since", "weight", "forecasts", "outcomes"]].tolist()
        found.append(max((_Alarm([group], source, [number], *run) for run in winners), key=_strength))
    return found


def _strength(alarm: _Alarm) -> float:
    return alarm.strength


def _with_neighbours(alarms: list[_Alarm]) -> list[_Alarm]:
    """Every stretch of neighbouring tenths that are off the same way is a candidate too."""
    tenths = {(each.source, each.ranges[0]): each for each in alarms if 0 <= each.ranges[0] < groups.TENTHS}
    stretches = []
    for stretch in tenths.values():
        while (after := tenths.get((stretch.source, stretch.ranges[-1] + 1))) and after.bias * stretch.bias > 0:
            stretch = stretch.joined(after)
            stretches.append(stretch)
    return alarms + stretches


def _share_of_rows(monitor: Monitor, alarm: _Alarm, forecaster: int) -> float:
    facts, weights = monitor.groups.facts, monitor.history["weight"][:, :, forecaster]
    everything = weights[monitor.groups.ranks(facts["source"] == groups.ALL_ROWS)].sum()
    return min(1.0, weights[monitor.groups.ranks(alarm.members)].sum() / max(everything, 1e-300))


def _distinct(monitor: Monitor, alarms: list[_Alarm], forecaster: int) -> list[_Alarm]:
    """A bias shows faintly in all overlapping groups. Keep the strongest, and any that it cannot explain."""
    kept: list[_Alarm] = []
    # All rows come first among equals, such as a column that never changes.
    for alarm in sorted(alarms, key=lambda each: -each.strength * (1.25 if each.source == groups.ALL_ROWS else 1)):
        alike = [each for each in kept if each.bias * alarm.bias > 0]
        others = [each for each in alike if each.source != alarm.source]
        overlap = min(1.0, sum(_share_of_rows(monitor, each, forecaster) for each in others))
        explained = max((abs(each.bias) for each in others), default=0) * min(1.5, 0.5 + 1.5 * overlap)
        repeats = any(_overlap(monitor, each, alarm) for each in kept)
        if abs(alarm.bias) > explained and not repeats and not (alike and alarm.source < groups.FIRST_COLUMN):
            kept.append(alarm)
    return kept[:_MOST_FINDINGS]


def _is_inverted(monitor: Monitor, alarms: list[_Alarm]) -> bool:
    """Whether some of the base's forecasts are too low, and higher ones are too high and had lower outcomes."""
    own = [each for each in alarms if each.source == groups.BASE_FORECAST]
    low, high = (max((each for each in own if side * each.bias > 0), key=_strength, default=None) for side in (1, -1))
    if low is None or high is None or _overlap(monitor, low, high):
        return False
    rise, gain = high.means() - low.means()
    return bool(rise > 0 and gain < -_INVERTED_SLOPE * rise)


def _extent(monitor: Monitor, alarm: _Alarm) -> Any:
    extents = monitor.groups.extents[alarm.members]
    return np.array([extents["least"].min(), extents["greatest"].max()])


def _overlap(monitor: Monitor, first: _Alarm, second: _Alarm) -> bool:
    """Whether they are ranges of one number that share some values."""
    (low, high), (other_low, other_high) = _extent(monitor, first), _extent(monitor, second)
    return first.source == second.source and bool(low <= other_high and other_low <= high)


class Words(Protocol):
    """The user's own, for a column by the model's name for it, and for a row by the monitor's count."""

    def column(self, name: str) -> str: ...
    def subject(self, name: str) -> str: ...
    def between(self, name: str, low: float, high: float) -> str: ...
    def row(self, count: int) -> tuple[int, str | None]: ...


class Describer(NamedTuple):
    monitor: Monitor
    columns: Sequence[str]  # in order of arrival
    labels: Mapping[int, str]  # of the categories, by group
    task: Task
    words: Words
    base_column: str | None

    def _where(self, alarm: _Alarm) -> tuple[str, str | None]:
        if alarm.source == groups.ALL_ROWS:
            return "all rows", None
        if alarm.source == groups.DISAGREEMENT:
            return f"where the defended forecast is {'above' if alarm.ranges[0] else 'below'} your model's", None
        ends = _extent(self.monitor, alarm)
        if alarm.source < groups.FIRST_COLUMN:
            return f"forecast {in_figures(*self.task.from_unit(ends))}", None
        name = self.columns[alarm.source - groups.FIRST_COLUMN]
        if alarm.ranges != [groups.NO_RANGE]:
            return self.words.between(name, *ends), self.words.column(name)
        label = self.labels.get(alarm.members[0], "?")
        return self.words.subject(name) + (f" = {label}" if label else " is missing"), self.words.column(name)

    def _finding(self, alarm: _Alarm, forecaster: int) -> Finding:
        clock, ranks = self.monitor.clock[0], self.monitor.groups.ranks(alarm.members)
        periods = plain(self.monitor.history[ranks, :, forecaster]).sum(axis=0)
        history: list[Any] = [
            (
                self.words.row(int(min((period + 1) << clock.doublings, clock.served)))[0],
                *self.task.from_unit(sums[1:] / sums[0]).tolist(),
            )
            for period, sums in enumerate(periods)
            if sums[0] > 0
        ]
        forecast, outcome = self.task.from_unit(alarm.means()).tolist()
        who = "base" if forecaster == groups.BASE_FORECAST else "ours"
        since, time = self.words.row(int(alarm.since))
        return Finding(who, *self._where(alarm), forecast, outcome, since, history, type(self.task), time)

    def _of_base(self) -> list[Finding]:
        """Its own column is skipped, as it repeats its forecast. Disagreement names no rows, so it is used last."""
        monitor, base = self.monitor, groups.BASE_FORECAST
        own = [groups.FIRST_COLUMN + place for place, name in enumerate(self.columns) if name == self.base_column]
        alarms = _with_neighbours(_alarms(monitor, base, [groups.OUR_FORECAST, groups.DISAGREEMENT, *own]))
        if _is_inverted(monitor, alarms):
            strongest = max((each for each in alarms if each.source == base), key=_strength)
            return [replace(self._finding(strongest, base), is_inverted=True)]
        alarms = alarms or _alarms(monitor, base, [groups.OUR_FORECAST, *own])
        return [self._finding(alarm, base) for alarm in _distinct(monitor, alarms, base)]

    def findings(self) -> list[Finding]:
        monitor, ours = self.monitor, groups.OUR_FORECAST
        alarms = _with_neighbours(_alarms(monitor, ours, [groups.BASE_FORECAST, groups.DISAGREEMENT]))
        return self._of_base() + [self._finding(alarm, ours) for alarm in _distinct(monitor, alarms, ours)]
