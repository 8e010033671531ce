"""What the terminal gets at the end of a run."""

from pathlib import Path

from figures.comparison import Comparison
from figures.comparison_tables import notes_in_brief, table_in_brief
from figures.survey import survey_of
from figures.survey_tables import headlines
from figures.verdict import describe_missing, describe_warnings, read_provenance, read_verdict

_MOST_FAILURES_SHOWN = 10


def _in_brief(comparison: Comparison) -> list[str]:
    survey = survey_of(comparison)
    return [*((survey and headlines(survey)) or table_in_brief(comparison)), *notes_in_brief(comparison)]


def last_word(folder: Path) -> tuple[list[str], bool]:
    """Its lines, and whether a number, a claim or a theorem has failed."""
    provenance = read_provenance(folder)
    failures, lines = [], describe_warnings(provenance["data"])
    if provenance["streams"]:
        verdict = read_verdict(folder)
        failures, lines = verdict.failures[:_MOST_FAILURES_SHOWN], verdict.summary
        if unshown := len(verdict.failures) - len(failures):
            failures.append(f"The report has {unshown} more failures.")
    compared = [] if provenance["judged"] else _in_brief(Comparison(folder))
    missing = describe_missing(provenance["missing"])
    return [*compared, *lines, *failures, *missing, f"Report: {folder / 'report.html'}"], bool(failures)
