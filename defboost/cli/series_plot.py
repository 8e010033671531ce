"""The report's figures for a time series: forecasts, intervals and outcomes over time, and the scores by lead."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from defboost import Schema
from defboost.forecasting.tables.batch import as_list
from defboost.forecasting.tables.cells import Floats, Table
from defboost.forecasting.tables.given import spelled
from defboost.forecasting.tables.naming import names_of
from defboost.forecasting.tables.periods import STEP, STEPS
from defboost.forecasting.tables.schema import series_columns
from figures import style

if TYPE_CHECKING:
    from defboost.forecasting.models.results import Played

_MOST_SERIES, _MOST_ROWS = 4, 200
_SERVED, _COMING, _NAIVE = "#0072B2", "#D55E00", "#777777"


def _labels(table: Table, row: int) -> tuple[str, ...]:
    assert table.batch and table.schema
    titles = names_of(table.batch, table.schema, None)
    cells = (table.batch.as_written(titles[name])[row : row + 1] for name in series_columns(table.schema))
    return tuple(spelled(as_list(cell)[0]).strip() for cell in cells)


def _draw(panel: Axes, times: Any, forecasts: Floats, bounds: Floats, colour: str, label: str) -> None:
    panel.plot(times, forecasts, color=colour, linewidth=1, marker="." if len(times) == 1 else None, label=label)
    if np.isfinite(bounds).any():
        lower, upper = np.where(np.isfinite(bounds), bounds, np.nan).T
        panel.fill_between(times, lower, upper, color=colour, alpha=0.2, linewidth=0, label=f"{label}: interval")


def _on_the_axis(times: Any, schema: Schema) -> Any:
    """Times with a zone are drawn as local ones."""
    return times.to_numpy() if schema.settled.zone is None else [time.replace(tzinfo=None) for time in times]


class RecentRows:
    """The latest rows of the first few series."""

    def __init__(self, is_wanted: bool) -> None:
        self.is_wanted = is_wanted
        self.rows: dict[int, Floats] = {}  # [row, (time, outcome, forecast, lower, upper)], by the series' keys
        self.labels: dict[int, tuple[str, ...]] = {}

    def add(self, table: Table, played: "Played") -> None:
        """A forecast from before any outcome of its series would set the scale of the plot, and is left out."""
        if not self.is_wanted or table.times is None:
            return
        keys = np.zeros(table.rows, np.uint64) if table.series is None else table.series
        bounds = np.full((table.rows, 2), np.nan) if played.bounds is None else played.bounds
        rows, is_timed = (
            np.column_stack([table.local_times(), played.outcomes, played.forecasts, bounds]),
            ~np.isnan(table.times),
        )
        rows[np.isnan(played.rivals["running_mean"]) | played.are_first, 2:] = np.nan
        for key in dict.fromkeys(keys[is_timed].tolist()):
            if key in self.rows or len(self.rows) < _MOST_SERIES:
                own = np.flatnonzero(is_timed & (keys == key))
                self.labels[key] = self.labels.get(key) or _labels(table, own[0])
                self.rows[key] = np.concatenate([self.rows.get(key, rows[:0]), rows[own]])[-_MOST_ROWS:]

    def figure(self, coming: Any, schema: Schema) -> Figure:
        figure, axes = style.panels(len(self.rows), 1, height=1.8)
        is_in_steps = schema.settled.time_format == STEPS
        for panel, (key, rows) in zip(axes, self.rows.items(), strict=True):
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
            times = rows[:, 0] / STEP if is_in_steps else rows[:, 0].astype(np.int64).astype("datetime64[s]")
            panel.plot(times, rows[:, 1], ".", color="black", markersize=2.5, label="Outcome")
            _draw(panel, times, rows[:, 2], rows[:, 3:], _SERVED, "Forecast")
            if coming is not None and len(schema.time) == 1:
                labels = list(self.labels[key])
                names = coming.iloc[:, 1 : 1 + len(labels)].map(lambda cell: str(cell).strip())
                own = coming[(names == labels).all(axis=1)]
                times, bounds = _on_the_axis(own.iloc[:, 0], schema), own.reindex(columns=["lower", "upper"]).to_numpy()
                _draw(panel, times, own["forecast"].to_numpy(), bounds, _COMING, "Coming steps")
            panel.set_title(", ".join(self.labels[key])[:70], parse_math=False)
            panel.set_ylabel(str(schema.target)[:25], parse_math=False)
            if not is_in_steps:
                panel.xaxis.set_major_formatter(ConciseDateFormatter(panel.xaxis.get_major_locator()))
        style.add_legend(figure)
        return figure


def by_lead_figure(by_lead: list[dict[str, Any]], level: float | None) -> Figure:
    def column(name: str) -> Floats:
        return np.array([scores[name] for scores in by_lead], np.float64)

    figure, axes = style.panels(1, 2 if level is None else 3)
    line: dict[str, Any] = {"marker": "o", "markersize": 2.5}
    for panel, measure in zip(axes, ("rmse", "mase"), strict=False):
        panel.plot(column("lead"), column(measure), color=_SERVED, label="Forecast", **line)
        panel.plot(column("lead"), column(f"naive_{measure}"), color=_NAIVE, label="Naive forecast", **line)
        panel.set(ylabel=measure.upper(), ylim=(0, 1.05 * panel.get_ylim()[1]))
    if level is not None:
        axes[-1].plot(column("lead"), 100 * column("coverage"), color=_SERVED, **line)
        axes[-1].axhline(100 * level, color="black", linestyle=":", label="The intervals' level")
        axes[-1].set(ylabel="Coverage, %", ylim=(0, 102))
    for panel in axes:
        panel.set_xlabel("Steps ahead")
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    style.add_legend(figure)
    return figure
