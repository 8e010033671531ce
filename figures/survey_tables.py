"""A survey's findings as tables, and in a few sentences."""

import math
from collections.abc import Collection
from itertools import product

import pandas as pd

from figures.cells import Cell, Question, TextTable, number, ratio_cell
from figures.comparison import loss_ratio
from figures.formats import write_for_reading
from figures.survey import (
    ALL,
    CLAIMS,
    COMPETITIVE,
    DELAYED,
    ELSEWHERE,
    ON_TIME,
    OUTSIDE_CHECKS,
    PAPERS,
    PAPERS_SHUFFLED,
    TIE,
    UNTOUCHED,
    UNTOUCHED_DELAYED,
    Survey,
    by_kind,
    tally,
)

_TALLY = ["Wins", "Ties", "Losses", "Geometric mean", "Median", "Worst", "p"]
_RATIOS = (
    f"The figures are ratios of losses, so under 1 is a lead. A tie is within {100 * TIE:g} %. p is that of Wilcoxon's "
    "two-sided signed-rank test on the ratios' logarithms, for each row alone. It is given only for untouched streams, "
    "since the others shaped some method or setting."
)


def _cells(kind: str, contest: pd.DataFrame) -> list[Cell]:
    found = tally(contest.ratio)
    ratios = [f"{ratio:.3f}" for ratio in (found.geometric_mean, found.median, found.worst)]
    p_value = "< 0.001" if found.p_value < 0.001 else f"{found.p_value:.3f}"
    shown = p_value if kind in (UNTOUCHED, UNTOUCHED_DELAYED) else "–"
    return [Cell(str(text)) for text in (found.wins, found.ties, found.losses, *ratios, shown)]


