"""The comparison as tables: for reading, for a program, and for a terminal."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from figures.cells import Cell, TextTable, number, ratio_cell
from figures.comparison import Comparison
from figures.formats import write_for_reading
from figures.results import COLUMNS, Results

_COLUMNS = (
    "stream stream_setting method setting tried chosen loss stderr low high gap_low gap_high "
    "log_loss zero_one rmse calibration_error microseconds seeds rows coverage interval_score status cause weak_learner"
)
_SCORES = {"log_loss": "Log loss", "zero_one": "0/1 error", "rmse": "RMSE", "calibration_error": "Calibration error"}
_SCORES |= {"coverage": "Coverage", "interval_score": "Interval score"}
_RATIO_IN_BRIEF = "Ratio: the loss over the best other row's on the same stream, as a geometric mean. Under 1 is ahead."
_MOST_LINES = 20
_MOST_NOTES = 8


def _setting(row: Any) -> str:
    return " ".join(
        filter(None, [row.own_setting, f"best of {row.tries}: {row.tried}" if row.tries > 1 else row.tried])
    )


def _against_lowest(row: Any, is_lowest: bool) -> str:
    return "lowest" if is_lowest else "behind" if row.gap_low > 0 else "ahead" if row.gap_high < 0 else "unclear"


def _present(frame: pd.DataFrame, scores: Iterable[str]) -> list[str]:
    return [score for score in scores if len(frame) and frame[score].notna().any()]


def losses(comparison: Comparison) -> TextTable:
    frame, rows = comparison.listed, []
    scores, metrics = _present(frame, _SCORES), comparison.own_metrics
    has_settings, has_weak = any(map(_setting, frame.itertuples())), bool(comparison.weak_learners)
    for stream in comparison.provenance["compared"]:
        own, title = frame[frame.stream == stream], Cell(comparison.title(stream))
        if own.empty:
            blanks = [Cell("")] * (1 + has_weak + has_settings)
            rows.append([title, *blanks, Cell("missing"), *[Cell("")] * (3 + len(scores) + len(metrics))])
        for row in own.itertuples():
            is_lowest = row.is_ranked and row.loss == own.loss[own.is_ranked].min()
            loss = number(row.loss) + ("" if math.isnan(row.stderr) else f" ± {row.stderr:.2g}")
            rest = [f"{number(row.low)} to {number(row.high)}", _against_lowest(row, is_lowest)]
            rest += [number(getattr(row, score)) for score in scores]
            rest += [*(number(row.metrics.get(name, math.nan)) for name in metrics), number(row.microseconds)]
            labels = [title, Cell(row.title), *[Cell(row.over)] * has_weak, *[Cell(_setting(row))] * has_settings]
            loss, rest = (loss, rest) if row.status == "ok" else ("failed", [""] * len(rest))
            rows.append([*labels, Cell(loss, bold=is_lowest), *map(Cell, rest)])
    labelled = ["Stream", "Method", *["Weak learner"] * has_weak, *["Setting"] * has_settings]
    header = [*labelled, "Loss", "95 % interval", "Against the lowest", *map(_SCORES.__getitem__, scores)]
    header += [*metrics, "µs per row"]
    caption = (
        "Loss is the Brier loss, summed over any classes, or the squared error on [0, 1], of the forecasts as "
        "served. A row counts only if some outcome was known by then. With several seeds, ± is the standard error and "
        "the interval is over the seeds. With one, it is over blocks of rows, and describes this stream and not a "
        "future one. A method is behind if an interval for its gap to the lowest lies above zero. Those intervals "
        "hold at 95 % for all pairs at once, since the lowest is chosen in hindsight."
    )
    if any(comparison.config["streams"][stream].get("real") for stream in comparison.streams):
        caption += " Where no range was given, [0, 1] stands for the outcomes' own, which no method is told."
    is_fixed = [not comparison.is_generated(stream) for stream in frame.stream]
    if (frame.seeds[is_fixed] > 1).any():
        caption += (
            " Where a stream is not generated, the seeds are only those of a random method. Its intervals are then "
            "over blocks of rows, for its mean over the seeds."
        )
    if any("adversary" in comparison.config["streams"][stream] for stream in comparison.streams):
        caption += (
            " An adversary gives each method other labels, and may press a better one harder. Times against it are "
            "mostly those of a call from Python for each row."
        )
    caption += f" {comparison.provenance['settings_chosen']}"
    if len(frame) and not frame.is_ranked.all():
        caption += " The points of the experiment's own sweeps do not compete for the lowest."
    return TextTable(caption, header, rows, labels=len(labelled))


def weak_learners(comparison: Comparison) -> TextTable | None:
    frame, rows = comparison.by_weak_learner, []
    if frame.empty:
        return None
    columns = list(dict.fromkeys(frame.over))
    for (stream, variant), own in frame.groupby(["stream", "variant"], sort=False):
        cells = dict.fromkeys(columns, Cell("–"))
        for over, loss in zip(own.over, own.loss, strict=True):
            cells[over] = Cell(number(loss), bold=loss == own.loss.min()) if loss < math.inf else Cell("failed")
        rows.append([Cell(comparison.title(str(stream))), Cell(str(variant)), *cells.values()])
    caption = "Each method's loss over each weak learner. Bold marks the lowest in a row."
    return TextTable(caption, ["Stream", "Method", *columns], rows, labels=2)


def _left_out_of_ratios(comparison: Comparison) -> list[str]:
    if comparison.mean_ranks.empty:
        return []
    streams = ", ".join(map(comparison.title, comparison.ranked.stream[comparison.ranked.loss == 0].unique()))
    return [f"A stream with a loss of zero counts in the ranks, but not in the ratios: {streams}."] * bool(streams)


def ranks(comparison: Comparison) -> TextTable | None:
    means = comparison.mean_ranks
    if means.empty:
        return None
    apart = means.stream_setting.nunique() > 1
    rows = [
        [
            *[Cell(row.stream_setting or "as they are")] * apart,
            Cell(row.contender),
            *map(Cell, [f"{row.rank:.2f}", str(row.streams)]),
            *map(ratio_cell, [row.ratio, row.worst]),
        ]
        for row in means.itertuples()
    ]
    caption = (
        "Rank 1 has the lowest loss on a stream. The ratio is the loss over that of the best other row on the same "
        "stream: its geometric mean, and its largest."
    )
    caption = " ".join([caption, *comparison.ranking_notes(), *_left_out_of_ratios(comparison)])
    if (means.groupby("stream_setting").streams.nunique() > 1).any():
        caption += " Rows that ran on different streams cannot be compared directly."
    header = [*["Streams' setting"] * apart, "Method", "Mean rank", "Streams", "Ratio", "Worst ratio"]
    return TextTable(caption, header, rows, labels=1 + apart)


def write_comparison(comparison: Comparison, stem: Path) -> None:
    tables = {f"{stem.name}_{make.__name__}": make(comparison) for make in (weak_learners, losses, ranks)}
    write_for_reading({name: table for name, table in tables.items() if table}, stem)
    every = comparison.every.assign(stream=comparison.every.get("family")).reindex(columns=_COLUMNS.split())
    for name in comparison.own_metrics:
        every[name] = [metrics.get(name) for metrics in comparison.every.metrics]
    every.to_csv(stem.with_suffix(".csv"), index=False)


def write_scores(comparison: Comparison, file: Path) -> None:
    """Tidy: a row for each seed of each score."""
    rows = [
        (row.family, row.stream_setting, row.method, row.setting, metric, seed, value, row.weak_learner)
        for row in comparison.chosen.itertuples()
        for metric, values in row.by_seed.items()
        for seed, value in zip(comparison.scored[row.stream]["seeds"], values, strict=False)
    ]
    columns = ["stream", "stream_setting", "method", "setting", "metric", "seed", "value", "weak_learner"]
    pd.DataFrame(rows, columns=columns).to_csv(file, index=False)


def write_theorems(comparison: Comparison, audits: Iterable[str], file: Path) -> None:
    """Those of a sweep, whose rows also say at which settings."""
    rows = pd.DataFrame(Results(comparison.config, [], audits).rows("theorems"))
    rows = rows.reindex(columns=["stream", "stream_setting", "method", "setting", *COLUMNS["theorems"][2:]])
    labels = comparison.every.drop_duplicates("stream").set_index("stream")
    own: dict[str, Any] = {
        "stream_setting": rows.stream.map(labels.stream_setting),
        "stream": rows.stream.map(labels.family),
    }
    weak = {(row.method, row.setting): row.weak_learner for row in comparison.every.itertuples()}
    own["weak_learner"] = [weak[run] for run in zip(rows.method, rows.setting, strict=True)]
    rows.assign(**own).to_csv(file, index=False)


def _aligned(rows: list[list[str]], labels: int) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(text.ljust(widths[i]) if i < labels else text.rjust(widths[i]) for i, text in enumerate(row)).rstrip()
        for row in rows
    ]


def table_in_brief(comparison: Comparison) -> list[str]:
    """The weak learners or else the ranks, where there are several. Otherwise the losses, the lowest first."""
    crossed = weak_learners(comparison) if len(comparison.by_weak_learner) == len(comparison.contested) else None
    if table := crossed or ranks(comparison):
        header, rows, labels = table.header, [[cell.text for cell in row] for row in table.rows], table.labels
    else:
        header, rows, labels = ["Stream", "Method", "Loss", "95 % interval", "Against the lowest"], [], 2
        scores = _present(comparison.ranked, ["rmse", "coverage", "interval_score"])
        header += [*map(_SCORES.__getitem__, scores), "µs per row"]
        for stream, own in comparison.contested.groupby("stream", sort=False):
            for row in own.sort_values("loss", kind="stable").itertuples():
                interval, verdict = f"{number(row.low)} to {number(row.high)}", row.loss == own.loss.min()
                title = comparison.title(str(stream))
                rows.append([title, row.contender, number(row.loss), interval, _against_lowest(row, verdict)])
                rows[-1] += [number(getattr(row, score)) for score in (*scores, "microseconds")]
                if row.status != "ok":
                    rows[-1][labels:] = ["failed", *[""] * (len(header) - labels - 1)]
    lines = _aligned([header, *rows[:_MOST_LINES]], labels) if rows else []
    lines += [f"and {len(rows) - _MOST_LINES:,} more rows"] * (len(rows) > _MOST_LINES)
    if crossed:
        return [*lines, "Each number is a loss. Lower is better."]
    lines += [_RATIO_IN_BRIEF, *comparison.ranking_notes()] * bool(table)
    return lines + _left_out_of_ratios(comparison)


def notes_in_brief(comparison: Comparison) -> list[str]:
    notes = comparison.notes()
    lines = notes[:_MOST_NOTES] + [f"The report has {len(notes) - _MOST_NOTES} more notes."] * (
        len(notes) > _MOST_NOTES
    )
    if any(len(point["runs"]) > 1 for point in comparison.provenance["points"]):
        lines.append(comparison.provenance["settings_chosen"])
    runs, reused = (sum(scored[count] for scored in comparison.scored.values()) for count in ("runs", "reused"))
    lines += [f"{reused:,} of {runs:,} runs were taken from earlier results."] if reused else []
    return [*lines, f"Comparison: {comparison.folder / 'comparison.md'}"]
