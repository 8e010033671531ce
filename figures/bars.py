"""Figures that set final losses side by side."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from figures import style
from figures.results import METRICS, Results


def _relative_losses(axes: Axes, results: Results, streams: Sequence[str], methods: Sequence[str], metric: str) -> None:
    width = 0.84 / max(len(methods), 5)
    for place, stream in enumerate(streams):
        means = {method: found[0] for method in methods if (found := results.mean(stream, method, metric))}
        if not means:
            axes.text(place, 0.55, style.absence_text(results, stream), ha="center", color="#555555")
        for rank, (method, mean) in enumerate(means.items()):
            bars = axes.bar(
                place + (rank - (len(means) - 1) / 2) * width,
                mean / max(min(means.values()), 1e-12),
                width * 0.92,
                color=style.colour(method),
                label=style.label(f"{results.title(method)} ({results.timing(stream, method).learners})"),
            )
            axes.bar_label(bars, fmt="%.2f", fontsize=7, rotation=90 if len(means) > 2 else 0, padding=2)
    if axes.patches:
        axes.axhline(1, color="#333333", linestyle="--", linewidth=0.8)
    axes.set_xticks(range(len(streams)), map(results.title, streams))
    axes.set(xlim=(-0.5, len(streams) - 0.5), ylim=(0, axes.get_ylim()[1] * 1.1))
    axes.set_ylabel(f"{METRICS[metric]} / lowest")
    axes.grid(visible=False, axis="x")


def preview(results: Results, streams: Sequence[str]) -> Figure:
    figure, (top, bottom) = style.panels(2, 1, height=2.2)
    methods = [method for method in results.methods("real") if method not in ("unboosted_cls", "adaptive_defensive")]
    binary = [stream for stream in streams if results.config["streams"][stream]["task"] == "binary"]
    _relative_losses(top, results, binary, methods, "brier")
    _relative_losses(bottom, results, [name for name in streams if name not in binary], results.regressors(), "mse")
    top.set_title("Binary forecasting")
    bottom.set_title("Bounded regression")
    return figure


def bbm_vote(results: Results, streams: Sequence[str]) -> Figure:
    figure, axes = style.panels(1, 2)
    metrics = ("brier", "randomized")
    for panel, stream in zip(axes, streams, strict=True):
        for offset, method in ((-0.19, "bbm"), (0.19, "bbm_vote")):
            found = [pair for metric in metrics if (pair := results.mean(stream, method, metric))]
            if found:
                means, errors = zip(*found, strict=True)
                look: dict[str, Any] = {"color": style.colour(method), "label": results.title(method)}
                bars = panel.bar([offset, 1 + offset], means, 0.36, yerr=errors, capsize=2, **look)
                panel.bar_label(bars, fmt="%.4f", fontsize=8, padding=2)
        if not panel.patches:
            style.mark_gap(panel, results, stream)
            continue
        panel.set_xticks([0, 1], [METRICS[metric] for metric in metrics])
        panel.set(title=results.title(stream), ylabel="Mean over seeds")
        panel.margins(y=0.12)
        panel.grid(visible=False, axis="x")
    return figure
