"""Write the table and the figures that set every method, setting and stream side by side."""

from pathlib import Path

from figures import comparison_plots, peers
from figures.comparison import Comparison
from figures.comparison_tables import write_comparison
from figures.style import save


def main(folder: Path) -> None:
    comparison = Comparison(folder)
    write_comparison(comparison, folder / "comparison")
    save(comparison_plots.overview(comparison), folder / "comparison")
    (folder / "comparison").mkdir(exist_ok=True)
    for name, figure in comparison_plots.details(comparison):
        save(figure, folder / "comparison" / name)
    if comparison.config["experiment"].get("peers"):
        peers.write(comparison)
