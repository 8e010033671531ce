"""The comparison as figures, with a panel for each stream. A figure with nothing to show is not made."""

import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from figures import style
from figures.comparison import Comparison

_BEST_ONLY = " Where there are many settings, each method is shown at its best on that stream."
CAPTIONS = {
    "overview": ("Loss on each stream", "Dots are the loss, and bars its 95 % interval. Lower is better." + _BEST_ONLY),
    "sweeps": ("Loss against the swept value", "Bars are 95 % intervals."),
    "over_time": ("Loss over time", "The average loss so far, from the first twentieth of the rows on." + _BEST_ONLY),
    "reliability": (
        "Reliability",
        "The mean outcome less the mean forecast, in up to ten bins of about equal counts. A calibrated method stays "
        "near zero." + _BEST_ONLY,
    ),
    "cost": (
        "Loss against time per row",
        "Lower left is better. Compiled methods are timed on batches, and others row by row from Python. Times leave "
        "out compiling and reading, and other jobs may have shared the machine.",
    ),
}
# Paul Tol's muted colours and Okabe and Ito's, which colour-blind readers can tell apart.
_COLOURS = (
    "#332288",
    "#E69F00",
    "#009E73",
    "#CC6677",
    "#56B4E9",
    "#882255",
    "#999933",
    "#000000",
    "#AA4499",
    "#888888",
)
_DASHES, _MARKERS = ("-", "--", ":", "-."), "osD^vP<X>"
_MOST_LINES, _MOST_DOTS = 10, 16
_COLUMNS, _MOST_PANELS = 3, 60
_SETTLED = 5  # of a curve's hundred points, the first swing widely


class _Looks:
    """Each contender looks the same in every panel. Few get a colour each, and many share their method's."""

    def __init__(self, comparison: Comparison) -> None:
        self.are_few = comparison.ranked.contender.nunique() <= _MOST_LINES
        self.key = "contender" if self.are_few else "title"
        self.places = {name: place for place, name in enumerate(dict.fromkeys(comparison.ranked[self.key]))}

    def of(self, row: Any, **changes: str) -> dict[str, Any]:
        name = getattr(row, self.key)
        return self.at(self.places[name]) | {"label": name} | changes

    @staticmethod
    def at(place: int) -> dict[str, Any]:
        dash = _DASHES[place % len(_DASHES)]
        return {"color": _COLOURS[place % len(_COLOURS)], "linestyle": dash, "marker": _MARKERS[place % len(_MARKERS)]}


