"""The HTML page of `defboost forecast --report`. It is self-contained, and escapes all text from the file."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from defboost import Finding
from defboost.cli.series_plot import RecentRows, by_lead_figure
from defboost.cli.summary import CONTENDER_NAMES, Summary
from defboost.forecasting.audit.certificate import bounded_figures, scale_in_words
from defboost.paper.witnesses import local_witness, trailing
from defboost.scoring import Floats, quantile_bins
from figures import style

if TYPE_CHECKING:
    from defboost.forecasting.models.model import Model
    from defboost.forecasting.models.results import Played

_MOST_MARKS, _MOST_PAIRS = 512, 20_000
_COLOURS = ("#0072B2", "#777777", "#E69F00", "#009E73", "#CC79A7", "#D55E00")
_STRETCHES = 20
_T_QUANTILE = 2.09  # Student's, at 97.5 %, for that many stretches


class RunHistory:
    """A bounded record of the run: running totals, at marks that thin out as the stream grows."""

    def __init__(self, model: "Model[Any]") -> None:
        self.model, self.spacing, self.rows = model, 8, 0
        self.has_map = model.task.is_ordered
        self.losses: dict[str, Floats] = {}  # the weight and the total
        self.marks = [self._mark()]
        self.pairs: list[Floats] = []  # [row, (its number, forecast, outcome, weight)], of one row in `thinning`
        self.thinning, self.kept = 1, 0
        self.recent = RecentRows(is_wanted=not model.task.has_labels)

    def _mark(self) -> tuple[Floats, Floats, dict[str, Floats]]:
        rounds, weight, sums = self.model.error_sums() if self.has_map else (0, 0.0, np.zeros(0))
        return np.array([self.rows, rounds, weight]), sums, dict(self.losses)

    def room(self) -> int:
        """The rows until the next mark."""
        return self.spacing - self.rows % self.spacing

    def _pieces(self, rows: int) -> Iterator[slice]:
        """Each is added before the next is cut."""
        start = 0
        while start < rows:
            stop = min(rows, start + self.room())
            yield slice(start, stop)
            start = stop

    def add(self, losses: dict[str, Floats], played: "Played") -> None:
        """If the rows run past a mark, the model's sums there are lost, and with them the map."""
        self._keep_pairs(played)
        for piece in self._pieces(len(played.outcomes)):
            self.has_map &= piece.start == 0
            self._add({name: each[piece] for name, each in losses.items()}, played.weights[piece])

    def _keep_pairs(self, played: "Played") -> None:
        pair = self.model.task.as_pairs(played.forecasts, played.outcomes)
        numbers = self.rows + np.arange(len(played.outcomes))
        pairs = np.column_stack([numbers, *pair, played.weights])
        self.pairs.append(pairs[(numbers % self.thinning == 0) & ~np.isnan(pairs).any(axis=1) & (played.weights > 0)])
        self.kept += len(self.pairs[-1])
        while self.kept > _MOST_PAIRS:
            self.thinning, pairs = 2 * self.thinning, np.concatenate(self.pairs)
            self.pairs = [pairs[::2]]
            self.kept = len(self.pairs[0])

    def _add(self, losses: dict[str, Floats], weights: Floats) -> None:
        for name, loss in losses.items():
            sums = np.array([weights[~np.isnan(loss)].sum(), np.nansum(weights * loss)])
            self.losses[name] = self.losses.get(name, 0) + sums
        self.rows += len(weights)
        if self.rows % self.spacing == 0:
            self.marks.append(self._mark())
        if len(self.marks) > _MOST_MARKS:
            self.marks, self.spacing = self.marks[::2], 2 * self.spacing

    def blocks(self) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
        """For each stretch between marks: its last row, its rounds and weight, its Σ x·r, and its losses."""
        marks = self.marks + ([self._mark()] if self.rows % self.spacing else [])
        totals, sums = (
            np.array([mark[0] for mark in marks]),
            np.array([mark[1] if self.has_map else [] for mark in marks]),
        )
        losses = {name: np.diff([mark[2].get(name, np.zeros(2)) for mark in marks], axis=0) for name in self.losses}
        return totals[1:, 0], np.diff(totals[:, 1:], axis=0), np.diff(sums, axis=0), losses


def _loss_over_time(history: RunHistory, in_roots: bool) -> Figure:
    """`in_roots` gives the RMSE, in the outcome's units."""
    ends, _, _, losses = history.blocks()
    figure, axes = style.panels(1, 2)
    spans = {"Since the first row": len(ends), "Over the latest twentieth of the rows": max(1, len(ends) // 20)}
    for panel, (title, span) in zip(axes, spans.items(), strict=True):
        for colour, (name, blocks) in zip(_COLOURS, losses.items(), strict=False):
            count, total = (np.convolve(column, np.ones(span))[: len(ends)] for column in blocks.T)
            loss = total / np.where(count > 0, count, np.nan)
            loss = np.sqrt(np.maximum(loss, 0)) * history.model.task.width if in_roots else loss
            layer = 3 if name == history.model.method else 2  # ours stays in sight
            panel.plot(ends, loss, color=colour, label=CONTENDER_NAMES.get(name, name), zorder=layer)
        panel.set(title=title, xlabel="Row", ylabel="RMSE" if in_roots else "Brier loss", ylim=(0, None))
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


def _reliability(history: RunHistory, names: tuple[str, str], is_share: bool) -> Figure:
    pairs = np.concatenate(history.pairs)
    pairs = pairs if is_share or len(pairs) < 2 else pairs[1:]  # in regression the first forecast rests on nothing
    stretches = np.arange(len(pairs)) * _STRETCHES // len(pairs)
    bins = quantile_bins(pairs[:, 1])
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


def _hard_core(history: RunHistory, binary: bool) -> Figure:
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


def write_report(file: IO[bytes], source: str, summary: Summary, history: RunHistory, coming: Any) -> None:
    """`coming` is the frame of the coming steps, if they were asked for."""
    figures, task, names = {}, history.model.task, history.model.task.axis_names
    if history.recent.rows:
        figures["series"] = history.recent.figure(coming, history.model.schema)
    if summary.by_lead:
        figures["by_lead"] = by_lead_figure(
            summary.by_lead, summary.intervals[-1]["level"] if summary.intervals else None
        )
    if summary.findings:
        figures["findings"] = _findings_over_time(summary.findings, names)
    if history.kept:
        figures["loss"] = _loss_over_time(history, in_roots=summary.loss == "rmse")
        figures["reliability"] = _reliability(history, names, is_share=task.has_labels)
        if history.has_map:
            figures["map"] = _hard_core(history, binary=summary.certificate.edge is not None)
    template = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(template)
    images = {name: _embedded(figure) for name, figure in figures.items()}
    html = page.render(
        source=source,
        summary=summary,
        images=images,
        is_monitored=history.model.settings.get("monitor", True),
        bounded=bounded_figures(summary.certificate),
        scale=scale_in_words(summary.certificate),
    )
    file.write(html.encode(errors="replace"))
