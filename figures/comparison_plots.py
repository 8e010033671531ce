"""The comparison as figures, with a panel for each stream. A figure with nothing to show is not made."""

import textwrap
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from figures import ranks, style
from figures.comparison import Comparison, loss_ratio

_BEST_ONLY = " Where there are many settings or weak learners, each method is shown at its best on that stream."
_FEW = " Of many methods, the paper's booster and the best few overall are named, and the rest are grey."
CAPTIONS = {
    "weak_learners": (
        "Loss against the weak learner",
        "Dots are the loss, and bars its 95 % interval. Lower is better. A cross failed." + _FEW,
    ),
    "overview": ("Loss on each stream", "Dots are the loss, and bars its 95 % interval. Lower is better." + _BEST_ONLY),
    "ranks": (
        "Which differences hold across streams",
        "Each bar is as long as Nemenyi's critical difference. If Friedman's test rejects that all are alike, two "
        "methods whose bars do not overlap differ at the 5 % level. Grey ones are behind the best in that sense.",
    ),
    "sweeps": ("Loss against the swept value", "Bars are 95 % intervals." + _FEW),
    "over_time": (
        "Loss over time",
        "The average loss so far, from the first twentieth of the rows on."
        + _BEST_ONLY
        + _FEW
        + " The axis is set for those that are named.",
    ),
    "reliability": (
        "Reliability",
        "The mean outcome less the mean forecast, in up to ten bins of about equal counts. A calibrated method stays "
        "near zero." + _BEST_ONLY + _FEW.replace("grey", "left out"),
    ),
    "cost": (
        "Loss against time per row",
        "Lower left is better. A time is that of forecasting and learning alone, without compiling, reading or "
        "encoding. It includes making a weak class's features. "
        "Compiled methods are timed on batches, and others from Python. Other jobs may have shared the "
        "machine." + _FEW + " OGB is named too, for its hundred learners.",
    ),
}
MAP_CAPTION = "Each method's loss over the stream's lowest, at its best setting. A blank was not run. A cross failed."
# Paul Tol's muted colours and Okabe and Ito's, which colour-blind readers can tell apart.
_COLOURS = ("#332288", "#E69F00", "#009E73", "#CC6677", "#56B4E9", "#882255", "#999933", "#000000", "#AA4499")
_DASHES, _MARKERS = ("-", "--", ":", "-."), "osD^vP<X>"
_GREY: dict[str, Any] = {"color": "#C8C8C8", "linestyle": "-", "marker": ".", "label": "The others", "zorder": 1.9}
_MOST_LINES, _BEST_FEW, _MOST_SETTINGS, _MOST_DOTS = 6, 3, 10, 16
_COLUMNS, _MOST_PANELS, _MOST_OVERVIEWS = 3, 60, 12
_SETTLED = 5  # of a curve's hundred points, the first swing widely
_SPREAD, _LEVEL_LETTERS = 0.6, 32  # of the dots above one name; and the most letters of names that are not slanted
_BOOSTER = "defensive"
_FAILED = "#D55E00"


def _named(rows: pd.DataFrame, key: str, panel: str, always: Collection[str]) -> list[str]:
    """Those values of the key whose losses rank best in their panels, and the best of each of the methods `always`."""
    best = rows.loc[rows.groupby([panel, key], sort=False).loss.idxmin()]
    shares = best.groupby(panel).loss.rank(pct=True)
    order = best.assign(share=shares.groupby(best[key]).transform("mean")).sort_values("share", kind="stable")
    names = list(dict.fromkeys(order[key]))
    kept = order[order.method.isin(always)].drop_duplicates("method")[key]
    return names if len(names) <= _MOST_LINES else list(dict.fromkeys([*names[:_BEST_FEW], *kept]))


def _look(place: int) -> dict[str, Any]:
    dash = _DASHES[place % len(_DASHES)]
    return {"color": _COLOURS[place % len(_COLOURS)], "linestyle": dash, "marker": _MARKERS[place % len(_MARKERS)]}


