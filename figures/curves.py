"""Figures of a quantity against the round."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from figures import style
from figures.catalog import BOOSTERS
from figures.results import METRICS, Results

_SETTLED = 0.01  # averages over the first rounds swing widely, and are not drawn


def round_axis(axes: Axes, results: Results, stream: str, colour: str = "#333333") -> None:
    axes.set_xlabel("Round")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    for change in results.config["streams"][stream].get("change_points", []):
        if change <= axes.get_xlim()[1]:
            axes.axvline(change, color=colour, linestyle=":", linewidth=0.9)


def _plot(axes: Axes, results: Results, stream: str, name: str, methods: Sequence[str], log: bool = False) -> None:
    found = {method: results.points("curves", stream=stream, method=method, curve=name) for method in methods}
    curves = {method: curve for method, curve in found.items() if len(curve)}
    if not curves:
        style.mark_gap(axes, results, stream)
        return
    for method, curve in curves.items():
        first, last = curve["round"].iloc[[0, -1]]
        settled = curve[curve["round"] >= first + (0 if name == "trailing" else _SETTLED) * (last - first)]
        rounds, mean, error = (settled[column].to_numpy() for column in ("round", "mean", "stderr"))
        axes.plot(rounds, mean, label=style.label(results.title(method)), **style.line(method))
        if settled.stderr.notna().any():
            axes.fill_between(rounds, mean - error, mean + error, color=style.colour(method), alpha=0.2, linewidth=0)
    axes.set(title=results.title(stream), ylabel=METRICS.get(name, ""), xlim=(0, rounds[-1]))
    if log and 0 < 3 * axes.dataLim.ymin < axes.dataLim.ymax:
        style.log_y(axes)
    round_axis(axes, results, stream)


def _compared(results: Results, group: str, metric: str) -> list[str]:
    """As in the paper, the hard-label control is left off Brier panels for scale."""
    left_out = {"adaptive_defensive"} | ({"unboosted_cls"} if metric == "brier" else set())
    return [method for method in results.methods(group) if method not in left_out]


def _comparison(results: Results, group: str, shown: Sequence[tuple[str, str]], columns: int) -> Figure:
    figure, axes = style.panels(-(-len(shown) // columns), columns)
    for panel, (stream, metric) in zip(axes, shown, strict=True):
        _plot(panel, results, stream, metric, _compared(results, group, metric), log=True)
    return figure


def core(results: Results, streams: Sequence[str]) -> Figure:
    return _comparison(results, "synthetic", list(zip(streams, ("zero_one", "brier"), strict=True)), 2)


def weak_learning(results: Results, streams: Sequence[str]) -> Figure:
    return _comparison(results, "synthetic", [(stream, "randomized") for stream in streams], 2)


def linear_streams(results: Results, streams: Sequence[str]) -> Figure:
    return _comparison(results, "synthetic", [(stream, "brier") for stream in streams], 3)


def real_streams(results: Results, streams: Sequence[str]) -> Figure:
    return _comparison(results, "real", [(stream, "brier") for stream in streams], 2)


def regression(results: Results, streams: Sequence[str]) -> Figure:
    return _comparison(results, "regression", [(stream, "mse") for stream in streams], 3)


def certificate(results: Results, streams: Sequence[str]) -> Figure:
    titles = {
        "multiaccuracy": "Multiaccuracy / t",
        "self_orthogonality": "Self-orthogonality / t",
        "density": "Density of mistake weights",
        "edge": "Weak-class edge",
    }
    figure, axes = style.panels(2, 2, height=1.9)
    for panel, (name, title) in zip(axes, titles.items(), strict=True):
        _plot(panel, results, streams[0], name, ["defensive"])
        panel.set(title=title, ylim=(0, 1.05 * panel.get_ylim()[1]))
    figure.suptitle(results.title(streams[0]))
    return figure


def _trailing(results: Results, streams: Sequence[str], rows: int, columns: int) -> Figure:
    figure, axes = style.panels(rows, columns, height=2.1)
    for panel, stream in zip(axes, streams, strict=True):
        _plot(panel, results, stream, "trailing", BOOSTERS)
        if panel.lines:
            panel.set_ylabel(f"Brier loss, last {results.experiment['window']:,} rounds")
    return figure


def adaptive_real(results: Results, streams: Sequence[str]) -> Figure:
    return _trailing(results, streams, 2, 2)


def adaptive_insects(results: Results, streams: Sequence[str]) -> Figure:
    return _trailing(results, streams, 2, 1)
