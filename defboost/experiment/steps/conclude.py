"""Write the last word. Fail the run, now that the report is written, if a number, a claim or a theorem is wrong."""

from pathlib import Path

from defboost.errors import InputError, printable
from defboost.experiment.planning.request import SUMMARY, VERDICT
from figures.comparison import Comparison
from figures.comparison_tables import notes_in_brief, table_in_brief
from figures.survey import survey_of
from figures.survey_tables import headlines
from figures.verdict import describe_missing, describe_warnings, read_provenance, read_verdict

_MOST_FAILURES_SHOWN = 10


def _in_brief(comparison: Comparison) -> list[str]:
    survey = survey_of(comparison)
    return [*((survey and headlines(survey)) or table_in_brief(comparison)), *notes_in_brief(comparison)]


def main(folder: Path) -> None:
    provenance = read_provenance(folder)
    failures, lines, last_word = [], describe_warnings(provenance["data"]), SUMMARY
    if provenance["streams"]:
        verdict = read_verdict(folder)
        failures, lines, last_word = verdict.failures[:_MOST_FAILURES_SHOWN], verdict.summary, VERDICT
        if unshown := len(verdict.failures) - len(failures):
            failures.append(f"The report has {unshown} more failures.")
    compared = [] if provenance["judged"] else _in_brief(Comparison(folder))
    lines = [*compared, *lines, *failures, *describe_missing(provenance["missing"])]
    text = printable("\n".join([*lines, f"Report: {folder / 'report.html'}"]))
    if failures:
        print(text)
        raise InputError("the results do not pass")
    (folder / last_word).write_text(text + "\n", encoding="utf-8")
