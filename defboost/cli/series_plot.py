"""The report's first figure for a time series: forecasts, intervals and outcomes over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from defboost import Schema
from defboost.forecasting.tables.batch import as_list
from defboost.forecasting.tables.cells import Floats, Table
from defboost.forecasting.tables.given import spelled
from defboost.forecasting.tables.naming import names_of
from defboost.forecasting.tables.schema import series_columns
from figures import style

if TYPE_CHECKING:
    from defboost.forecasting.models.results import Played

_MOST_SERIES, _MOST_ROWS = 4, 200
_SERVED, _COMING = "#0072B2", "#D55E00"


def _labels(table: Table, row: int) -> tuple[str, ...]:
    assert table.batch and table.schema
    titles = names_of(table.batch, table.schema, None)
    cells = (table.batch.as_written(titles[name])[row : row + 1] for name in series_columns(table.schema))
    return tuple(spelled(as_list(cell)[0]) for cell in cells)


def _draw(panel: Axes, times: Any, forecasts: Floats, bounds: Floats, colour: str, label: str) -> None:
    panel.plot(times, forecasts, color=colour, linewidth=1, marker="." if len(times) == 1 else None, label=label)
    if np.isfinite(bounds).any():
        lower, upper = np.where(np.isfinite(bounds), bounds, np.nan).T
        panel.fill_between(times, lower, upper, color=colour, alpha=0.2, linewidth=0, label=f"{label}: interval")


class RecentRows:
    """The latest rows of the first few series."""

    def __init__(self, is_wanted: bool) -> None:
        self.is_wanted = is_wanted
        self.rows: dict[int, Floats] = {}  # [row, (time, outcome, forecast, lower, upper)], by the series' keys
        self.labels: dict[int, tuple[str, ...]] = {}

    def add(self, table: Table, played: "Played") -> None:
        """A forecast from before any outcome would set the scale of the plot, and is left out."""
        if not self.is_wanted or table.times is None:
            return
        keys = np.zeros(table.rows, np.uint64) if table.series is None else table.series
        bounds = np.full((table.rows, 2), np.nan) if played.bounds is None else played.bounds
        rows, is_timed = (
            np.column_stack([table.times, played.outcomes, played.forecasts, bounds]),
            ~np.isnan(table.times),
        )
        rows[np.isnan(played.rivals["running_mean"]), 2:] = np.nan
        for key in dict.fromkeys(keys[is_timed].tolist()):
            if key in self.rows or len(self.rows) < _MOST_SERIES:
                own = np.flatnonzero(is_timed & (keys == key))
                self.labels[key] = self.labels.get(key) or _labels(table, own[0])
                self.rows[key] = np.concatenate([self.rows.get(key, rows[:0]), rows[own]])[-_MOST_ROWS:]

    def figure(self, coming: Any, schema: Schema) -> Figure:
        figure, axes = style.panels(len(self.rows), 1, height=1.8)
        for panel, (key, rows) in zip(axes, self.rows.items(), strict=True):
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
            times = rows[:, 0].astype(np.int64).astype("datetime64[s]")
            panel.plot(times, rows[:, 1], ".", color="black", markersize=2.5, label="Outcome")
            _draw(panel, times, rows[:, 2], rows[:, 3:], _SERVED, "Forecast")
            if coming is not None and len(schema.time) == 1:
                labels = list(self.labels[key])
                own = coming[(coming.iloc[:, 1 : 1 + len(labels)].astype(str) == labels).all(axis=1)]
                bounds = own.reindex(columns=["lower", "upper"]).to_numpy()
                _draw(panel, own.iloc[:, 0].to_numpy(), own["forecast"].to_numpy(), bounds, _COMING, "Coming steps")
            panel.set_title(", ".join(self.labels[key])[:70], parse_math=False)
            panel.set_ylabel(str(schema.target)[:25], parse_math=False)
            panel.xaxis.set_major_formatter(ConciseDateFormatter(panel.xaxis.get_major_locator()))
        style.add_legend(figure)
        return figure
