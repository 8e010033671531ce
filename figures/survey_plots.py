"""A survey as figures: its contests, with a dot for each stream, and the ranks on its untouched streams."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from figures import ranks, style
from figures.comparison_plots import CAPTIONS
from figures.survey import CLAIMED_OF, DELAYED, ON_TIME, Survey, by_kind

CAPTION = (
    "Each stream's ratio of losses",
    "A mark is a stream: a triangle in regression, and otherwise a dot. The untouched streams are orange. A bar is the "
    "median, and left of 1 is a lead. The paper's methods are over the first weak learner.",
)
RANKS_CAPTION = (
    CAPTIONS["ranks"][0],
    f"{CAPTIONS['ranks'][1]} Only the untouched streams are tested, over the first weak learner. The methods that are "
    "judged by their 0/1 error are left out.",
)
_BASELINES = {"ogb": "OGB", "unboosted_reg": "one unboosted learner", "ridge": "online ridge", "k29": "K29"}
_SEEN, _UNTOUCHED = "#0072B2", "#E69F00"
_TICKS = {30: (1, 3), 5: (1, 2, 5), 2: (1, 1.5, 2, 3, 5, 7), 1.3: (1, 1.2, 1.5, 2, 6, 7, 8, 9)}  # by the axis' span


def _dots(axes: Axes, title: str, kinds: dict[str, pd.DataFrame]) -> None:
    axes.axvline(1, color="#555555", linewidth=0.8)
    for place, rows in enumerate(kinds.values()):
        heights = place + np.random.default_rng(0).uniform(-0.22, 0.22, len(rows))
        for row, height in zip(rows.itertuples(), heights, strict=True):
            mark, colour = "^" if row.task == "regression" else "o", _UNTOUCHED if row.untouched else _SEEN
            axes.plot(row.ratio, height, mark, color=colour, markersize=3.5, markeredgewidth=0, alpha=0.8)
        axes.vlines(rows.ratio.median(), place - 0.35, place + 0.35, color="black", zorder=4)
    axes.set_yticks(range(len(kinds)), list(kinds), fontsize=8)
    axes.set(ylim=(len(kinds) - 0.5, -0.5), xlabel="Ratio of losses")
    if steps := next((steps for span, steps in _TICKS.items() if axes.dataLim.xmax > span * axes.dataLim.xmin), None):
        axes.set(xscale="log", xlabel=axes.get_xlabel() + style.LOG_SCALE)
        axes.xaxis.set_major_locator(LogLocator(subs=steps))
        axes.xaxis.set(major_formatter=style.plain_numbers(), minor_formatter=NullFormatter())
    style.name_panel(axes, title)


def _contests(survey: Survey) -> Figure | None:
    panels = {}
    for baseline, name in _BASELINES.items():
        rows = survey.contest("defensive", [baseline])
        panels[f"The booster over {name}"] = {label: rows[rows.kind.isin(own)] for label, own in CLAIMED_OF.items()}
    for name, baselines in {"its built-in ensemble alone": ["built_in"], "the best peer": survey.peers}.items():
        kinds = by_kind(survey.contest("defended", baselines))
        panels[f"Defended over {name}"] = {kind: rows for kind, rows in kinds.items() if kind in (*ON_TIME, DELAYED)}
    filled = {title: {kind: rows for kind, rows in kinds.items() if len(rows)} for title, kinds in panels.items()}
    filled = {title: kinds for title, kinds in filled.items() if kinds}
    if not filled:
        return None
    figure, axes = style.grid(len(filled), 2, 1.9)
    for panel, (title, kinds) in zip(axes, filled.items(), strict=True):
        _dots(panel, title, kinds)
    return figure


def _judged_by_errors(survey: Survey) -> list[str]:
    return [name for name, each in survey.comparison.config["methods"].items() if each.get("judged_by") == "zero_one"]


def details(survey: Survey) -> Iterator[tuple[str, Figure]]:
    if figure := _contests(survey):
        yield "contests", figure
    rows = survey.over()
    rows = rows[rows.untouched & rows.kind.isin(ON_TIME) & ~rows.method.isin(_judged_by_errors(survey))]
    rows = rows.assign(group="untouched", contender=rows.title).sort_values("task", kind="stable")
    if rankings := list(ranks.rankings(rows, "group")):
        yield "ranks", ranks.diagram(rankings)