def _times(ratio: float) -> Cell:
    return Cell("–" if math.isnan(ratio) else f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×")


def _settings(survey: Survey, weak_learner: str | None = None) -> str:
    over = f"The weak learner is {weak_learner or survey.weak_learners[0]}. " * any(survey.weak_learners)
    return over + survey.comparison.provenance["settings_chosen"]


def claims(survey: Survey, weak_learner: str | None = None) -> TextTable:
    rows = []
    for claim in CLAIMS:
        for kind, own in survey.test_of(claim, weak_learner).items():
            holds = Cell(f"{(own.ratio < claim.limit).sum()} of {len(own)}", bold=True)
            rows.append([Cell(claim.text), Cell(kind), holds, *_cells(kind, own), _times(own.time_ratio.median())])
            held = Cell(f"{(own.in_hindsight < claim.limit).sum()} of {len(own)}")
            rows[-1] += [held, ratio_cell(own.in_hindsight.median())]
    caption = (
        "The booster against each claim's baseline, or against the best of several on each stream. Unless a claim says "
        "otherwise, outcomes are binary and the loss is Brier's. Better means any lower loss, and competitive means "
        f"under {100 * (COMPETITIVE - 1):.0f} % more. {_RATIOS} The baseline's time is a median, over the booster's. "
        "In hindsight, the baseline has its best setting on the rows that are scored. "
        f"The paper makes no claim about ridge, K29 or log loss. {_settings(survey, weak_learner)}"
    )
    header = ["The booster is", "Streams", "Holds on", *_TALLY, "Baseline's time"]
    return TextTable(caption, [*header, "In hindsight: holds on", "In hindsight: median"], rows, labels=2)


def weak_learners(survey: Survey) -> TextTable:
    first, contests = survey.over().query("method == 'defensive'").set_index("stream").loss, {}
    for weak_learner in survey.weak_learners[1:]:
        own = survey.over(weak_learner).query("method == 'defensive'")
        own = own.assign(ratio=loss_ratio(own.loss, own.stream.map(first).astype(float)))
        papers = {kind: own[own.kind == kind] for kind in (PAPERS, PAPERS_SHUFFLED)}
        contests[weak_learner] = by_kind(own) | {kind: rows for kind, rows in papers.items() if len(rows)}
    caption = f"The booster over each weak learner, against itself over {survey.weak_learners[0]}."
    return _contests("Weak learner", contests, caption)


def certainty(survey: Survey) -> TextTable:
    shown = survey.over().query("method in ['defensive', 'ogb', 'ridge', 'k29']")
    rows = [
        [
            Cell(survey.comparison.family_title(row.stream)),
            Cell(row.title),
            *map(Cell, [number(row.loss), number(row.log_loss), f"{100 * row.certain:.1f} %"]),
            Cell(f"{row.certain_mistakes:,.0f}"),
        ]
        for row in shown[(shown.kind == PAPERS) & shown.certain.notna()].itertuples()
    ]
    caption = (
        "The paper's binary streams, in order. A certain forecast is exactly 0 or 1. Where it is wrong, its log loss "
        f"is infinite, and counts as 13.8. {_settings(survey)}"
    )
    return TextTable(caption, ["Stream", "Method", "Brier loss", "Log loss", "Certain", "And wrong"], rows, labels=2)


def _on(kinds: Collection[str], contest: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {kind: rows for kind, rows in by_kind(contest).items() if kind in kinds}


def outside_checks(survey: Survey) -> TextTable:
    contests = {
        survey.title(ours): _on([ALL, UNTOUCHED], survey.contest(ours, [theirs], "zero_one"))
        for ours, theirs in OUTSIDE_CHECKS.items()
        if ours in set(survey.rows.method)
    }
    caption = "The 0/1 error of each of ours over that of Vowpal Wabbit's, whose weak learners are its linear models."
    return _contests("Method", contests, f"{caption} {_settings(survey)}")


def under_delay(survey: Survey) -> TextTable:
    contests = {
        survey.title(baseline): _on([DELAYED, UNTOUCHED_DELAYED], survey.contest("defensive", [baseline]))
        for baseline in ("ogb", "ridge", "k29")
        if baseline in set(survey.rows.method)
    }
    caption = (
        "The booster learns from the forecast that it served, and shortens its steps to keep its bounds. The others "
        f"forecast a row again as they learn it. {_settings(survey)}"
    )
    return _contests("The booster against", contests, caption)


def papers_shuffled(survey: Survey) -> TextTable:
    baselines = [each for each in ("ogb", "ridge", "unboosted_reg", "persistence") if each in set(survey.rows.method)]
    ratios = [survey.contest("defensive", [baseline]).set_index("stream").ratio for baseline in baselines]
    own = survey.over().query("method == 'defensive'")
    own = own[own.kind.isin([PAPERS, PAPERS_SHUFFLED])]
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
        "the order changes. Persistence repeats the previous outcome, and does well where outcomes come in runs. "
        f"{_settings(survey)}"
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


def _contests(heading: str, contests: dict[str, dict[str, pd.DataFrame]], caption: str) -> TextTable:
    rows = [
        [Cell(baseline), Cell(kind), Cell(str(len(own))), *_cells(kind, own)]
        for baseline, kinds in contests.items()
        for kind, own in kinds.items()
    ]
    return TextTable(f"{caption} {_RATIOS}", [heading, "Streams", "Count", *_TALLY], rows, labels=2)


def parts(survey: Survey) -> TextTable:
    alone = {"Its built-in ensemble alone": "built_in", "The booster alone": "defensive"}
    caption = (
        "Defended is both. Its built-in ensemble alone is the same with the booster taken out. The booster alone is "
        "the paper's, which is given no past outcomes and does no multiclass."
    )
    return _contests(
        "Defended against", {name: by_kind(survey.contest("defended", [part])) for name, part in alone.items()}, caption
    )


def standing(survey: Survey) -> TextTable:
    contests = {"The best peer": by_kind(survey.contest("defended", survey.peers))}
    for peer in survey.peers:
        contests[survey.title(peer)] = _on([ALL], survey.contest("defended", [peer]))
    caption = (
        "The best peer and its setting are chosen on each stream in hindsight, from those listed. The setting of "
        "Defended is the same everywhere. It was frozen before the untouched streams were chosen, and the others "
        "helped to choose it."
    )
    return _contests("Defended against", contests, caption)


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
    others = survey.weak_learners[1:]
    every = [
        Question("paper_claims", "Which of the paper's claims hold here?", claims(survey)),
        *(Question(f"claims_over_{each}", f"The same over {each}", claims(survey, each)) for each in others),
        Question("richer_rules", "Does another weak learner help the booster?", weak_learners(survey)),
        Question("certainty", "How often is a forecast certain, and wrong?", certainty(survey)),
        Question("under_delay", "Who learns faster under a delay?", under_delay(survey)),
        Question("outside_checks", "Do our classification boosters match Vowpal Wabbit's?", outside_checks(survey)),
        Question("papers_shuffled", "Do its leads survive shuffling its own streams?", papers_shuffled(survey)),
        Question("times", "At what cost in time?", times(survey)),
        Question("parts", "What does the booster add inside Defended?", parts(survey)),
        Question("standing", "Where does Defended stand?", standing(survey)),
        Question("each_stream", "Defended and its parts on each stream", each_stream(survey)),
    ]
    return [finding for finding in every if finding.table.rows]


def _sentence(what: str, contest: pd.DataFrame) -> str:
    found, is_tuned = tally(contest.ratio), not contest.in_hindsight.equals(contest.ratio)
    return (
        f"{what}: {found.wins} won, {found.ties} tied, {found.losses} lost. Loss ratio: geometric mean "
        f"{found.geometric_mean:.3f}, median {found.median:.3f}, worst {found.worst:.3f}."
    ) + f" Against its best setting in hindsight, the median is {contest.in_hindsight.median():.3f}." * is_tuned


def headlines(survey: Survey) -> list[str]:
    contests, titles = {}, {"ogb": "OGB", "ridge": "online ridge", "k29": "K29"}
    for baseline, task, (name, kinds) in product(titles, ["binary", "regression"], ELSEWHERE.items()):
        rows = survey.contest("defensive", [baseline])
        rows = rows[rows.kind.isin(kinds) & (rows.task == task)]
        contests[f"The booster against {titles[baseline]} ({task}, {name.lower()})"] = rows
    alone, peers = (by_kind(survey.contest("defended", baselines)) for baselines in (["built_in"], survey.peers))
    contests["Defended against its built-in ensemble without the booster"] = alone.get(ALL)
    for kind in (ALL, UNTOUCHED, DELAYED, UNTOUCHED_DELAYED):
        contests[f"Defended against the best peer ({kind.lower()})"] = peers.get(kind)
    lines = [_sentence(what, rows) for what, rows in contests.items() if rows is not None and len(rows)]
    return lines and [
        *lines,
        f"A ratio under 1 is a lead, and a tie is within {100 * TIE:g} %.",
        *[f"The paper's methods are over the weak learner {survey.weak_learners[0]}."] * any(survey.weak_learners),
        *["Against Defended, each peer has its best setting in hindsight."] * bool(peers),
        *survey.comparison.ranking_notes(),
    ]


def write_findings(survey: Survey) -> None:
    stem = survey.comparison.folder / "findings"
    write_for_reading({f"findings_{finding.name}": finding.table for finding in findings(survey)}, stem)
    columns = ["stream", "kind", "untouched", "task", "method", "tried", "loss", "zero_one", "microseconds", "rows"]
    columns += ["weak_learner", "log_loss", "certain", "certain_mistakes"]
    survey.rows[columns].to_csv(stem.with_suffix(".csv"), index=False)
