"""Write the table and the figures that set every method, setting and stream side by side."""

from pathlib import Path
from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from figures import comparison_plots, peers, survey_plots
from figures.comparison import Comparison
from figures.comparison_tables import write_comparison
from figures.style import save
from figures.survey import survey_of
from figures.survey_tables import write_findings

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    comparison, details = Comparison(Path(snakemake.input.provenance).parent), Path(snakemake.output.details)
    write_comparison(comparison, comparison.folder / "comparison")
    save(comparison_plots.overview(comparison), comparison.folder / "comparison")
    details.mkdir(exist_ok=True)
    if survey := survey_of(comparison):
        write_findings(survey)
    for name, figure in survey_plots.details(survey) if survey else comparison_plots.details(comparison):
        save(figure, details / name)
    if comparison.config["experiment"].get("peers"):
        peers.write(comparison)
