"""A table's Markdown and CSV forms, and its files."""

import csv
import re
from pathlib import Path

from figures.cells import Cell, TextTable
from figures.latex import latex

# An underscore within a word means nothing, and nor do these brackets and signs on their own.
_MARKUP = re.compile(r"[\\`*|~$]|(?<![^\W_])_|_(?![^\W_])|<(?! )|\](?=[(\[])|&(?=#?\w+;)")


def _plain(text: str) -> str:
    """A file's name or a method's stays text."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def markdown(table: TextTable) -> str:
    def texts(row: list[Cell]) -> list[str]:
        own = [_plain(cell.text) if place < table.labels else cell.text for place, cell in enumerate(row)]
        return [f"**{text}**" if cell.bold else text for cell, text in zip(row, own, strict=True)]

    rule = [":--"] * table.labels + ["--:"] * (len(table.header) - table.labels)
    lines = [list(map(_plain, table.header)), rule, *map(texts, table.rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{table.caption}\n"


def write_for_reading(tables: dict[str, TextTable], stem: Path) -> None:
    """By the name that each has in LaTeX. One with no rows says so, in place of a header over nothing."""
    nothing = "Nothing that was run belongs in this table."
    filled = {
        name: each if each.rows else TextTable(each.caption, ["Note"], [[Cell(nothing)]])
        for name, each in tables.items()
    }
    stem.with_suffix(".md").write_text("\n".join(map(markdown, filled.values())), encoding="utf-8")
    stem.with_suffix(".tex").write_text("\n".join(latex(each, name) for name, each in filled.items()), encoding="utf-8")


def write_table(table: TextTable, stem: Path) -> None:
    write_for_reading({stem.name: table}, stem)
    with stem.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
        rows = [[cell.text for cell in row] for row in table.rows]
        csv.writer(file, lineterminator="\n").writerows([table.header, *rows])
