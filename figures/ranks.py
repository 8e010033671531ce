"""Ranks across streams, with Friedman's test and Nemenyi's critical difference (Demšar, 2006)."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from figures import style

_LEVEL = 0.05
_FEWEST_STREAMS, _MOST_CONTENDERS = 3, 30
_TASKS = {"binary": "binary outcomes", "regression": "regression", "multiclass": "multiclass"}
_NEAR_THE_BEST, _BEHIND = "#0072B2", "#777777"


class Ranking(NamedTuple):
    title: str
    streams: int
    mean_ranks: pd.Series  # by contender, the best first
    p_value: float  # of Friedman's test that all are alike
    critical_difference: float

    def behind_the_best(self) -> pd.Series:
        is_far = self.mean_ranks - self.mean_ranks.iloc[0] > self.critical_difference
        return is_far & (self.p_value < _LEVEL)


def ranking(title: str, losses: pd.DataFrame) -> Ranking:
    """`losses` has a row for each stream, and a column for each contender."""
    from scipy.stats import chi2, studentized_range  # slow to import, and most runs rank nothing

    ranks, (streams, contenders) = losses.rank(axis=1), losses.shape
    centred = ranks.to_numpy() - (contenders + 1) / 2
    spread = (centred**2).sum()  # which allows for ties
    friedman = (contenders - 1) * (centred.sum(axis=0) ** 2).sum() / spread if spread else 0.0
    quantile = studentized_range.ppf(1 - _LEVEL, contenders, np.inf)
    difference = quantile * np.sqrt(contenders * (contenders + 1) / (12 * streams))
    return Ranking(
        title, streams, ranks.mean().sort_values(kind="stable"), chi2.sf(friedman, contenders - 1), difference
    )


def rankings(rows: pd.DataFrame, by: str) -> Iterator[Ranking]:
    """For each value of that column and each task, among the contenders that ran on all those streams."""
    for (group, task), own in rows.groupby([by, "task"], sort=False):
        losses = own.pivot_table("loss", "stream", "contender", "min", sort=False).dropna(axis=1)
        if len(losses) >= _FEWEST_STREAMS and losses.shape[1] > 1:
            yield ranking(", ".join(filter(None, [str(group), _TASKS[str(task)]])), losses)


def _draw(axes: Axes, ranked: Ranking) -> None:
    ranks, half = ranked.mean_ranks.iloc[:_MOST_CONTENDERS], ranked.critical_difference / 2
    colours = np.where(ranked.behind_the_best().iloc[:_MOST_CONTENDERS], _BEHIND, _NEAR_THE_BEST)
    axes.axvspan(ranks.iloc[0] - half, ranks.iloc[0] + half, color=_NEAR_THE_BEST, alpha=0.08, linewidth=0)
    axes.hlines(range(len(ranks)), ranks - half, ranks + half, colors=colours.tolist())
    axes.scatter(ranks, range(len(ranks)), s=12, c=colours.tolist(), zorder=3)
    axes.set_yticks(range(len(ranks)), [textwrap.shorten(name, 36) for name in ranks.index], fontsize=8)
    shown = f"; the best {len(ranks)} of {len(ranked.mean_ranks)}" * (len(ranks) < len(ranked.mean_ranks))
    test = "p < 0.001" if ranked.p_value < 0.001 else f"p = {ranked.p_value:.3f}"
    axes.set(xlim=(0.5, len(ranked.mean_ranks) + 0.5), ylim=(len(ranks) - 0.5, -0.5))
    axes.set_xlabel(f"Mean rank (Friedman {test}{shown})")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    title = f"{ranked.title}: {ranked.streams} streams"
    style.name_panel(axes, title[0].upper() + title[1:])


def diagram(shown: list[Ranking]) -> Figure:
    lines = min(_MOST_CONTENDERS, max(len(each.mean_ranks) for each in shown))
    figure, axes = style.grid(len(shown), 2, 0.9 + 0.14 * lines)
    for panel, each in zip(axes, shown, strict=True):
        _draw(panel, each)
    return figure
