"""The tests of the theorems as figures. A bound is a thick grey line."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from figures import style
from figures.theory import Run, Theory
from figures.theory_verdict import BOUNDS

CAPTIONS = {
    "rates": (
        "Total error against the edge and the rounds",
        "The total randomized error: at the last round for each edge, and over the rounds at the smallest edge. A "
        "level line on the right has stopped erring. The bound is Corollary 4.5's, for the basic booster.",
    ),
    "regrets": (
        "Regret to the span against the rounds",
        "Total Brier loss above that of least squares on the same rounds, where it is above zero. The bound is "
        "Corollary 4.2's, for the basic booster.",
    ),
    "separations": (
        "The two separations",
        "Average Brier loss so far on Appendix B's transcripts. Black lines are the losses of linear scores. The bound "
        "is the basic booster's at the last round: Corollary 4.5's in the first case, and 4.2's in the converse.",
    ),
    "adversaries": (
        "The bounds against adversaries",
        "The largest share of a bound that each method used against each adversary, over its settings and seeds. "
        "Right of the line, that bound is broken.",
    ),
}
_BOUND: dict[str, Any] = {
    "color": "#999999",
    "linewidth": 3.5,
    "alpha": 0.6,
    "label": "The booster's bound",
    "zorder": 1,
}
_BOUND_MARKS = dict(zip(BOUNDS, "os^", strict=True))
_LEAST_SHARE = 1e-3


def _look(run: Run) -> dict[str, Any]:
    return style.line(run.method) | {"label": style.label(run.title)}


def _on_log_axes(axes: Axes, x: str, y: str, title: str) -> None:
    axes.set(xscale="log", xlabel=x + style.LOG_SCALE, ylabel=y)
    axes.xaxis.set_major_formatter(style.plain_numbers())
    axes.set_yscale("log")  # so that `log_y` finds limits above zero
    style.log_y(axes)
    style.name_panel(axes, title)


def _above_zero(values: Any) -> Any:
    return np.where(np.asarray(values) > 0, values, np.nan)


def _rates(theory: Theory) -> Figure:
    figure, axes = style.panels(len(theory.rates()), 2)
    for (family, rates), left, right in zip(theory.rates().items(), axes[::2], axes[1::2], strict=True):
        for rate in rates:
            hardest = rate.runs[0]
            left.plot(rate.edges, _above_zero(rate.totals), marker=style.marker(hardest.method), **_look(hardest))
            right.plot(hardest.rounds, _above_zero(hardest.mean("total_error")), **_look(hardest))
        edges, bounds = rates[0].edges, [run.mean("rate", "bound") for run in rates[0].runs]
        left.plot(edges, bounds, marker="_", **_BOUND)
        right.axhline(bounds[0], **_BOUND)
        _on_log_axes(left, "Edge γ", "Total error", family)
        _on_log_axes(right, "Rounds T", "Total error", f"{family}, γ = {edges[0]:g}")
        left.set_xticks(edges, [f"{edge:g}" for edge in edges])
    return figure


def _regrets(theory: Theory) -> Figure:
    streams = theory.by_stream("span")
    figure, axes = style.grid(len(streams), 3, 2.6)
    for panel, (stream, runs) in zip(axes, streams.items(), strict=True):
        for run in runs:
            panel.plot(run.rounds, _above_zero(run.regrets.mean(axis=0)), **_look(run))
        panel.plot(runs[0].rounds, runs[0].mean("span", "bound"), **_BOUND)
        _on_log_axes(panel, "Rounds T", "Total regret", theory.comparison.title(stream))
    return figure


def _separations(theory: Theory) -> Figure:
    studies = ("separation", "converse_separation")
    streams = [(study, *each) for study in studies for each in theory.by_stream(study).items()]
    figure, axes = style.grid(len(streams), 2, 2.8)
    for panel, (study, stream, runs) in zip(axes, streams, strict=True):
        for run in runs:
            panel.plot(run.rounds, _above_zero(run.mean("total_loss") / run.rounds), **_look(run))
        found = runs[0].seeds[0][study]
        panel.axhline(found["span_loss"], color="black", linewidth=0.8, label="The span")
        if "clipped_loss" in found:
            panel.axhline(
                found["clipped_loss"], color="black", linewidth=0.8, linestyle="--", label="The span, clipped"
            )
        panel.plot([runs[0].rounds[-1] / 2, runs[0].rounds[-1]], [found["bound"]] * 2, **_BOUND)
        _on_log_axes(panel, "Rounds T", "Brier loss", theory.comparison.title(stream))
    return figure


def _adversaries(theory: Theory) -> Figure:
    attacked = theory.of("shares")
    families, titles = (
        list(dict.fromkeys(run.family for run in attacked)),
        list(dict.fromkeys(r.title for r in attacked)),
    )
    figure, axes = style.grid(len(families), 3, 0.8 + 0.17 * len(titles))
    for place, (panel, family) in enumerate(zip(axes, families, strict=True)):
        runs = [run for run in attacked if run.family == family]
        for bound, mark in _BOUND_MARKS.items():
            shares = [max((r.share(bound) for r in runs if r.title == title), default=np.nan) for title in titles]
            panel.plot(np.maximum(shares, _LEAST_SHARE), range(len(titles)), mark, label=BOUNDS[bound].capitalize())
        panel.axvline(1, **_BOUND)
        panel.set(xscale="log", xlabel="Share" + style.LOG_SCALE, ylim=(len(titles) - 0.5, -0.5))
        panel.set_yticks(range(len(titles)), [title * (place % 3 == 0) for title in titles], fontsize=8)
        panel.xaxis.set_major_formatter(style.plain_numbers())
        style.name_panel(panel, theory.comparison.family_title(runs[0].stream))
    return figure


def details(theory: Theory) -> Iterator[tuple[str, Figure]]:
    if theory.of("rate"):
        yield "rates", _rates(theory)
    if theory.of("span"):
        yield "regrets", _regrets(theory)
    if theory.of("separation") or theory.of("converse_separation"):
        yield "separations", _separations(theory)
    if theory.of("shares"):
        yield "adversaries", _adversaries(theory)
