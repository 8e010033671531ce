"""The paper's seven tables, and three of our own."""

import math
from collections.abc import Sequence

import pandas as pd

from figures.catalog import BOOSTERS
from figures.cells import Cell, TextTable
from figures.results import Results

_ERRORS = ("zero_one", "brier", "randomized")
_TIMING = (
    " Times are measured here, without compilation. Compiled ensembles vectorise across their learners, so "
    "the ratios differ from the paper's."
)


def _cell(results: Results, stream: str, method: str, metric: str, digits: int = 4) -> Cell:
    found = results.mean(stream, method, metric)
    if found is None:
        return Cell(results.why_absent(stream), source=(stream, method, metric))
    mean, error = found
    spread = "" if math.isnan(error) else f" ± {error:.{digits}f}"
    return Cell(f"{mean:.{digits}f}{spread}", source=(stream, method, metric))


def _contest(results: Results, stream: str, methods: Sequence[str], metric: str, digits: int = 4) -> list[Cell]:
    """One cell a method, with the lowest unrounded value in bold."""
    means = {method: found[0] for method in methods if (found := results.mean(stream, method, metric))}
    best = min(means, key=means.__getitem__, default=None)
    return [_cell(results, stream, method, metric, digits)._replace(bold=method == best) for method in methods]


def _titles(results: Results, *names: str) -> list[Cell]:
    return [Cell(results.title(name)) for name in names]


def _rounds(results: Results, stream: str) -> Cell:
    rounds = results.scored_rounds.get(stream)
    return Cell(f"{rounds:,}" if rounds else results.why_absent(stream))


def real_brier(results: Results) -> TextTable:
    methods = [method for method in results.methods("real") if method != "adaptive_defensive"]
    rows = [_titles(results, s) + _contest(results, s, methods, "brier") for s in results.streams("real")]
    caption = "Average Brier loss on the real binary streams. Bold marks the lowest unrounded value in a row."
    return TextTable(caption, ["Dataset", *map(results.title, methods)], rows)


def span_diagnostics(results: Results) -> TextTable:
    rows = [
        [
            *_titles(results, s),
            _cell(results, s, "least_squares", "brier"),
            _cell(results, s, "least_squares", "norm", 3),
        ]
        for s in results.streams("synthetic")
    ]
    caption = "The least-squares score fitted in hindsight, unclipped, and its norm: mean ± standard error."
    return TextTable(caption, ["Stream", "LS span squared loss", "Λ (LS)"], rows)


def synthetic(results: Results) -> TextTable:
    rows = [
        _titles(results, stream, method) + [_cell(results, stream, method, metric) for metric in _ERRORS]
        for stream in results.streams("synthetic")
        for method in results.methods("synthetic")
    ]
    caption = f"The synthetic streams: mean ± standard error over {results.experiment['seeds']} seeds."
    return TextTable(caption, ["Stream", "Algorithm", "0/1", "Brier", "Rand. err."], rows, labels=2)


def runtime(results: Results) -> TextTable:
    timings = results.timings[results.timings.stream.isin(results.streams("synthetic"))]
    rows = []
    for method in sorted(results.methods("synthetic"), key=lambda name: not name.startswith("unboosted")):
        own = timings[timings.method == method]
        if len(own):
            texts = [
                f"{own.learners.max()}",
                f"{own.seconds.mean():.5f}",
                f"{1e6 * own.seconds.sum() / own.rounds.sum():.2f}",
            ]
            rows.append(_titles(results, method) + [Cell(text) for text in texts])
    header = ["Algorithm", "Weak learners", "Seconds per stream", "Microseconds per round"]
    return TextTable("Time on the synthetic streams. The aggregator's includes its members'." + _TIMING, header, rows)


def real_streams(results: Results) -> TextTable:
    rows = []
    for stream in results.streams("real"):
        for method in results.methods("real"):
            errors = [_cell(results, stream, method, metric, 3) for metric in _ERRORS]
            constant, timing = _cell(results, stream, "best_constant", "brier", 3), results.timing(stream, method)
            speed = Cell(f"{1e6 * timing.seconds / timing.rounds:.2f}" if timing else results.why_absent(stream))
            rows.append([*_titles(results, stream, method), *errors[:2], constant, errors[2], speed])
    header = ["Dataset", "Algorithm", "0/1", "Brier", "Base", "Rand. err.", "µs/round"]
    return TextTable(
        "The real binary streams. Base is the best constant's Brier loss." + _TIMING, header, rows, labels=2
    )


