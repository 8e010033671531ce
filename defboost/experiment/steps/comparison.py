"""Write the table and the figures that set every method, setting and stream side by side."""

from pathlib import Path

from figures import comparison_plots, peers, survey_plots
from figures.comparison import Comparison
from figures.comparison_tables import write_comparison
from figures.style import save
from figures.survey import survey_of
from figures.survey_tables import write_findings


def main(folder: Path) -> None:
    comparison = Comparison(folder)
    write_comparison(comparison, folder / "comparison")
    save(comparison_plots.overview(comparison), folder / "comparison")
    (folder / "comparison").mkdir(exist_ok=True)
    if survey := survey_of(comparison):
        write_findings(survey)
    for name, figure in survey_plots.details(survey) if survey else comparison_plots.details(comparison):
        save(figure, folder / "comparison" / name)
    if comparison.config["experiment"].get("peers"):
        peers.write(comparison)
