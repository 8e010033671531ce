"""A table, and its Markdown, CSV and LaTeX forms."""

import csv
import re
from pathlib import Path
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


def markdown(table: TextTable) -> str:
    rule = [":--"] * table.labels + ["--:"] * (len(table.header) - table.labels)
    body = [
        [(f"**{cell.text}**" if cell.bold else cell.text).replace("|", r"\|") for cell in row] for row in table.rows
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in [table.header, rule, *body]) + f"\n{table.caption}\n"


_LATEX = {
    "±": r"$\pm$",
    "×": r"$\times$",
    "µ": r"$\mu$",
    "Λ": r"$\Lambda$",
    "−": "$-$",
    "–": "--",
    "^": r"\^{}",
    "~": r"\~{}",
}


def _escaped(text: str) -> str:
    return re.sub(r"([&%_#${}])", r"\\\1", text.replace("\\", "/")).translate(str.maketrans(_LATEX))


def _latex_cell(cell: Cell) -> str:
    text = _escaped(re.sub(r"(?<![\d.])0\.", ".", cell.text).replace(" ± ", "±"))
    return rf"\textbf{{{text}}}" if cell.bold else text


def _latex_header(header: list[str]) -> list[str]:
    groups, _, names = zip(*(_escaped(name).rpartition(": ") for name in header), strict=True)
    spans = [
        rf"\multicolumn{{{groups.count(group)}}}{{c}}{{{group}}}" if group else ""
        for i, group in enumerate(groups)
        if not group or groups.index(group) == i
    ]
    return [" & ".join(row) + r" \\" for row in ([spans, names] if any(groups) else [names])]


def latex(table: TextTable) -> str:
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [r"\begin{table}", r"\centering\scriptsize", rf"\begin{{tabular}}{{{columns}}}", r"\hline"]
    lines += _latex_header(table.header)
    for i, row in enumerate(table.rows):
        if i == 0 or (table.labels > 1 and row[0] != table.rows[i - 1][0]):
            lines.append(r"\hline")
        lines.append(" & ".join(map(_latex_cell, row)) + r" \\")
    lines += [r"\hline", r"\end{tabular}", rf"\caption{{{_escaped(table.caption)}}}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def write_for_reading(tables: list[TextTable], stem: Path) -> None:
    stem.with_suffix(".md").write_text("\n".join(map(markdown, tables)), encoding="utf-8")
    stem.with_suffix(".tex").write_text("\n".join(map(latex, tables)), encoding="utf-8")


def write_table(table: TextTable, stem: Path) -> None:
    write_for_reading([table], stem)
    with stem.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
        rows = [[cell.text for cell in row] for row in table.rows]
        csv.writer(file, lineterminator="\n").writerows([table.header, *rows])
