"""A survey's findings as tables, and in a few sentences."""

import math
from itertools import product
from typing import NamedTuple

import pandas as pd

from figures.formats import Cell, TextTable, number, ratio_cell, write_for_reading
from figures.survey import (
    ALL,
    CLAIMS,
    COMPETITIVE,
    DELAYED,
    ELSEWHERE,
    ON_TIME,
    PAPERS,
    PAPERS_SHUFFLED,
    TIE,
    UNTOUCHED,
    UNTOUCHED_DELAYED,
    Survey,
    Tally,
    by_kind,
    tally,
)

_TALLY = ["Wins", "Ties", "Losses", "Geometric mean", "Median", "Worst", "p"]
_RATIOS = (
    f"The figures are ratios of losses, so under 1 is a lead. A tie is within {100 * TIE:g} %. p is that of Wilcoxon's "
    "two-sided signed-rank test on the ratios' logarithms, for each row alone."
)


class Question(NamedTuple):
    name: str
    title: str
    table: TextTable


def _cells(found: Tally) -> list[Cell]:
    ratios = [f"{ratio:.3f}" for ratio in (found.geometric_mean, found.median, found.worst)]
    p_value = "< 0.001" if found.p_value < 0.001 else f"{found.p_value:.3f}"
    return [Cell(str(text)) for text in (found.wins, found.ties, found.losses, *ratios, p_value)]


