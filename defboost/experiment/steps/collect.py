"""Gather the streams' scores into the files that tables and figures are made from."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.plan import plan_experiment
from defboost.experiment.running.provenance import provenance
from defboost.models.atomic import replacing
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


def main(folder: Path, config: Config, judged: bool) -> None:
    data, missing = read_sources(folder)
    plans = plan_experiment(config)
    rows: dict[str, list[Any]] = {name: [] for name in COLUMNS}
    scored_rounds = {}
    for name in (name for name in plans if name not in missing):
        scored = json.loads((folder / "scored" / f"{name}.json").read_text())
        scored_rounds[name] = scored["scored_rounds"]
        for file, found in scored["rows"].items():
            rows[file] += found
    for file, columns in COLUMNS.items():
        frame = pd.DataFrame(rows[file], columns=columns.split())
        with replacing(folder / f"{file}.{'parquet' if file in _PARQUET else 'csv'}") as draft:
            (frame.to_parquet if file in _PARQUET else frame.to_csv)(draft, index=False)
    record = {
        **provenance(),
        "judged": judged,
        "streams": list(plans),
        "scored_rounds": scored_rounds,
        "missing": missing,
        "data": {name: status for name, status in data.items() if name not in missing},
        "config": config,
    }
    with replacing(folder / "provenance.json") as draft:
        draft.write_text(json.dumps(record, indent=1))
