"""The table and the figure of the comparison with peers. They are never part of the paper's."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from figures import style
from figures.formats import Cell, Table

_MEASURES = {
    "brier": "Brier loss",
    "log_loss": "Log loss",
    "calibration_error": "Calibration error",
    "microseconds": "µs per row",
}
_PAST = {True: "With past outcomes", False: "Without"}


def _cell(rows: pd.DataFrame, method: str, measure: str) -> Cell:
    value = rows[measure].get(method, np.nan)
    if pd.isna(value):
        return Cell("–")
    text = f"{value:.2f}" if measure == "microseconds" else f"{value:.4f}" if value >= 0.002 else f"{value:.5f}"
    return Cell(text, bold=value == rows[measure].min())


def table(frame: pd.DataFrame, config: dict[str, Any]) -> Table:
    rows = []
    for stream in config["experiment"]["streams"]:
        own = frame[frame.stream == stream].set_index("method")
        title = Cell(config["streams"][stream]["title"])
        if own.empty:
            rows.append([title, Cell("all"), *[Cell("missing")] * (len(_PAST) * len(_MEASURES))])
            continue
        for method, peer in config["experiment"]["peers"].items():
            cells = [_cell(own[own.past_outcomes == past], method, measure) for past in _PAST for measure in _MEASURES]
            rows.append([title, Cell(peer["title"]), *cells])
    columns = [f"{past}: {measure}" for past in _PAST.values() for measure in _MEASURES.values()]
    caption = (
        "Not in the paper. Bold marks the lowest for a stream. On the regression streams, Brier loss is the squared "
        "error on [0, 1] after the warm-up. River linear and Vowpal Wabbit get the best of their settings on each "
        "stream. Our methods are timed on batches, and the others row by row from Python."
    )
    return Table(caption, ["Stream", "Method", *columns], rows, labels=2)


def figure(frame: pd.DataFrame, config: dict[str, Any]) -> Figure:
    streams, peers = list(dict.fromkeys(frame.stream)), config["experiment"]["peers"]
    drawing, axes = style.panels(2, 4, height=0.22 * len(streams) + 0.8)
    for panel, (past, measure) in zip(axes, ((past, measure) for past in _PAST for measure in _MEASURES), strict=True):
        grid = frame[frame.past_outcomes == past].pivot(index="stream", columns="method", values=measure)
        grid = grid.reindex(streams).astype(float)
        relative = measure in ("brier", "log_loss")
        grid = grid.div(grid.min(axis=1), axis=0) if relative else grid
        for method in (method for method in peers if method in grid):
            look = {"color": style.colour(method), "marker": style.marker(method), "zorder": 2 + (method == "defended")}
            panel.plot(grid[method], range(len(streams)), linestyle="", label=peers[method]["title"], **look)
        panel.set(xlabel=_MEASURES[measure] + " / lowest" * relative, ylim=(len(streams) - 0.5, -0.5))
        if grid.notna().any(axis=None):
            panel.set(xscale="log", xlabel=f"{panel.get_xlabel()}\n{style.LOG_SCALE.strip()}")
        if relative:
            panel.set_xticks([tick for tick in (1, 2, 5, 10, 20) if tick <= panel.get_xlim()[1]])
        panel.xaxis.set(major_formatter=style.plain_numbers(), minor_formatter=NullFormatter())
        titles = [config["streams"][stream]["title"] if measure == "brier" else "" for stream in streams]
        panel.set_yticks(range(len(streams)), titles)
        if measure == "brier":
            panel.set_title(_PAST[past], loc="left")
    absent = [config["streams"][name]["title"] for name in config["experiment"]["streams"] if name not in streams]
    if absent:
        drawing.suptitle("Data missing: " + ", ".join(absent), fontsize=8, color="#555555", wrap=True)
    return drawing
