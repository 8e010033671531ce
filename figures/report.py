"""One self-contained page: the verdict, the comparison, the tables, the figures and the provenance."""

import base64
import json
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, StrictUndefined

from figures import (
    catalog,
    comparison_plots,
    comparison_tables,
    survey_plots,
    survey_tables,
    theory_plots,
    theory_tables,
)
from figures.cells import Question
from figures.comparison import Comparison
from figures.results import METRICS, Results
from figures.survey import survey_of
from figures.tables import TABULATIONS
from figures.theory import theory_of
from figures.theory_verdict import theory_verdict
from figures.verdict import read_provenance, read_rows, read_theorems_of_a_sweep, read_verdict


class Picture(NamedTuple):
    title: str
    caption: str
    image: str  # a PNG in base 64


def _picture(title: str, caption: str, file: Path) -> Picture:
    return Picture(title, caption, base64.b64encode(file.read_bytes()).decode())


def _of_the_paper(folder: Path, results: Results, figures: list[Path]) -> dict[str, Any]:
    shown = catalog.figures_of(results.config)
    return {
        "verdict": read_verdict(folder),
        "claims": read_rows(folder / "claims.csv"),
        "quoted": read_rows(folder / "quoted.csv"),
        "printed": {
            (f"table{cell['table']}", (cell["stream"], cell["method"], cell["metric"])): cell
            for cell in read_rows(folder / "verification.csv")
        },
        "figures": {file.stem: _picture(shown[file.stem].title, shown[file.stem].caption, file) for file in figures},
    }


def _of_the_comparison(comparison: Comparison) -> dict[str, Any]:
    survey, theorems = survey_of(comparison), read_theorems_of_a_sweep(comparison.folder)
    theory, captions = theory_of(comparison), dict[str, tuple[str, str]]()
    captions |= theory_plots.CAPTIONS | {"contests": survey_plots.CAPTION} | comparison_plots.CAPTIONS
    if survey:
        captions["ranks"] = survey_plots.RANKS_CAPTION
    if comparison_plots.is_mapped(comparison):
        captions["overview"] = captions["overview"][0], comparison_plots.MAP_CAPTION
    files = {name: comparison.folder / "comparison" / f"{name}.png" for name in captions}
    files["overview"] = comparison.folder / "comparison.png"
    headlines, findings, failures = list[str](), list[Question](), theorems.failures
    if survey:
        headlines, findings = survey_tables.headlines(survey), survey_tables.findings(survey)
    if theory:
        (headlines, broken), findings = theory_verdict(theory), theory_tables.findings(theory)
        failures = [*failures, *broken]
    return {
        "is_theory": bool(theory),
        "pictures": {name: _picture(*captions[name], file) for name, file in files.items() if file.exists()},
        "ranks": None if survey or theory else comparison_tables.ranks(comparison),
        "weak_learners": None if survey else comparison_tables.weak_learners(comparison),
        "losses": comparison_tables.losses(comparison),
        "notes": comparison.notes(),
        "failures": [*failures, *comparison.failures()],
        "theorems": theorems.summary,
        "headlines": headlines,
        "findings": findings,
    }


def write_report(folder: Path, results: Results | None, figures: list[Path], tabulated: list[str]) -> None:
    """`results` is None for a run that has none of the paper's tables."""
    provenance = read_provenance(folder)
    config = provenance["config"]
    tables = {name: TABULATIONS[name](results) for name in tabulated} if results else {}
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(
        Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    )
    hashes = {file: sha256 for status in provenance["data"].values() for file, sha256 in status["sha256"].items()}
    hashes |= provenance["code"] | provenance["config_files"] | provenance["files"]
    nothing: dict[str, Any] = {"verdict": None, "claims": [], "figures": {}, "printed": {}}
    page = template.render(
        **(_of_the_paper(folder, results, figures) if results else nothing),
        comparison=None if provenance["judged"] else _of_the_comparison(Comparison(folder)),
        tables={name: table for name, table in tables.items() if table.rows or provenance["judged"]},
        table_titles={name: table.title for name, table in catalog.TABLES.items()},
        title=results.title if results else lambda name: config["streams"][name]["title"],
        metrics=METRICS,
        provenance=provenance,
        hashes=hashes,
        config=json.dumps(config, indent=1),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
