"""What the terminal gets at the end of a run."""

from pathlib import Path

from figures.comparison import Comparison
from figures.comparison_tables import notes_in_brief, table_in_brief
from figures.survey import survey_of
from figures.survey_tables import headlines
from figures.verdict import describe_missing, describe_warnings, read_provenance, read_theorems_of_a_sweep, read_verdict

_MOST_FAILURES_SHOWN = 10


def _in_brief(comparison: Comparison) -> list[str]:
    survey = survey_of(comparison)
    return [*((survey and headlines(survey)) or table_in_brief(comparison)), *notes_in_brief(comparison)]


def last_word(folder: Path) -> tuple[list[str], bool]:
    """Its lines, and whether a point, a number, a claim or a theorem has failed."""
    provenance = read_provenance(folder)
    lines, failures = read_verdict(folder) if provenance["streams"] else read_theorems_of_a_sweep(folder)
    if not provenance["streams"]:
        lines += describe_warnings(provenance["data"])
    if not provenance["judged"]:
        comparison = Comparison(folder)
        lines, failures = [*_in_brief(comparison), *lines], [*failures, *comparison.failures()]
    lines += failures[:_MOST_FAILURES_SHOWN]
    if len(failures) > _MOST_FAILURES_SHOWN:
        lines.append(f"The report has {len(failures) - _MOST_FAILURES_SHOWN} more failures.")
    lines += [*describe_missing(provenance["missing"]), f"Report: {folder / 'report.html'}"]
    return lines, bool(failures) or any(status.get("has_failed") for status in provenance["missing"].values())
