"""The tests of the theorems as tables, and their numbers for a program."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from figures.cells import Cell, Question, TextTable, number
from figures.formats import write_for_reading
from figures.theory import Run, Theory
from figures.theory_verdict import BOUNDS

_SLOPES = (
    "A power is the slope of a least-squares line through the means over the seeds, on logarithmic axes, with its "
    "95 % interval. That in T is fitted to the last seven eighths of the rounds. Those points are of the same runs, "
    "so its interval tells how straight the line is, and not how another seed would differ."
)


def _share(share: float) -> Cell:
    return Cell(f"{share:.3f}", bold=share > 1)


def rates(theory: Theory) -> TextTable:
    rows = [
        [
            Cell(family),
            Cell(rate.runs[0].title),
            *(Cell(f"{number(rate.totals[end])} at {rate.edges[end]:g}") for end in (0, -1)),
            Cell(number(rate.runs[0].by_seed("total_error")[:, -1].max())),
            Cell(str(rate.in_edge)),
            Cell(str(rate.in_rounds)),
            _share(rate.share_of_bound),
        ]
        for family, found in theory.rates().items()
        for rate in found
    ]
    caption = (
        "The total randomized error at the smallest and the largest edge γ. Corollary 4.5 gives the basic booster a "
        "power of -2 in γ and of 0 in T. That power and the worst seed are at the smallest edge. The last column is "
        f"the largest share of that bound, which no other method is promised. {_SLOPES}"
    )
    header = ["Stream", "Method", "Total error: least γ", "Total error: most γ", "Total error: worst seed"]
    return TextTable(caption, [*header, "Power of γ", "Power of T", "Share of the bound"], rows, labels=2)


def regrets(theory: Theory) -> TextTable:
    rows = [
        [
            Cell(theory.comparison.title(run.stream)),
            Cell(run.title),
            Cell(f"{run.mean('span', 'span_loss')[-1] / run.rounds[-1]:.4f}"),
            Cell(number(run.regrets[:, -1].mean())),
            Cell(str(run.slope_in_rounds(run.regrets.mean(axis=0)))),
            _share((run.regrets / run.by_seed("span", "bound")).max()),
        ]
        for run in theory.of("span")
    ]
    caption = (
        "Total Brier loss above that of least squares on the same rounds. Corollary 4.2 gives the basic booster a "
        "power of 1/2 in T, and of 0 where that score has no loss. The last column is the largest share of its bound. "
        f"A regret that is not above zero has no power. {_SLOPES}"
    )
    header = ["Stream", "Method", "Loss of the span", "Total regret", "Power of T", "Share of the bound"]
    return TextTable(caption, header, rows, labels=2)


def separations(theory: Theory) -> TextTable:
    rows = [
        [
            Cell(theory.comparison.title(run.stream)),
            Cell(run.title),
            *map(Cell, map(number, [run.loss, run.mean("total_error")[-1] / run.rounds[-1]])),
            Cell(number(run.mean(study, "span_loss"))),
        ]
        for study in ("separation", "converse_separation")
        for run in theory.of(study)
    ]
    caption = (
        "Appendix B's two transcripts, in random order. Proposition B.1's is repeated to fill the stream. All its "
        "labels are one, so it separates the guarantees and is no hard task: the running mean would learn it at once."
    )
    return TextTable(
        caption, ["Stream", "Method", "Brier loss", "Randomized error", "Loss of the span"], rows, labels=2
    )


def adversaries(theory: Theory) -> TextTable:
    rows = [
        [
            Cell(theory.comparison.title(run.stream)),
            Cell(run.title),
            Cell(number(run.loss)),
            *(_share(run.share(bound)) for bound in BOUNDS),
        ]
        for run in theory.of("shares")
    ]
    caption = (
        "The largest share of each bound that a method used, at any round of any seed, on its own transcript. Over 1, "
        "in bold, it is broken. The adaptive booster has its own bounds. Every other method is held to the basic "
        "booster's, which it does not claim. An adversary answers each method apart, so a lower loss may only mean "
        "that it was pressed less."
    )
    header = ["Adversary", "Method", "Brier loss", *(f"Share of the bound: {name}" for name in BOUNDS.values())]
    return TextTable(caption, header, rows, labels=2)


def findings(theory: Theory) -> list[Question]:
    every = [
        Question("rate_table", "How do errors fall with the edge and the rounds?", rates(theory)),
        Question("regret_table", "How does regret to the span grow?", regrets(theory)),
        Question("separation_table", "Do the two guarantees come apart?", separations(theory)),
        Question("adversary_table", "Do the bounds hold against adversaries?", adversaries(theory)),
    ]
    return [finding for finding in every if finding.table.rows]


def _numbers(run: Run) -> Iterator[tuple[Any, ...]]:
    """The seed, the study, the quantity, the rounds and the value."""
    for row in run.seeds:
        studies = {name: found for name, found in row.items() if isinstance(found, dict)}
        for study, found in ({"": {key: row[key] for key in ("total_error", "total_loss")}} | studies).items():
            for quantity, values in found.items():
                points = zip(run.rounds[::-1], np.atleast_1d(values)[::-1], strict=False)  # one number is the last's
                yield from ((row["seed"], study, quantity, *point) for point in reversed(list(points)))


def write_theory(theory: Theory) -> None:
    comparison, stem = theory.comparison, theory.comparison.folder / "theory"
    write_for_reading({f"theory_{finding.name}": finding.table for finding in findings(theory)}, stem)
    settings = dict(zip(comparison.every.stream, comparison.every.stream_setting, strict=True))
    rows = [
        (run.family, settings[run.stream], run.method, run.setting, *each)
        for run in theory.runs
        for each in _numbers(run)
    ]
    columns = ["stream", "stream_setting", "method", "setting", "seed", "study", "quantity", "rounds", "value"]
    pd.DataFrame(rows, columns=columns).to_csv(stem.with_suffix(".csv"), index=False)
