"""What the terminal gets at the end of a run."""

from pathlib import Path

from figures.comparison import Comparison
from figures.comparison_tables import notes_in_brief, table_in_brief
from figures.survey import survey_of
from figures.survey_tables import headlines
from figures.theory import theory_of
from figures.theory_verdict import theory_verdict
from figures.verdict import (
    Verdict,
    describe_missing,
    describe_warnings,
    read_provenance,
    read_theorems_of_a_sweep,
    read_verdict,
)

_MOST_FAILURES_SHOWN = 10


def _in_brief(comparison: Comparison) -> Verdict:
    survey, theory = survey_of(comparison), theory_of(comparison)
    lines, failures = theory_verdict(theory) if theory else (headlines(survey) if survey else [], [])
    summary = [*(lines or table_in_brief(comparison)), *notes_in_brief(comparison)]
    return Verdict(summary, [*failures, *comparison.failures()])


def last_word(folder: Path) -> tuple[list[str], bool]:
    """Its lines, and whether a point, a number, a claim or a theorem has failed."""
    provenance = read_provenance(folder)
    lines, failures = read_verdict(folder) if provenance["streams"] else read_theorems_of_a_sweep(folder)
    if not provenance["streams"]:
        lines += describe_warnings(provenance["data"])
    if not provenance["judged"]:
        brief = _in_brief(Comparison(folder))
        lines, failures = [*brief.summary, *lines], [*failures, *brief.failures]
    lines += failures[:_MOST_FAILURES_SHOWN]
    if len(failures) > _MOST_FAILURES_SHOWN:
        lines.append(f"The report has {len(failures) - _MOST_FAILURES_SHOWN} more failures.")
    lines += [*describe_missing(provenance["missing"]), f"Report: {folder / 'report.html'}"]
    return lines, bool(failures) or any(status.get("has_failed") for status in provenance["missing"].values())