def _each_at_its_best(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.loc[rows.groupby("method", sort=False).loss.idxmin()]


def _grid(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    figure, axes = style.panels(-(-count // columns), columns, height if columns > 1 else max(height, 2.8))
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def _name_panel(axes: Axes, title: str) -> None:
    axes.set_title(textwrap.fill(title, 34 if len(axes.figure.axes) > 1 else 90), fontsize=9)


def _shown_streams(comparison: Comparison, figure: Figure | None = None) -> list[str]:
    if figure and len(comparison.streams) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(comparison.streams)} streams")
    return comparison.streams[:_MOST_PANELS]


def _loss_axis(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    if 0 < 4 * axes.dataLim.ymin < axes.dataLim.ymax:
        axes.set_ylabel("Loss")
        style.log_y(axes)


def overview(comparison: Comparison) -> Figure:
    ranked, shown = comparison.ranked, {}
    if ranked.empty:
        figure = Figure(figsize=(style.WIDTH, 0.6), layout="constrained")
        figure.text(0.5, 0.5, "No stream has its data.", ha="center")
        return figure
    for stream in _shown_streams(comparison):
        rows = ranked[ranked.stream == stream]
        shown[stream] = (rows if len(rows) <= _MOST_DOTS else _each_at_its_best(rows)).sort_values("loss")
    looks, height = _Looks(comparison), 0.75 + 0.15 * max(map(len, shown.values()))
    figure, axes = _grid(len(shown), 2, height)
    for panel, (stream, rows) in zip(axes, shown.items(), strict=True):
        for place, row in enumerate(rows.itertuples()):
            look = looks.of(row)
            panel.plot([row.low, row.high], [place, place], color=look["color"])
            panel.plot(row.loss, place, color=look["color"], marker=look["marker"])
        panel.set_yticks(range(len(rows)), [textwrap.shorten(name, 40) for name in rows.contender], fontsize=8)
        panel.set(ylim=(len(rows) - 0.5, -0.5), xlabel=comparison.loss_name(stream))
        panel.xaxis.set_major_locator(MaxNLocator(4))
        _name_panel(panel, comparison.title(stream))
    _shown_streams(comparison, figure)
    return figure


def _over_time(axes: Axes, rows: pd.DataFrame, looks: _Looks, loss: str) -> None:
    for row in (rows if looks.are_few else _each_at_its_best(rows)).itertuples():
        rounds, means = np.array(row.over_time)[:, len(row.over_time[0]) * _SETTLED // 100 :]
        axes.plot(rounds, means, **looks.of(row, marker="" if len(rounds) > 1 else "o"))
    axes.set_xlabel("Row")
    axes.xaxis.set(major_formatter=EngFormatter(sep=""), major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]))
    _loss_axis(axes, loss)


def _reliability(axes: Axes, rows: pd.DataFrame, looks: _Looks, loss: str) -> None:
    axes.axhline(0, color="#555555", linewidth=0.8)
    for row in (rows if looks.are_few else _each_at_its_best(rows)).itertuples():
        forecasts, outcomes = np.array(row.reliability)
        axes.plot(forecasts, outcomes - forecasts, markersize=2.5, linewidth=0.9, **looks.of(row))
    axes.set(xlabel="Mean forecast", ylabel="Outcome − forecast")


def _cost(axes: Axes, rows: pd.DataFrame, looks: _Looks, loss: str) -> None:
    for row in rows.itertuples():
        axes.plot(max(row.microseconds, 0.001), row.loss, **looks.of(row, linestyle=""))
    axes.set(xscale="log", xlabel="µs per row" + style.LOG_SCALE)
    axes.xaxis.set(major_formatter=style.plain_numbers(), minor_formatter=NullFormatter())
    if axes.dataLim.xmax < 10 * axes.dataLim.xmin:
        axes.set_xlim(axes.dataLim.xmin / 2, axes.dataLim.xmax * 2)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    _loss_axis(axes, loss)


def _by_stream(comparison: Comparison, draw: Callable[[Axes, pd.DataFrame, _Looks, str], None]) -> Figure:
    streams, looks = _shown_streams(comparison), _Looks(comparison)
    figure, axes = _grid(len(streams), 2 if len(streams) == 4 else _COLUMNS, 2.0)
    for panel, stream in zip(axes, streams, strict=True):
        draw(panel, comparison.ranked[comparison.ranked.stream == stream], looks, comparison.loss_name(stream))
        _name_panel(panel, comparison.title(stream))
    _shown_streams(comparison, figure)
    return figure


def _swept_panels(comparison: Comparison) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The title, the key, and rows with the key's value as `x` and the name of their `line`."""
    for stream, rows in comparison.chosen.groupby("stream", sort=False):
        for key in dict.fromkeys(key for varied in rows.varied for key in varied):
            own = rows[[key in varied for varied in rows.varied]]
            rest = [" ".join(f"{k}={v}" for k, v in varied.items() if k != key) for varied in own.varied]
            lines = [", ".join(filter(None, pair)) for pair in zip(own.title, rest, strict=True)]
            yield comparison.title(str(stream)), key, own.assign(x=[varied[key] for varied in own.varied], line=lines)
    for family, rows in comparison.ranked.groupby("family", sort=False):
        settings = [comparison.scored[stream]["varied"] for stream in rows.stream]
        for key in settings[0]:
            rest = [" ".join(f"{k}={v}" for k, v in setting.items() if k != key) for setting in settings]
            lines = [", ".join(filter(None, pair)) for pair in zip(rows.contender, rest, strict=True)]
            title = comparison.title(str(family)).partition(f", {next(iter(settings[0]))}=")[0]
            yield title, key, rows.assign(x=pd.Series([s[key] for s in settings], rows.index, object), line=lines)


def _sweep(axes: Axes, key: str, rows: pd.DataFrame, places: dict[str, int]) -> None:
    values = list(rows.x)
    is_numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    texts = list(dict.fromkeys("unset" if value is None else str(value) for value in values))
    at = values if is_numeric else [texts.index("unset" if value is None else str(value)) for value in values]
    for line, own in rows.assign(x=at).sort_values("x", kind="stable").groupby("line", sort=False):
        errors = np.maximum([own.loss - own.low, own.high - own.loss], 0)
        look = _Looks.at(places.setdefault(str(line), len(places)))
        axes.errorbar(own.x, own.loss, errors, elinewidth=0.7, label=line, **look)
    is_wide = is_numeric and 0 < 8 * min(at) <= max(at)
    axes.set(xscale="log" if is_wide else "linear", xlabel=key + style.LOG_SCALE * is_wide)
    if not is_numeric:
        axes.set_xticks(range(len(texts)), [textwrap.shorten(text, 18, placeholder="…") for text in texts])
    elif len(set(at)) <= 7:
        axes.set_xticks(sorted(set(at)), [f"{value:g}" for value in sorted(set(at))])
    axes.minorticks_off()
    _loss_axis(axes, "Loss")


def details(comparison: Comparison) -> Iterator[tuple[str, Figure]]:
    if comparison.ranked.empty:
        return
    swept = [panel for panel in _swept_panels(comparison) if panel[2].x.map(str).nunique() > 1]
    if swept:
        figure, axes = _grid(min(len(swept), _MOST_PANELS), 2 if len(swept) == 4 else _COLUMNS, 2.0)
        places: dict[str, int] = {}
        for panel, (title, key, rows) in zip(axes, swept, strict=False):
            _sweep(panel, key, rows, places)
            _name_panel(panel, title)
        if len(swept) > _MOST_PANELS:
            figure.suptitle(f"The first {_MOST_PANELS} of {len(swept)} sweeps")
        yield "sweeps", figure
    for name, draw in {"over_time": _over_time, "reliability": _reliability, "cost": _cost}.items():
        yield name, _by_stream(comparison, draw)
