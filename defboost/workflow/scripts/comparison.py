"""Write the table and the figures that set every method, setting and stream side by side."""

from pathlib import Path
from typing import TYPE_CHECKING

from defboost.errors import InputError
from defboost.experiment.jobs import job
from figures import comparison_plots, peers, survey_plots, theory_plots
from figures.comparison import Comparison
from figures.comparison_tables import write_comparison, write_scores, write_theorems
from figures.fonts import use_fonts_for
from figures.style import save
from figures.survey import survey_of
from figures.survey_tables import write_findings
from figures.theory import theory_of
from figures.theory_tables import write_theory
from figures.verdict import is_a_sweep

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    comparison, details = Comparison(Path(snakemake.input.provenance).parent), Path(snakemake.output.details)
    if comparison.ranked.empty and comparison.failures():  # with nothing to compare, only the causes matter
        raise InputError("\n".join(dict.fromkeys(comparison.every.cause)))
    use_fonts_for(comparison.titles())
    write_comparison(comparison, comparison.folder / "comparison")
    write_scores(comparison, Path(snakemake.output.scores))
    if is_a_sweep(comparison.provenance):
        write_theorems(comparison, snakemake.input.audits, comparison.folder / "theorems.csv")
    save(comparison_plots.overview(comparison), comparison.folder / "comparison")
    details.mkdir(exist_ok=True)
    figures = comparison_plots.details(comparison)
    if survey := survey_of(comparison):
        write_findings(survey)
        figures = survey_plots.details(survey)
    if theory := theory_of(comparison):
        write_theory(theory)
        figures = theory_plots.details(theory)
    for name, figure in figures:
        save(figure, details / name)
    if comparison.config["experiment"].get("peers"):
        peers.write(comparison)