class _Looks:
    """Each contender looks the same in every panel. Among many settings, they share their method's look."""

    def __init__(self, comparison: Comparison, also: Collection[str] = ()) -> None:
        ranked = comparison.ranked
        self.are_few = ranked.contender.nunique() <= _MOST_SETTINGS
        self.key = "contender" if self.are_few else "title"
        named = [*_named(ranked, self.key, "stream", [_BOOSTER]), *_named(ranked, self.key, "stream", also)]
        self.places = {name: place for place, name in enumerate(dict.fromkeys(named))}
        weak_learners = list(dict.fromkeys(comparison.by_weak_learner.over))
        is_by_marker = not self.are_few and len(weak_learners) <= len(_MARKERS)
        self.weak_markers = dict(zip(weak_learners, _MARKERS, strict=False)) if is_by_marker else {}

    def is_named(self, row: Any) -> bool:
        return getattr(row, self.key) in self.places

    def of(self, row: Any, **changes: Any) -> dict[str, Any]:
        name = getattr(row, self.key)
        return (_look(self.places[name]) | {"label": style.label(name)} if name in self.places else _GREY) | changes

    def parted(self, rows: pd.DataFrame) -> tuple[list[Any], list[Any]]:
        """A line for each: those that are named, in the order of their looks, and the others."""
        lines = list((rows if self.are_few else _each_at_its_best(rows)).itertuples())
        named = sorted(filter(self.is_named, lines), key=lambda row: self.places[getattr(row, self.key)])
        return named, [row for row in lines if not self.is_named(row)]


def _each_at_its_best(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.loc[rows.groupby("method", sort=False).loss.idxmin()]


def _loss_axis(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    if 0 < 4 * axes.dataLim.ymin < axes.dataLim.ymax:
        axes.set_ylabel("Loss")
        style.log_y(axes)


def is_mapped(comparison: Comparison) -> bool:
    """Whether the overview is one map, in place of a panel for each stream."""
    return len(comparison.streams) > _MOST_OVERVIEWS


def _map(comparison: Comparison) -> Figure:
    losses = comparison.contested.pivot_table("loss", "stream", "title", "min", sort=False)
    ratios = losses.apply(loss_ratio, baselines=losses.min(axis=1))
    ratios = ratios[ratios.median().sort_values(kind="stable").index]
    figure = Figure(figsize=(style.WIDTH, 1.6 + 0.13 * len(ratios)), layout="constrained")
    axes, steps = figure.subplots(), (1, 1.01, 1.03, 1.1, 1.3, 2, 5)
    norm = BoundaryNorm(steps, 256, extend="max")
    shades = ratios.clip(upper=2 * steps[-1]).to_numpy()  # infinity would be left blank, like a method that did not run
    image = axes.pcolormesh(shades, cmap="viridis_r", norm=norm, edgecolors="white", linewidth=0.3)
    failed_rows, failed_columns = np.nonzero(np.isinf(losses[ratios.columns].to_numpy()))
    axes.plot(failed_columns + 0.5, failed_rows + 0.5, "x", color="white")
    axes.set_xticks(np.arange(ratios.shape[1]) + 0.5, ratios.columns, rotation=60, ha="left", rotation_mode="anchor")
    axes.set_yticks(np.arange(len(ratios)) + 0.5, [textwrap.shorten(comparison.title(s), 44) for s in ratios.index])
    axes.tick_params(labelsize=7, length=0, labeltop=True, labelbottom=False)
    axes.set(ylim=(len(ratios), 0), frame_on=False)
    axes.grid(False)
    figure.colorbar(image, label="Loss over the lowest", format="%g", shrink=min(1, 25 / len(ratios)), anchor=(0, 1))
    return figure


def overview(comparison: Comparison) -> Figure:
    ranked, shown = comparison.contested, {}
    if ranked.empty:
        figure = Figure(figsize=(style.WIDTH, 0.6), layout="constrained")
        figure.text(0.5, 0.5, "No stream has its data.", ha="center")
        return figure
    if is_mapped(comparison):
        return _map(comparison)
    for stream in comparison.streams:
        rows = ranked[ranked.stream == stream]
        shown[stream] = (rows if len(rows) <= _MOST_DOTS else _each_at_its_best(rows)).sort_values("loss")
    looks, height = _Looks(comparison), 0.75 + 0.15 * max(map(len, shown.values()))
    figure, axes = style.grid(len(shown), 2, height)
    for panel, (stream, rows) in zip(axes, shown.items(), strict=True):
        for place, row in enumerate(rows.itertuples()):
            if row.status != "ok":
                panel.text(0.02, place, "failed", color=_FAILED, va="center", transform=panel.get_yaxis_transform())
                continue
            look = looks.of(row) if looks.is_named(row) else {"color": "#777777", "marker": "o"}
            panel.plot([row.low, row.high], [place, place], color=look["color"])
            panel.plot(row.loss, place, color=look["color"], marker=look["marker"])
        panel.set_yticks(range(len(rows)), [textwrap.shorten(name, 40) for name in rows.contender], fontsize=8)
        panel.set(ylim=(len(rows) - 0.5, -0.5), xlabel=comparison.loss_name(stream))
        panel.xaxis.set_major_locator(MaxNLocator(4))
        style.name_panel(panel, comparison.title(stream))
    return figure


def _over_time(axes: Axes, rows: pd.DataFrame, looks: _Looks, loss: str) -> None:
    def draw(lines: list[Any], width: float) -> None:
        for row in lines:
            rounds, means = np.array(row.over_time)[:, len(row.over_time[0]) * _SETTLED // 100 :]
            axes.plot(rounds, means, linewidth=width, **looks.of(row, marker="" if len(rounds) > 1 else "o"))

    named, others = looks.parted(rows)
    draw(named, 1.3)
    _loss_axis(axes, loss)
    axes.set_ylim(axes.get_ylim(), auto=not named)
    draw(others, 0.7)
    axes.set_xlabel("Row")
    axes.xaxis.set(major_formatter=EngFormatter(sep=""), major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]))


def _reliability(axes: Axes, rows: pd.DataFrame, looks: _Looks, loss: str) -> None:
    axes.axhline(0, color="#555555", linewidth=0.8)
    for row in looks.parted(rows)[0]:
        forecasts, outcomes = np.array(row.reliability)
        axes.plot(forecasts, outcomes - forecasts, markersize=2.5, linewidth=0.9, **looks.of(row))
    axes.set(xlabel="Mean forecast", ylabel="Outcome − forecast")


def _cost(axes: Axes, rows: pd.DataFrame, looks: _Looks, loss: str) -> None:
    for row in sorted(rows.itertuples(), key=looks.is_named, reverse=True):
        look = looks.of(row, linestyle="")
        if row.over in looks.weak_markers and looks.is_named(row):
            axes.plot([], [], color=look["color"], label=look["label"])
            look |= {"marker": looks.weak_markers[row.over], "label": None}
        axes.plot(max(row.microseconds, 0.001), row.loss, **look)
    for over, marker in looks.weak_markers.items():
        axes.plot([], [], marker, color="#555555", label=f"Over {over}")
    axes.set(xscale="log", xlabel="µs per row" + style.LOG_SCALE)
    axes.xaxis.set(major_formatter=style.plain_numbers(), minor_formatter=NullFormatter())
    if axes.dataLim.xmax < 10 * axes.dataLim.xmin:
        axes.set_xlim(axes.dataLim.xmin / 2, axes.dataLim.xmax * 2)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    _loss_axis(axes, loss)


def _by_stream(
    comparison: Comparison, looks: _Looks, draw: Callable[[Axes, pd.DataFrame, _Looks, str], None]
) -> Figure:
    streams = comparison.streams[:_MOST_PANELS]
    figure, axes = style.grid(len(streams), 2 if len(streams) == 4 else _COLUMNS, 2.0)
    for panel, stream in zip(axes, streams, strict=True):
        draw(panel, comparison.ranked[comparison.ranked.stream == stream], looks, comparison.loss_name(stream))
        style.name_panel(panel, comparison.title(stream))
    if len(comparison.streams) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(comparison.streams)} streams")
    return figure