def _times(ratio: float) -> Cell:
    return Cell("–" if math.isnan(ratio) else f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×")


def claims(survey: Survey) -> TextTable:
    rows = []
    for claim in CLAIMS:
        for kind, own in survey.test_of(claim).items():
            holds = Cell(f"{(own.ratio < claim.limit).sum()} of {len(own)}", bold=True)
            rows.append(
                [Cell(claim.text), Cell(kind), holds, *_cells(tally(own.ratio)), _times(own.time_ratio.median())]
            )
    caption = (
        "The booster against each claim's baseline, or against the best of several on each stream. Unless a claim says "
        "otherwise, outcomes are binary and the loss is Brier's. Better means any lower loss, and competitive means "
        f"under {100 * (COMPETITIVE - 1):.0f} % more. {_RATIOS} The last column is the median of the baseline's time "
        "over the booster's."
    )
    return TextTable(caption, ["The booster is", "Streams", "Holds on", *_TALLY, "Baseline's time"], rows, labels=2)


def papers_shuffled(survey: Survey) -> TextTable:
    baselines = [
        baseline for baseline in ("ogb", "unboosted_reg", "persistence") if baseline in set(survey.rows.method)
    ]
    ratios = [survey.contest("defensive", [baseline]).set_index("stream").ratio for baseline in baselines]
    own = survey.rows[(survey.rows.method == "defensive") & survey.rows.kind.isin([PAPERS, PAPERS_SHUFFLED])]
    rows = [
        [
            Cell(survey.comparison.family_title(row.stream)),
            Cell("in order" if row.kind == PAPERS else "shuffled"),
            Cell(number(row.loss)),
            *(ratio_cell(each.get(row.stream, math.nan)) for each in ratios),
        ]
        for row in own.itertuples()
    ]
    caption = (
        "The booster's loss, and its ratio to each baseline's. A shuffled row keeps its calendar and its lags, so only "
        "the order changes. Persistence repeats the previous outcome, and does well where outcomes come in runs."
    )
    return TextTable(
        caption, ["Stream", "Rows", "Loss", *(f"Over {survey.title(r)}" for r in baselines)], rows, labels=2
    )


def times(survey: Survey) -> TextTable:
    rows = []
    for method in dict.fromkeys(survey.rows.method):
        contest = survey.contest("defensive", [method])
        if len(own := contest[contest.kind.isin(ON_TIME) & contest.time_ratio.notna()]):
            spread = own.time_ratio.quantile([0.5, 0, 1])
            rate = Cell(number(own.microseconds_of_baseline.median()))
            rows.append((spread.iloc[0], [Cell(survey.title(method)), Cell(str(len(own))), rate, *map(_times, spread)]))
    caption = (
        "The median time to forecast and learn a row, and its ratio to the booster's on the same stream. Reading, "
        "encoding and scoring are left out. The peers are called from Python, and timed at their best setting."
    )
    header = ["Method", "Streams", "µs per row", "Over the booster's", "Least", "Most"]
    return TextTable(caption, header, [row for _, row in sorted(rows, key=lambda pair: pair[0])])


def _contests(contests: dict[str, dict[str, pd.DataFrame]], caption: str) -> TextTable:
    rows = [
        [Cell(baseline), Cell(kind), Cell(str(len(own))), *_cells(tally(own.ratio))]
        for baseline, kinds in contests.items()
        for kind, own in kinds.items()
    ]
    return TextTable(f"{caption} {_RATIOS}", ["Defended against", "Streams", "Count", *_TALLY], rows, labels=2)


def parts(survey: Survey) -> TextTable:
    alone = {"Its built-in ensemble alone": "built_in", "The booster alone": "defensive"}
    caption = (
        "Defended is both. Its built-in ensemble alone is the same with the booster taken out. The booster alone is "
        "the paper's, which is given no past outcomes and does no multiclass."
    )
    return _contests({name: by_kind(survey.contest("defended", [part])) for name, part in alone.items()}, caption)


def standing(survey: Survey) -> TextTable:
    contests = {"The best peer": by_kind(survey.contest("defended", survey.peers))}
    for peer in survey.peers:
        own = by_kind(survey.contest("defended", [peer]))
        contests[survey.title(peer)] = {kind: rows for kind, rows in own.items() if kind == ALL}
    caption = (
        "The best peer and its setting are chosen on each stream in hindsight, from those listed. The setting of "
        "Defended is the same everywhere. It was frozen before the untouched streams were chosen, and the others "
        "helped to choose it."
    )
    return _contests(contests, caption)


def each_stream(survey: Survey) -> TextTable:
    shown = [method for method in ("defended", "built_in", "defensive") if method in set(survey.rows.method)]
    ratios = [survey.contest(method, survey.peers).set_index("stream").ratio for method in shown]
    rows = [
        [
            Cell(row.kind),
            Cell(survey.comparison.title(row.stream) + " (untouched)" * row.untouched),
            *map(Cell, [row.task, row.baseline, f"{row.rows:,}"]),
            *(ratio_cell(each.get(row.stream, math.nan)) for each in ratios),
        ]
        for row in survey.contest("defended", survey.peers).sort_values(["kind", "ratio"]).itertuples()
    ]
    header = ["Kind", "Stream", "Task", "Best peer", "Rows scored", *map(survey.title, shown)]
    return TextTable("Each loss over that of the stream's best peer.", header, rows, labels=4)


def findings(survey: Survey) -> list[Question]:
    """Those that the run has the methods and the streams for."""
    every = [
        Question("paper_claims", "Which of the paper's claims hold here?", claims(survey)),
        Question("papers_shuffled", "Do its leads survive shuffling its own streams?", papers_shuffled(survey)),
        Question("times", "At what cost in time?", times(survey)),
        Question("parts", "What does the booster add inside Defended?", parts(survey)),
        Question("standing", "Where does Defended stand?", standing(survey)),
        Question("each_stream", "Defended and its parts on each stream", each_stream(survey)),
    ]
    return [finding for finding in every if finding.table.rows]


def _sentence(what: str, ratios: pd.Series) -> str:
    found = tally(ratios)
    return (
        f"{what}: {found.wins} won, {found.ties} tied, {found.losses} lost. Loss ratio: geometric mean "
        f"{found.geometric_mean:.3f}, median {found.median:.3f}, worst {found.worst:.3f}."
    )


def headlines(survey: Survey) -> list[str]:
    against_ogb, contests = survey.contest("defensive", ["ogb"]), {}
    for task, (name, kinds) in product(["binary", "regression"], ELSEWHERE.items()):
        rows = against_ogb[against_ogb.kind.isin(kinds) & (against_ogb.task == task)]
        contests[f"The booster against OGB ({task}, {name.lower()})"] = rows
    alone, peers = (by_kind(survey.contest("defended", baselines)) for baselines in (["built_in"], survey.peers))
    contests["Defended against its built-in ensemble without the booster"] = alone.get(ALL)
    for kind in (ALL, UNTOUCHED, DELAYED, UNTOUCHED_DELAYED):
        contests[f"Defended against the best peer ({kind.lower()})"] = peers.get(kind)
    lines = [_sentence(what, rows.ratio) for what, rows in contests.items() if rows is not None and len(rows)]
    return lines and [
        *lines,
        f"A ratio under 1 is a lead, and a tie is within {100 * TIE:g} %.",
        *survey.comparison.ranking_notes(),
    ]


def write_findings(survey: Survey) -> None:
    stem = survey.comparison.folder / "findings"
    write_for_reading([finding.table for finding in findings(survey)], stem)
    columns = ["stream", "kind", "untouched", "task", "method", "tried", "loss", "zero_one", "microseconds", "rows"]
    survey.rows[columns].to_csv(stem.with_suffix(".csv"), index=False)
