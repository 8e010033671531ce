"""Draw some of the figures."""

from pathlib import Path

from figures.draw import draw
from figures.results import Results


def main(folder: Path, names: list[str]) -> None:
    results = Results(folder)
    for name in names:
        draw(results, name, folder / "figures")
