"""Why a stream's times have no steady step: rows out of order, times that repeat, or steps that are absent."""

import numpy as np

from defboost.errors import InputWarning
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.past import past_by_series
from defboost.forecasting.schedule.times import DAY
from defboost.forecasting.series.steps import ALIKE, MONTH, WEEK
from defboost.forecasting.tables.schema import has_dates, series_columns
from defboost.kernels.compiler import Floats
from defboost.options import spell

_MOST_SERIES = 200  # that are searched for absent steps
_FEWEST_GAPS = 20
_SINGLE_GAPS = 0.1  # the least share that are one step long, if the times are on a grid
_HOLIDAYS = 0.05  # of the steps, which may be absent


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


def _open_steps(times: Floats, step: float, usual: Floats | None) -> float:
    """From a series' first time to its last, at the `usual` times of the week."""
    steps = np.rint((times[-1] - times[0]) / step) + 1
    return float(steps if usual is None else steps * len(usual) * step / WEEK)


def _absent_steps(engine: Engine) -> str | None:
    """Only where they could be zeros: the outcomes are all above that."""
    past = past_by_series(engine, _MOST_SERIES).values() if engine.schema.absent_as is None else ()
    series = [np.unique(own.times) for own in past]
    gaps = np.concatenate([np.zeros(0), *map(np.diff, series)])
    if len(gaps) < _FEWEST_GAPS or any((own.outcomes <= 0).any() for own in past):
        return None
    months = round(gaps.min() / MONTH) if has_dates(engine.schema) else 0
    step, tolerance = (
        (months * MONTH, ALIKE) if months and abs(gaps.min() / MONTH - months) < ALIKE else (gaps.min(), 0)
    )
    lengths = np.rint(gaps / step)
    if (np.abs(gaps / step - lengths) > tolerance).any() or np.mean(lengths == 1) < _SINGLE_GAPS:
        return None
    every = np.concatenate(series)
    has_weeks = has_dates(engine.schema) and step <= DAY and not WEEK % step and np.ptp(every) > WEEK
    usual = np.unique(every % WEEK) if has_weeks else None
    share = 1 - len(every) / sum(_open_steps(times, step, usual) for times in series)
    if share <= _HOLIDAYS:
        return None
    return (
        f"about {100 * share:.0f} % of the steps have no row, and no outcome is 0. If an absent step means 0, as a day "
        f"without sales does, the forecasts are too high. Give {spell('absent_as', 0)} then."
    )


def step_warnings(engine: Engine) -> list[InputWarning]:
    """Without series, rows may well share a time."""
    found = {"many_series": _repeats(engine) if engine.schema.series else None, "absent_steps": _absent_steps(engine)}
    return [InputWarning(message, code) for code, message in found.items() if message]


def why_no_step(engine: Engine) -> list[str]:
    """A sentence for each cause that the rows show."""
    clock = engine.timeline.clock
    is_reversed = clock.origin is not None and clock.range.earliest is not None and clock.range.earliest < clock.origin
    disorder = f"the rows are not in order of time. Give {spell('order', 'time')}." if is_reversed else None
    return [cause[0].upper() + cause[1:] for cause in (disorder, _repeats(engine), _absent_steps(engine)) if cause]
