"""Draw the paper's figures."""

from pathlib import Path

from figures.catalog import figure_names
from figures.draw import draw
from figures.results import Results


def main(folder: Path, names: list[str] | None = None) -> None:
    """Without `names`, all those that have something to show."""
    results = Results(folder)
    (folder / "figures").mkdir(exist_ok=True)
    for name in names or figure_names(results.experiment["hard_core"]):
        draw(results, name, folder / "figures", even_if_blank=names is not None)
