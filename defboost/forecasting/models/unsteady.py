"""What is amiss with a stream's steps: times that repeat or go back, absent steps, and a season that goes unstated."""

from collections.abc import Collection

import numpy as np

from defboost.errors import InputWarning
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.past import Past, past_by_series
from defboost.forecasting.schedule.times import DAY
from defboost.forecasting.series.steps import ALIKE, MONTH, WEEK
from defboost.forecasting.tables.schema import has_dates, series_columns
from defboost.kernels.compiler import Floats
from defboost.options import spell

_MOST_SERIES = 200  # that are searched
_FEWEST_GAPS = 20
_SINGLE_GAPS = 0.1  # the least share that are one step long, if the times are on a grid
_HOLIDAYS = 0.05  # of the steps, which may be absent
_FEWEST_CYCLES, _FEWEST_OUTCOMES = 4, 40
_DIP = 0.55  # the change over a season, as a share of the mean change over shorter lags
_ROUNDING = 1e-9
_AS_GOOD = 1.25  # times the least change: a shorter season is then preferred to its multiples


def _repeats(engine: Engine) -> str | None:
    schema, state = engine.schema, engine.state("series")
    if state is None or not state.history.tally[0].repeats:
        return None
    if schema.series is None:
        return f"some rows share a time. If the table holds several series, give {spell('series')}."
    for place, name in enumerate(series_columns(schema)):
        if engine.labels.cells and not any(str(cells[place]).strip() for cells in engine.labels.cells.values()):
            return f"the column {engine.labels.titles.get(name, name)!r} is empty, so it tells no series apart."
    by_case = f" If their names differ only in case, give {spell('keep_case')}." * bool(schema.fold_case)
    return (
        f"some rows repeat a time within their series. If another column tells them apart, add it to {spell('series')}."
        f"{by_case} If they are duplicates, remove them."
    )


def repeat_warnings(engine: Engine) -> list[InputWarning]:
    """Without series, rows may well share a time."""
    problem = _repeats(engine) if engine.schema.series else None
    return [InputWarning(problem, "many_series")] if problem else []


def _grid_step(gaps: Floats, is_dated: bool) -> float | None:
    """The shortest gap, if it is common and the others are its multiples."""
    step, months, tolerance = gaps.min(), round(gaps.min() / MONTH), 0.0
    if is_dated and months and abs(step / MONTH - months) < ALIKE and (gaps % step).any():
        step, tolerance = months * MONTH, ALIKE
    lengths = np.rint(gaps / step)
    is_grid = (np.abs(gaps / step - lengths) <= tolerance).all() and np.mean(lengths == 1) >= _SINGLE_GAPS
    return step if is_grid else None


def _absent_share(past: Collection[Past], is_dated: bool) -> float:
    """Of the steps within each series. A time of the week at which none has a row, such as a weekend, is no step."""
    series = [np.unique(own.times) for own in past]
    gaps = np.concatenate([np.zeros(0), *map(np.diff, series)])
    if len(gaps) < _FEWEST_GAPS or (step := _grid_step(gaps, is_dated)) is None:
        return 0.0
    times, open_share = np.concatenate(series), 1.0
    if is_dated and step <= DAY and not WEEK % step:
        open_share = len(np.unique(times % WEEK)) * step / min(WEEK, np.ptp(times) + step)
    return 1 - len(gaps) / (open_share * np.rint(gaps / step).sum())


def _may_lack_zeros(past: Collection[Past]) -> bool:
    """The outcomes are all above zero, and some series comes near it: to a count of 1, or within its own spread."""
    least = np.array([own.outcomes.min() for own in past])
    spreads = np.array([own.outcomes.std() for own in past])
    return bool((least > 0).all() and ((least == 1) | (least < spreads)).any())


def _absent_steps(engine: Engine, past: Collection[Past]) -> str | None:
    if engine.schema.absent_as is not None or not _may_lack_zeros(past):
        return None
    if (share := _absent_share(past, has_dates(engine.schema))) <= _HOLIDAYS:
        return None
    return (
        f"about {100 * share:.0f} % of the steps have no row, and no outcome is 0. If an absent step means 0, as a day "
        f"without sales does, the forecasts are too high. Give {spell('absent_as', 0)} then."
    )


def _likely_season(outcomes: Floats) -> int | None:
    """The lag at which the outcomes, less their linear trend, change far less than at shorter ones."""
    steps = np.arange(len(outcomes))
    rest, lags = outcomes - np.polyfit(steps, outcomes, 1)[0] * steps, steps[1 : len(outcomes) // _FEWEST_CYCLES + 1]
    changes = np.array([np.abs(rest[lag:] - rest[:-lag]).mean() for lag in lags])
    is_dip = changes[1:] < _DIP * np.cumsum(changes)[:-1] / lags[:-1]
    rounding = _ROUNDING * np.abs(outcomes).max()
    if not is_dip.any() or changes.max() <= rounding:
        return None
    is_trough = changes[1:] <= np.append(changes[2:], np.inf)
    fitting = is_dip & is_trough & (changes[1:] <= _AS_GOOD * changes[1:][is_dip].min() + rounding)
    return int(lags[1:][fitting][0]) if fitting.any() else None


def _season_warnings(engine: Engine, past: Collection[Past]) -> list[InputWarning]:
    """By the longest series, if it has every step."""
    longest = max(past, key=lambda own: len(own.times), default=None)
    if has_dates(engine.schema) or engine.schema.season or longest is None or len(longest.times) < _FEWEST_OUTCOMES:
        return []
    if np.ptp(np.diff(longest.times)) or (season := _likely_season(longest.outcomes)) is None:
        return []
    problem = f"the outcomes seem to repeat every {season} steps, and plain steps get no season unless it is stated"
    return [InputWarning(f"{problem}. Give {spell('season', season)}.", "no_season")]


def step_warnings(engine: Engine) -> list[InputWarning]:
    past = past_by_series(engine, _MOST_SERIES).values()
    problem = _absent_steps(engine, past)
    return ([InputWarning(problem, "absent_steps")] if problem else []) + _season_warnings(engine, past)


def why_no_step(engine: Engine) -> list[str]:
    """A sentence for each cause that the rows show."""
    clock, past = engine.timeline.clock, past_by_series(engine, _MOST_SERIES).values()
    is_reversed = clock.origin is not None and clock.range.earliest is not None and clock.range.earliest < clock.origin
    disorder = f"the rows are not in order of time. Give {spell('order', 'time')}." if is_reversed else None
    causes = disorder, _repeats(engine), _absent_steps(engine, past)
    return [cause[0].upper() + cause[1:] for cause in causes if cause]
