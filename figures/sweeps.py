"""Figures of the final loss against a setting."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from figures import style
from figures.results import METRICS, Results

_SETTINGS = {
    "learners": "Weak learners",
    "step": "OGB step multiplier",
    "rate": "Classifier rate multiplier",
    "edge": "Target edge multiplier",
}


def _sweep(axes: Axes, results: Results, stream: str, key: str, metric: str, levels: Sequence[str]) -> None:
    """One line for each method that varies `key`, and a level line, on the same seeds, for each of `levels`."""
    frame = results.read("metrics")
    frame = frame[(frame.stream == stream) & (frame.metric == metric) & frame.setting.str.startswith(f"{key}=")]
    if frame.empty:
        style.mark_gap(axes, results, stream)
        return
    scores = results.read("scores")
    scores = scores[(scores.stream == stream) & (scores.metric == metric) & (scores.setting == "")]
    for method in levels:
        per_seed = scores[scores.method == method].value[: frame.seeds.max()]
        if len(per_seed):
            look: dict[str, Any] = style.line(method) | ({"linestyle": "--"} if method == "defensive" else {})
            axes.axhline(per_seed.mean(), label=style.label(results.title(method)), **look)
    for method, rows in frame.groupby("method", sort=False):
        values = rows.setting.str.removeprefix(f"{key}=").astype(float)
        if key == "learners":
            values *= len(results.config["methods"][method].get("members", [method]))
        look = style.line(method) | {"marker": style.marker(method), "label": style.label(results.title(method))}
        axes.errorbar(values, rows["mean"], rows.stderr.fillna(0), elinewidth=0.8, **look)
    axes.set(xscale="log", xlabel=_SETTINGS[key] + style.LOG_SCALE, ylabel=METRICS[metric], title=results.title(stream))
    ticks = sorted(set(frame.setting.str.removeprefix(f"{key}=").astype(float)))
    axes.set_xticks([*ticks, 4 * ticks[-1]] if key == "learners" else ticks)
    axes.xaxis.set_major_formatter(style.plain_numbers())
    style.log_y(axes)


def ensemble_size(results: Results, streams: Sequence[str]) -> Figure:
    figure, (left, right) = style.panels(1, 2, height=2.6)
    levels = ["defensive", "unboosted_reg", "unboosted_cls"]
    _sweep(left, results, streams[0], "learners", "brier", levels[:2])
    _sweep(right, results, streams[0], "learners", "randomized", levels)
    return figure


def sensitivity(results: Results, streams: Sequence[str]) -> Figure:
    figure, axes = style.panels(1, 3)
    for panel, (key, metric) in zip(
        axes, {"step": "brier", "rate": "randomized", "edge": "randomized"}.items(), strict=True
    ):
        _sweep(panel, results, streams[0], key, metric, ["defensive"])
    return figure


def real_sensitivity(results: Results, streams: Sequence[str]) -> Figure:
    figure, axes = style.panels(2, 3, height=2.1)
    shown = [(stream, key) for stream in streams for key in ("step", "rate", "edge")]
    for panel, (stream, key) in zip(axes, shown, strict=True):
        _sweep(panel, results, stream, key, "brier", ["defensive"])
    return figure
