"""Gather the streams' scores into the files that tables and figures are made from."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from defboost.experiment.planning.catalog import Config
from defboost.experiment.running.provenance import provenance
from defboost.state.files import replacing
from figures.verdict import read_sources

COLUMNS = {
    "metrics": "stream method setting metric mean stderr seeds",
    "controls": "stream method setting metric mean stderr seeds",
    "scores": "stream method setting metric seed value",
    "timings": "stream method learners rounds seconds",
    "theorems": "stream method seed theorem share_of_bound independent half_passes",
    "leads": "stream rival metric lead low high",
    "curves": "stream method curve round mean stderr",
    "hard_core": "stream length round density edge",
}
_PARQUET = ("curves", "hard_core")


def _write_rows(folder: Path, scored: list[dict[str, Any]]) -> None:
    for file, columns in COLUMNS.items():
        frame = pd.DataFrame([row for each in scored for row in each["rows"].get(file, [])], columns=columns.split())
        with replacing(folder / f"{file}.{'parquet' if file in _PARQUET else 'csv'}") as draft:
            (frame.to_parquet if file in _PARQUET else frame.to_csv)(draft, index=False)


def main(
    folder: Path, config: Config, judged: bool, streams: list[str], in_tables: list[str], notes: list[str]
) -> None:
    """`in_tables` are the streams that the paper's tables list."""
    data, missing = read_sources(folder)
    present = [name for name in in_tables if name not in missing]
    scored = {name: json.loads((folder / "scored" / f"{name}.json").read_text()) for name in present}
    if in_tables:
        _write_rows(folder, list(scored.values()))
    record = {
        **provenance(),
        "judged": judged,
        "streams": in_tables,
        "compared": [] if judged else streams,
        "scored_rounds": {name: each["scored_rounds"] for name, each in scored.items()},
        "missing": missing,
        "data": {name: status for name, status in data.items() if name not in missing},
        "notes": notes,
        "config": config,
    }
    with replacing(folder / "provenance.json") as draft:
        draft.write(json.dumps(record, indent=1).encode())
