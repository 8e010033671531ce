"""Fail the run, now that the report is written, if a number differs, a claim fails or a theorem is broken."""

from pathlib import Path

from defboost.errors import InputError
from figures.verdict import read_verdict

_MOST_FAILURES_SHOWN = 10


def main(folder: Path) -> None:
    verdict = read_verdict(folder)
    failures = verdict.failures[:_MOST_FAILURES_SHOWN]
    if unshown := len(verdict.failures) - len(failures):
        failures.append(f"The report has {unshown} more failures.")
    text = "\n".join([*verdict.summary, *failures, *verdict.missing, f"Report: {folder / 'report.html'}"])
    if failures:
        print(text)
        raise InputError("the results do not pass")
    (folder / "verdict.txt").write_text(text + "\n", encoding="utf-8")