def _swept_panels(comparison: Comparison) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The title, the key, and rows with the key's value as `x` and the name of their `line`."""
    for stream, rows in comparison.listed.groupby("stream", sort=False):
        for key in dict.fromkeys(key for varied in rows.varied for key in varied if key != "weak_learner"):
            own = rows[[key in varied for varied in rows.varied]]
            rest = [" ".join(f"{k}={v}" for k, v in varied.items() if k != key) for varied in own.varied]
            lines = [", ".join(filter(None, pair)) for pair in zip(own.title, rest, strict=True)]
            yield comparison.title(str(stream)), key, own.assign(x=[varied[key] for varied in own.varied], line=lines)
    for _, rows in comparison.listed[comparison.listed.is_ranked].groupby("family", sort=False):
        settings = [comparison.scored[stream]["varied"] for stream in rows.stream]
        for key in settings[0]:
            rest = [" ".join(f"{k}={v}" for k, v in setting.items() if k != key) for setting in settings]
            lines = [", ".join(filter(None, pair)) for pair in zip(rows.contender, rest, strict=True)]
            title = comparison.family_title(rows.stream.iloc[0])
            yield title, key, rows.assign(x=pd.Series([s[key] for s in settings], rows.index, object), line=lines)


def _sweep(axes: Axes, key: str, rows: pd.DataFrame, places: dict[str, int]) -> None:
    values = list(rows.x)
    is_numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    texts = list(dict.fromkeys("unset" if value is None else str(value) for value in values))
    at = values if is_numeric else [texts.index("unset" if value is None else str(value)) for value in values]
    named = _named(rows.assign(at=at)[rows.status == "ok"], "line", "at", [_BOOSTER])
    if failed := [x for x, status in zip(at, rows.status, strict=True) if status != "ok"]:
        axes.plot(
            failed, [0.97] * len(failed), "x", color=_FAILED, label="Failed", transform=axes.get_xaxis_transform()
        )
    for line, own in rows.assign(x=at).sort_values("x", kind="stable").groupby("line", sort=False):
        errors = np.maximum([own.loss - own.low, own.high - own.loss], 0)
        if line in named:
            look = _look(places.setdefault(str(line), len(places)))
            axes.errorbar(own.x, own.loss, errors, elinewidth=0.7, label=style.label(str(line)), **look)
        elif own.loss.notna().any():
            axes.plot(own.x, own.loss, **_GREY)
    is_wide = is_numeric and 0 < 8 * min(at) <= max(at)
    axes.set(xscale="log" if is_wide else "linear", xlabel=key + style.LOG_SCALE * is_wide)
    if not is_numeric:
        axes.set_xticks(range(len(texts)), [textwrap.shorten(text, 18, placeholder="…") for text in texts])
    elif len(set(at)) <= 7:
        axes.set_xticks(sorted(set(at)), [f"{value:g}" for value in sorted(set(at))])
    axes.minorticks_off()
    _loss_axis(axes, "Loss")


