"""The HTML page of `defboost forecast --report`. It is self-contained, and escapes all text from the file."""

import base64
import io
from pathlib import Path
from typing import IO, Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from defboost import Finding
from defboost.audit.scores import Floats
from defboost.audit.sums import local_witness, trailing
from defboost.cli.history import History
from defboost.cli.summary import Summary
from figures import style

_COLOURS = ("#0072B2", "#777777", "#E69F00", "#009E73", "#CC79A7")
_BINS, _STRETCHES = 10, 20
_T_QUANTILE = 2.09  # Student's, at 97.5 %, for that many stretches


def _loss_over_time(history: History, loss: str) -> Figure:
    ends, _, _, losses = history.blocks()
    figure, axes = style.panels(1, 2)
    spans = {"Since the first row": len(ends), "Over the latest twentieth of the rows": max(1, len(ends) // 20)}
    for panel, (title, span) in zip(axes, spans.items(), strict=True):
        for colour, (name, blocks) in zip(_COLOURS, losses.items(), strict=False):
            count, total = (np.convolve(column, np.ones(span))[: len(ends)] for column in blocks.T)
            panel.plot(ends, total / np.where(count > 0, count, np.nan), color=colour, label=name.replace("_", " "))
        panel.set(title=title, xlabel="Row", ylabel=loss, ylim=(0, None))
    style.add_legend(figure)
    return figure


def _bin_summary(pairs: Floats, stretches: Any, is_share: bool) -> tuple[float, float, float]:
    """The mean forecast, the mean outcome, and how far the gap between them may be chance.

    That is judged between stretches of the stream, so errors that come in runs widen it.
    """
    _, forecasts, outcomes, weights = pairs.T
    forecast, outcome = (np.average(values, weights=weights) for values in (forecasts, outcomes))
    surprises = weights / weights.sum() * (outcomes - forecasts - (outcome - forecast))
    variance = max((np.bincount(stretches, surprises) ** 2).sum(), (surprises**2).sum())
    least = forecast * (1 - forecast) / len(pairs) if is_share else 0.0
    return forecast, outcome, _T_QUANTILE * np.sqrt(max(variance, least))


def _reliability(history: History, names: tuple[str, str], is_share: bool) -> Figure:
    pairs = np.concatenate(history.pairs)
    pairs = pairs if is_share or len(pairs) < 2 else pairs[1:]  # a real outcome's first forecast rests on nothing
    stretches = np.arange(len(pairs)) * _STRETCHES // len(pairs)
    bins = np.searchsorted(np.quantile(pairs[:, 1], np.arange(1, _BINS) / _BINS), pairs[:, 1])
    summaries = [_bin_summary(pairs[bins == b], stretches[bins == b], is_share) for b in np.unique(bins)]
    forecasts, outcomes, reach = np.transpose(summaries)
    figure, (left, right) = style.panels(1, 2)
    ends = [min(forecasts.min(), outcomes.min()), max(forecasts.max(), outcomes.max())]
    left.plot(ends, ends, color=_COLOURS[1], linestyle=":")
    bars = [np.minimum(reach, outcomes), np.minimum(reach, 1 - outcomes)] if is_share else reach
    left.errorbar(forecasts, outcomes, np.maximum(bars, 0), color=_COLOURS[0], marker="o", markersize=3, capsize=2)
    left.set(xlabel=f"{names[0]}, mean", ylabel=names[1])
    span = (0, 1) if is_share else tuple(np.quantile(pairs[:, 1], [0.002, 0.998]))
    right.hist(pairs[:, 1], 20, range=span, weights=np.full(len(pairs), 100 / len(pairs)), color=_COLOURS[0])
    right.set(xlabel=names[0], ylabel="% of rows")
    return figure


def _findings_over_time(findings: list[Finding], names: tuple[str, str]) -> Figure:
    figure, axes = style.panels((len(findings) + 1) // 2, 2)
    for panel, finding in zip(axes, findings, strict=False):
        ends, forecasts, outcomes = np.transpose(finding.history)
        is_base = finding.forecaster == "base"
        panel.plot(ends, outcomes, color="black", marker="o", markersize=3, label=names[1])
        panel.plot(ends, forecasts, color=_COLOURS[3 * is_base], label="Your model" if is_base else names[0])
        panel.axvline(finding.since, color=_COLOURS[1], linestyle=":", label="Since")
        panel.set_title(finding.where[:45], parse_math=False)
        panel.set(xlabel="Last row of the stretch", xlim=(0, None))
    for panel in axes[len(findings) :]:
        panel.set_axis_off()
    style.add_legend(figure)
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
    figures, is_real = {}, "mse" in summary.scores[summary.method]
    names = (
        ("Likeliest label's chance", "Share right")
        if hasattr(history.model, "classes")
        else ("Forecast", "Mean outcome")
    )
    if summary.findings:
        figures["findings"] = _findings_over_time(summary.findings, names)
    if history.kept:
        figures["loss"] = _loss_over_time(history, summary.score_table()[0][1])
        figures["reliability"] = _reliability(history, names, is_share=not is_real)
        if history.has_map:
            figures["map"] = _hard_core(history, binary=summary.certificate.edge is not None)
    template = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(template)
    images = {name: _embedded(figure) for name, figure in figures.items()}
    file.write(page.render(source=source, summary=summary, images=images).encode(errors="replace"))
