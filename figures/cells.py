"""A table of texts, and how numbers are written in it."""

import math
from typing import NamedTuple


class Cell(NamedTuple):
    text: str
    bold: bool = False
    source: tuple[str, str, str] | None = None  # stream, method and metric


class TextTable(NamedTuple):
    caption: str
    header: list[str]  # "Group: column" sets a column under a shared heading in LaTeX
    rows: list[list[Cell]]
    labels: int = 1  # leading columns of text; with more than one, a rule parts each group of rows


def number(value: float) -> str:
    """Three or four figures, or whole units, and no exponent unless it is tiny or has too many digits to read."""
    if math.isnan(value):
        return "–"
    if value < 0:
        return f"-{number(-value)}"
    if value >= 1e15:
        return f"{value:.3g}"
    return f"{value:,.0f}" if value >= 999.5 else f"{value:.4f}" if 0.01 <= value < 1 else f"{value:#.3g}".rstrip(".")


def ratio_cell(value: float) -> Cell:
    return Cell("–" if math.isnan(value) else "∞" if math.isinf(value) else f"{value:.3f}")


class Question(NamedTuple):
    """A table under a heading of the report."""

    name: str
    title: str
    table: TextTable
