"""The verdict in words, for the terminal and the report alike."""

import csv
import json
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple


class Verdict(NamedTuple):
    summary: list[str]
    failures: list[str]
    missing: list[str]


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def read_sources(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The status of every real stream, and of those that are missing."""
    statuses = json.loads((folder / "sources.json").read_text())["streams"]
    return statuses, {name: status for name, status in statuses.items() if not status["fingerprint"]}


def describe_missing(missing: dict[str, dict[str, Any]]) -> list[str]:
    return [f"Missing: {name}, {status['why']}. {status['remedy']}" for name, status in missing.items()]


def _tally(rows: list[dict[str, str]], statuses: dict[str, str]) -> str:
    counts = Counter(row["status"] for row in rows)
    return ", ".join(f"{counts[status]} {word}" for status, word in statuses.items())


def read_verdict(folder: Path) -> Verdict:
    provenance = json.loads((folder / "provenance.json").read_text())
    cells, claims, theorems = (read_rows(folder / f"{name}.csv") for name in ("verification", "claims", "theorems"))
    broken = [row for row in theorems if not float(row["share_of_bound"] or "nan") <= 1]
    summary = ["These settings are not the paper's, so they are not judged against it."]
    if provenance["judged"]:
        summary = [
            f"Printed cells: {_tally(cells, {status: status for status in ('reproduced', 'differing', 'not run')})}.",
            f"Prose claims: {_tally(claims, {'holds': 'hold', 'fails': 'fail', 'not run': 'not run'})}.",
        ]
    summary.append(f"Theorem checks: {len(theorems) - len(broken)} of {len(theorems)} hold at every round.")
    summary += [f"Warning: {status['warning']}" for status in provenance["data"].values() if status["warning"]]
    failures = [
        "Differs: table {table}, {stream}, {method}, {metric} is {computed}, printed {printed}.".format(**cell)
        for cell in cells
        if cell["status"] == "differing"
    ]
    failures += ["Broken: {theorem} of {method} on {stream}, seed {seed}.".format(**row) for row in broken]
    return Verdict(summary, failures, describe_missing(provenance["missing"]))
