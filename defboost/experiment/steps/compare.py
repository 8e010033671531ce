"""Gather the races into the peers' table and figure."""

import json
from pathlib import Path

import pandas as pd

from defboost.errors import InputError
from defboost.experiment.planning.catalog import Config
from defboost.experiment.running.provenance import provenance
from figures import peers
from figures.formats import write_table
from figures.style import save
from figures.verdict import describe_missing, describe_warnings, read_sources


def main(folder: Path, config: Config) -> None:
    data, missing = read_sources(folder)
    races = [folder / "races" / f"{name}.json" for name in config["experiment"]["streams"] if name not in missing]
    if not races:
        raise InputError("\n".join(["no stream has its data.", *describe_missing(missing)]))
    frame = pd.DataFrame([row for race in races for row in json.loads(race.read_text())])
    frame.to_csv(folder / "scores.csv", index=False)
    write_table(peers.table(frame, config), folder / "peers")
    save(peers.figure(frame, config), folder / "peers")
    (folder / "provenance.json").write_text(json.dumps({**provenance(), "data": data, "config": config}, indent=1))
    lines = [
        *describe_warnings(data),
        *describe_missing(missing),
        f"Table and figure: {folder / 'peers.md'}, {folder / 'peers.png'}",
    ]
    (folder / "summary.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
