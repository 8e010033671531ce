"""One look for every figure. Each method has its own colour, from palettes safe for colour-blind readers, and dash."""

import textwrap
import zlib
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from figures.fonts import FAMILIES
from figures.results import Results

WIDTH = 7.0  # inches: a page's text width
LOG_SCALE = " (log scale)"
_LOOKS: dict[str, tuple[str, Any, str]] = {
    "defensive": ("#0072B2", "-", "o"),
    "adaptive_defensive": ("#882255", "-", "."),
    "unboosted_reg": ("#777777", ":", "v"),
    "unboosted_cls": ("#999933", ":", "^"),
    "ogb": ("#E69F00", "--", "s"),
    "bbm": ("#009E73", "-.", "D"),
    "bbm_vote": ("#99DDCC", "-.", "d"),
    "adaboost_ol": ("#CC79A7", (0, (5, 1, 1, 1, 1, 1)), "P"),
    "osboost": ("#D55E00", (0, (2, 1)), "X"),
    "brier_aggregator": ("#000000", (0, (6, 3)), "*"),
    "past_mean": ("#56B4E9", "-.", "<"),
    "defended": ("#332288", "-", "D"),
    "ridge": ("#117733", (0, (4, 1)), "p"),
    "k29": ("#661100", (0, (1, 1)), "h"),
    "no_self_auditor": ("#88CCEE", "--", "x"),
    "persistence": ("#BBBBBB", ":", "<"),
}
_LOG_TICKS = {300: (1,), 15: (1, 2, 5), 4: (1, 1.5, 2, 3, 5, 7), 0: (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)}
_LEGEND_WIDTH, _LEGEND_LINE = 112, 0.2  # in characters, and in inches
_TITLE_WIDTHS = {1: 90, 2: 42, 3: 34}  # characters, by the number of columns
_SPARE_COLOURS = ("#AA4499", "#661100", "#6699CC", "#CC6677")

mpl.rcParams.update(
    {
        "font.family": list(FAMILIES),
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.titley": 1.0,  # or Matplotlib measures every axis again to place each title
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#ebebeb",
        "lines.linewidth": 1.2,
        "lines.markersize": 4,
        "legend.frameon": False,
        "pdf.fonttype": 42,
        "text.parse_math": False,  # titles come from users, and may hold a $
    }
)


def colour(method: str) -> str:
    return _LOOKS[method][0] if method in _LOOKS else _SPARE_COLOURS[zlib.crc32(method.encode()) % len(_SPARE_COLOURS)]


def line(method: str) -> dict[str, Any]:
    dash = _LOOKS[method][1] if method in _LOOKS else "-"
    return {"color": colour(method), "linestyle": dash, "zorder": 3 if method == "defensive" else 2}


def marker(method: str) -> str:
    return _LOOKS[method][2] if method in _LOOKS else "o"


def label(title: str) -> str:
    """Matplotlib leaves out of a legend any that starts with an underscore."""
    return f" {title}" if title.startswith("_") else title


def panels(rows: int, columns: int, height: float = 2.4) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(WIDTH, rows * height + 0.45), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def grid(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    """Just so many panels."""
    columns = min(columns, count)
    figure, axes = panels(-(-count // columns), columns, height if columns > 1 else max(height, 2.8))
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def name_panel(axes: Axes, title: str) -> None:
    columns = axes.get_gridspec().ncols  # type: ignore[union-attr]
    axes.set_title(textwrap.fill(title, _TITLE_WIDTHS[columns]), fontsize=9)


def plain_numbers() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{value:g}")


def log_y(axes: Axes) -> None:
    """Make a labelled axis logarithmic, with enough plain numbers however narrow its range."""
    axes.set(yscale="log", ylabel=axes.get_ylabel() + LOG_SCALE)
    low, high = axes.get_ylim()
    steps = next(steps for span, steps in _LOG_TICKS.items() if high / low > span)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter(plain_numbers())
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.minorticks_off()


def absence_text(results: Results, stream: str) -> str:
    return "data missing" if results.why_absent(stream) == "missing" else "not in this experiment"


def mark_gap(axes: Axes, results: Results, stream: str) -> None:
    axes.set(title=results.title(stream), xticks=[], yticks=[], facecolor="#f4f4f4")
    axes.spines[:].set_visible(False)
    axes.text(
        0.5, 0.5, absence_text(results, stream), ha="center", va="center", color="#555555", transform=axes.transAxes
    )


def add_legend(figure: Figure) -> None:
    """One legend under the panels, where it can cover no data."""
    handles: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    if handles:
        columns = min(5 if len(handles) == 5 else 4, max(1, _LEGEND_WIDTH // (max(map(len, handles)) + 8)))
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns, handlelength=3)
        figure.set_figheight(figure.get_figheight() + _LEGEND_LINE * max(0, -(-len(handles) // columns) - 3))


def save(figure: Figure, stem: Path) -> None:
    add_legend(figure)
    figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
    figure.set_layout_engine(None)  # lay out once, not again for each format
    figure.savefig(f"{stem}.png", dpi=200, pil_kwargs={"compress_level": 3})  # a third quicker, and 5 % larger
    figure.savefig(f"{stem}.pdf", dpi=200, metadata={"CreationDate": None})
