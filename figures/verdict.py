"""The verdict in words, for the terminal and the report alike."""

import csv
import json
from collections import Counter
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple


class Verdict(NamedTuple):
    summary: list[str]
    failures: list[str]


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_provenance(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "provenance.json").read_text())


def describe_missing(missing: dict[str, dict[str, Any]]) -> list[str]:
    """A reason that several streams share is given once."""
    lines = []
    for why in dict.fromkeys(status["why"] for status in missing.values()):
        alike = {name: status for name, status in missing.items() if status["why"] == why}
        lines.append(f"Missing: {', '.join(alike)}: {why}.")
        remote = (status for status in alike.values() if status["addresses"])
        lines += dict.fromkeys(f"  Save {status['addresses'][0]} as {status['save_as']}" for status in remote)
    return lines


def describe_warnings(data: dict[str, dict[str, Any]]) -> list[str]:
    return [f"Warning: {status['warning']}" for status in data.values() if status.get("warning")]


def _tally(rows: list[dict[str, str]], statuses: dict[str, str]) -> str:
    counts = Counter(row["status"] for row in rows)
    return ", ".join(f"{counts[status]} {word}" for status, word in statuses.items())


def _holds(check: dict[str, str]) -> bool:
    return float(check["share_of_bound"] or "nan") <= 1


def _broken(checks: list[dict[str, str]]) -> list[str]:
    def named(check: dict[str, str], name: str, setting: str) -> str:
        return " ".join(filter(None, [check[name], check.get(setting)]))

    return [
        f"Broken: {check['theorem']} of {named(check, 'method', 'setting')} on "
        f"{named(check, 'stream', 'stream_setting')}, seed {check['seed']}."
        for check in checks
        if not _holds(check)
    ]


def _theorem_lines(checks: list[dict[str, str]]) -> list[str]:
    """A check that follows from another is not counted."""
    if not checks:
        return ["No booster with a known guarantee was run, so no theorem was checked."]
    counted = [check for check in checks if check["independent"] == "True"]
    passed, easy = sum(map(_holds, counted)), sum(check["half_passes"] == "True" for check in counted)
    return [
        f"The boosters pass {passed:,} of {len(counted):,} checks of the paper's theorems.",
        f"Always forecasting 1/2 would pass {easy:,} of those checks, and fail the other {len(counted) - easy:,}.",
    ]


def _differing(place: str, numbers: list[dict[str, str]]) -> list[str]:
    line = "Differs: " + place + ", {stream}, {method}, {metric} is {computed}, printed {printed}."
    return [line.format(**number) for number in numbers if number["status"] == "differing"]


def is_a_sweep(provenance: dict[str, Any]) -> bool:
    """The tests of the theorems sweep their streams' settings."""
    return provenance["request"]["multirun"] or bool(provenance["config"]["experiment"].get("theory"))


def read_theorems_of_a_sweep(folder: Path) -> Verdict:
    checks = read_rows(folder / "theorems.csv") if is_a_sweep(read_provenance(folder)) else []
    return Verdict(_theorem_lines(checks) if checks else [], _broken(checks))


def read_verdict(folder: Path) -> Verdict:
    provenance = read_provenance(folder)
    cells, quoted, claims, checks = (
        read_rows(folder / f"{name}.csv") for name in ("verification", "quoted", "claims", "theorems")
    )
    summary = ["These settings are not the paper's, so they are not judged against it."]
    if provenance["judged"]:
        statuses = {status: status for status in ("reproduced", "differing", "not run")}
        summary = [
            f"Printed cells: {_tally(cells, statuses)}.",
            f"Numbers in the text: {_tally(quoted, statuses)}.",
            f"Prose claims: {_tally(claims, {'holds': 'hold', 'fails': 'fail', 'not run': 'not run'})}.",
        ]
    summary += _theorem_lines(checks) + describe_warnings(provenance["data"])
    failed = ["Claim fails: {claim}. {evidence}".format(**claim) for claim in claims if claim["status"] == "fails"]
    differing = _differing("table {table}", cells) + _differing("{section}", quoted)
    # Each kind of failure comes among the first few, which are all that a terminal gets.
    failures = [line for lines in zip_longest(failed, _broken(checks), differing) for line in lines if line]
    return Verdict(summary, failures)
