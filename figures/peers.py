"""The files of an experiment that lists `peers`: its comparison, with and without past outcomes side by side."""

import shutil

import numpy as np
import pandas as pd

from figures.cells import Cell, TextTable
from figures.comparison import Comparison
from figures.formats import write_table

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
        return Cell("failed" if method in rows.index and pd.isna(rows.brier[method]) else "–")
    text = f"{value:.2f}" if measure == "microseconds" else f"{value:.4f}" if value >= 0.002 else f"{value:.5f}"
    return Cell(text, bold=value == rows[measure].min())


def _scores(comparison: Comparison) -> pd.DataFrame:
    frame = comparison.listed
    past_outcomes = [comparison.config["streams"][name].get("past_outcomes") is not False for name in frame.stream]
    own = {"stream": frame.family, "past_outcomes": past_outcomes, "setting": frame.tried, "brier": frame.loss}
    return frame.assign(**own)[["stream", "method", "past_outcomes", "setting", *_MEASURES]]


def _table(frame: pd.DataFrame, comparison: Comparison) -> TextTable:
    rows, config = [], comparison.config
    for stream in config["experiment"]["streams"]:
        own = frame[frame.stream == stream].drop_duplicates(["method", "past_outcomes"]).set_index("method")
        first = next(each for each in config["streams"].values() if each["family"] == stream)
        title = Cell(first["title"].partition(", past_outcomes")[0])
        if own.empty:
            rows.append([title, Cell("all"), *[Cell("missing")] * (len(_PAST) * len(_MEASURES))])
            continue
        for method in dict.fromkeys(frame.method):
            cells = [_cell(own[own.past_outcomes == past], method, measure) for past in _PAST for measure in _MEASURES]
            rows.append([title, Cell(config["methods"][method]["title"]), *cells])
    columns = [f"{past}: {measure}" for past in _PAST.values() for measure in _MEASURES.values()]
    caption = (
        "Not in the paper. Bold marks the lowest for a stream. On the regression streams, Brier loss is the squared "
        "error on [0, 1] after the warm-up. A method that tried several settings gets its best on each stream."
    )
    return TextTable(caption, ["Stream", "Method", *columns], rows, labels=2)


def write(comparison: Comparison) -> None:
    folder, frame = comparison.folder, _scores(comparison)
    frame.to_csv(folder / "scores.csv", index=False)
    write_table(_table(frame, comparison), folder / "peers")
    for kind in ("png", "pdf"):
        shutil.copyfile(folder / f"comparison.{kind}", folder / f"peers.{kind}")
