"""The HTML page of `defboost forecast --report`. It is self-contained, and escapes all text from the file."""

import base64
import io
from pathlib import Path
from typing import IO

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from defboost.audit.sums import local_witness, trailing
from defboost.cli.history import History
from defboost.cli.summary import Summary
from figures import style

_COLOURS = ("#0072B2", "#777777", "#E69F00", "#009E73", "#CC79A7")


def _loss_over_time(history: History) -> Figure:
    ends, _, _, losses = history.blocks()
    figure, axes = style.panels(1, 2)
    spans = {"Since the first row": len(ends), "Over the latest twentieth of the rows": max(1, len(ends) // 20)}
    for panel, (title, span) in zip(axes, spans.items(), strict=True):
        for colour, (name, blocks) in zip(_COLOURS, losses.items(), strict=False):
            count, total = (np.convolve(column, np.ones(span))[: len(ends)] for column in blocks.T)
            panel.plot(ends, total / np.where(count > 0, count, np.nan), color=colour, label=name.replace("_", " "))
        panel.set(title=title, xlabel="Row", ylabel="Squared error on [0, 1]", ylim=(0, None))
    style.add_legend(figure)
    return figure


def _reliability(history: History) -> Figure:
    counts, forecasts, outcomes = history.reliability[:, history.reliability[0] > 0]
    figure, (left, right) = style.panels(1, 2)
    left.plot([0, 1], [0, 1], color=_COLOURS[1], linestyle=":")
    left.plot(forecasts / counts, outcomes / counts, color=_COLOURS[0], marker="o")
    left.set(xlabel="Mean forecast", ylabel="Mean outcome")
    right.bar(np.linspace(0.05, 0.95, 10), history.reliability[0], 0.09, color=_COLOURS[0])
    right.set(xlabel="Forecast", ylabel="Rows")
    return figure


def _hard_core(history: History, binary: bool) -> Figure:
    ends, totals, sums, _ = history.blocks()
    spans = [2**power for power in range(1, 8) if 2**power <= len(ends)] or [1]
    rounds = [trailing(totals[:, 0], span) for span in spans]
    weights, edges = np.swapaxes([local_witness(sums, totals[:, 1], span, "ball") for span in spans], 0, 1)
    densities = weights / np.where(np.array(rounds) > 0, rounds, np.nan)
    titles = (
        ("Density of mistake weights", "Weak-class edge")
        if binary
        else ("Mean absolute error", "Correlation with the errors")
    )
    figure, axes = style.panels(1, 2)
    for panel, grid, title in zip(axes, (densities, edges), titles, strict=True):
        figure.colorbar(panel.pcolormesh([0, *ends], np.arange(len(spans) + 1) - 0.5, grid, vmin=0))
        panel.set_yticks(range(len(spans)), [f"{span * history.spacing:,}" for span in spans])
        panel.set(title=title, xlabel="Last row of the interval", ylabel="Interval length" + style.LOG_SCALE)
        panel.grid(visible=False)
    return figure


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150)
    return base64.b64encode(image.getvalue()).decode()


def write_report(file: IO[bytes], source: str, summary: Summary, history: History) -> None:
    figures = {}
    if summary.learned:
        figures = {"loss": _loss_over_time(history), "reliability": _reliability(history)}
        if history.has_map:
            figures["map"] = _hard_core(history, binary=summary.certificate.edge is not None)
    template = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(template)
    images = {name: _embedded(figure) for name, figure in figures.items()}
    file.write(page.render(source=source, summary=summary, images=images).encode(errors="replace"))
