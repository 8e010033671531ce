"""Fail the run, now that the report is written, if a cell differs or a theorem is broken."""

from pathlib import Path

from defboost.errors import InputError
from figures.verdict import read_verdict


def main(folder: Path) -> None:
    verdict = read_verdict(folder)
    text = "\n".join([*verdict.summary, *verdict.failures, *verdict.missing, f"Report: {folder / 'report.html'}"])
    if verdict.failures:
        raise InputError(f"the results do not pass.\n{text}")
    (folder / "verdict.txt").write_text(text + "\n")