def _weak_learners(comparison: Comparison) -> Figure:
    frame = comparison.by_weak_learner
    columns, streams = list(dict.fromkeys(frame.over)), list(dict.fromkeys(frame.stream))
    variants, named = list(dict.fromkeys(frame.variant)), _named(frame, "variant", "stream", [_BOOSTER, "ogb"])
    figure, axes = style.grid(min(len(streams), _MOST_PANELS), 2, 2.4)
    for panel, stream in zip(axes, streams, strict=False):
        for variant, own in frame[frame.stream == stream].groupby("variant", sort=False):
            shift = _SPREAD * ((variants.index(variant) + 0.5) / len(variants) - 0.5)
            own = own.assign(x=[columns.index(over) + shift for over in own.over])
            played, failed = own[own.status == "ok"], own.x[own.status != "ok"]
            look = _look(named.index(variant)) | {"label": style.label(str(variant))} if variant in named else _GREY
            look = {**look, "linestyle": ""}
            errors = np.maximum([played.loss - played.low, played.high - played.loss], 0)
            panel.errorbar(played.x, played.loss, errors, elinewidth=0.7, **look)
            panel.plot(failed, [0.97] * len(failed), "x", color=_FAILED, transform=panel.get_xaxis_transform())
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(columns)) > _LEVEL_LETTERS else {}
        panel.set_xticks(range(len(columns)), [style.label(name) for name in columns], **slant)
        panel.set(xlim=(-0.5, len(columns) - 0.5), xlabel="Weak learner")
        panel.grid(False, axis="x")
        _loss_axis(panel, comparison.loss_name(stream))
        style.name_panel(panel, comparison.title(stream))
    if len(streams) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(streams)} streams")
    return figure


def details(comparison: Comparison) -> Iterator[tuple[str, Figure]]:
    if comparison.ranked.empty:
        return
    if rankings := list(ranks.rankings(comparison.contested, "stream_setting")):
        yield "ranks", ranks.diagram(rankings)
    if len(comparison.by_weak_learner):
        yield "weak_learners", _weak_learners(comparison)
    swept = [panel for panel in _swept_panels(comparison) if panel[2].x.map(str).nunique() > 1]
    swept = [panel for panel in swept if panel[2].loss.notna().any()]
    if swept:
        figure, axes = style.grid(min(len(swept), _MOST_PANELS), 2 if len(swept) == 4 else _COLUMNS, 2.0)
        places: dict[str, int] = {}
        for panel, (title, key, rows) in zip(axes, swept, strict=False):
            _sweep(panel, key, rows, places)
            style.name_panel(panel, title)
        if len(swept) > _MOST_PANELS:
            figure.suptitle(f"The first {_MOST_PANELS} of {len(swept)} sweeps")
        yield "sweeps", figure
    yield "over_time", _by_stream(comparison, _Looks(comparison), _over_time)
    yield "reliability", _by_stream(comparison, _Looks(comparison), _reliability)
    yield "cost", _by_stream(comparison, _Looks(comparison, also=["ogb"]), _cost)