def regression(results: Results) -> TextTable:
    rows, methods = [], results.regressors()
    for stream in results.streams("regression"):
        own, ogb = (results.timing(stream, method) for method in ("defensive", "ogb"))
        ratio = Cell(f"{ogb.seconds / own.seconds:.1f}×" if own and ogb else results.why_absent(stream))
        errors = _contest(results, stream, methods, "mse", 7) + _contest(results, stream, methods, "rmse", 3)
        rows.append([*_titles(results, stream), _rounds(results, stream), *errors, ratio])
    columns = [
        f"{metric}: {results.title(method)}" for metric in ("Normalized MSE", "Raw-unit RMSE") for method in methods
    ]
    return TextTable(
        "Regression after the warm-up." + _TIMING, ["Dataset", "Rounds", *columns, "OGB time / Defensive"], rows
    )


def drift(results: Results) -> TextTable:
    rows = [
        [
            Cell(results.title(stream).removeprefix("INSECTS ").capitalize()),
            _rounds(results, stream),
            *_contest(results, stream, BOOSTERS, "brier"),
            *_contest(results, stream, BOOSTERS, "zero_one"),
        ]
        for stream in results.streams("drift")
    ]
    columns = [f"{metric}: {booster}" for metric in ("Brier loss", "0/1 error") for booster in ("Basic", "Adaptive")]
    return TextTable("The two boosters on the INSECTS drift streams.", ["Drift pattern", "Rounds", *columns], rows)


def controls(results: Results) -> TextTable:
    methods = [*BOOSTERS, "persistence", "markov"]
    streams = results.streams("real") + results.streams("drift")
    rows = [_titles(results, stream) + _contest(results, stream, methods, "brier") for stream in streams]
    caption = (
        "Not in the paper: Brier loss of two forecasts that use the previous label and no context. Persistence "
        "repeats it. Markov gives the rate at which a positive label has followed it."
    )
    return TextTable(caption, ["Dataset", *map(results.title, methods)], rows)


def leads(results: Results) -> TextTable:
    rows = []
    for row in results.read("leads").itertuples():
        reading = "leads" if row.low > 0 else "lags" if row.high < 0 else "unclear"
        texts = [f"{row.lead:+.5f}", f"{row.low:+.5f}", f"{row.high:+.5f}", reading]
        rows.append(_titles(results, row.stream, row.rival) + [Cell(text) for text in texts])
    caption = (
        "Not in the paper: each rival's squared loss minus the basic booster's, with a 95 % interval from a "
        "studentised bootstrap of the means of 10 to 100 blocks ({resamples:,} resamples, and blocks of {block:,} "
        "rounds where that fits). These streams drift, so the interval describes this stream and not a future one."
    ).format(**results.experiment["bootstrap"])
    return TextTable(caption, ["Dataset", "Rival", "Lead", "Low", "High", "The booster"], rows, labels=2)


_THEOREMS = {
    "multiaccuracy": "Multiaccuracy",
    "self_orthogonality": "Self-orthogonality",
    "span": "Span",
    "edge": "Edge",
    "weak_to_strong": "Weak to strong",
    "interval_multiaccuracy": "Intervals: Multiaccuracy",
    "interval_self_orthogonality": "Intervals: Self-orthogonality",
}


def _slack(checks: pd.DataFrame) -> Cell:
    if checks.empty:
        return Cell("–")
    return Cell(f"{100 * (1 - checks.share_of_bound.max()):.1f} %" + (" *" if checks.half_passes.all() else ""))


def theorems(results: Results) -> TextTable:
    rows = []
    for (stream, method), checks in results.read("theorems").groupby(["stream", "method"], sort=False):
        slack = [_slack(checks[checks.theorem == name]) for name in _THEOREMS]
        root_holds = (checks[checks.theorem == "root_rule"].share_of_bound <= 1).all()
        rows.append([*_titles(results, stream, method), *slack, Cell("holds" if root_holds else "broken")])
    caption = (
        "Not in the paper: the share of each bound left unused, at the tightest round or interval of any seed. A "
        "negative value breaks the theorem. A star marks a bound that the constant forecast 1/2 meets too, on every "
        "seed. Span, edge and weak to strong follow from the first two columns. The root rule's inequality is checked "
        "at every round, for either label."
    )
    return TextTable(caption, ["Stream", "Algorithm", *_THEOREMS.values(), "Root rule"], rows, labels=2)


TABULATIONS = {
    "table1_real_brier": real_brier,
    "table2_span_diagnostics": span_diagnostics,
    "table3_synthetic": synthetic,
    "table4_runtime": runtime,
    "table5_real_streams": real_streams,
    "table6_regression": regression,
    "table7_drift": drift,
    "controls": controls,
    "leads": leads,
    "theorems": theorems,
}
