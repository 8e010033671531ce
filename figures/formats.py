"""A table, and its Markdown, CSV and LaTeX forms."""

import csv
import math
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


def number(value: float) -> str:
    """Three or four figures, or whole units, and no exponent unless it is tiny or has too many digits to read."""
    if math.isnan(value):
        return "–"
    if value >= 1e15:
        return f"{value:.3g}"
    return f"{value:,.0f}" if value >= 999.5 else f"{value:.4f}" if 0.01 <= value < 1 else f"{value:#.3g}".rstrip(".")


def ratio_cell(value: float) -> Cell:
    return Cell("–" if math.isnan(value) else "∞" if math.isinf(value) else f"{value:.3f}")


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


_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%_#${}"},
    "±": r"$\pm$",
    "∞": r"$\infty$",
    "×": r"$\times$",
    "µ": r"$\mu$",
    "Λ": r"$\Lambda$",
    "−": "$-$",
    "–": "--",
    "^": r"\^{}",
    "~": r"\~{}",
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _escaped(text: str) -> str:
    return re.sub(r"\s+", " ", text).translate(str.maketrans(_LATEX))


def _latex_label(text: str) -> str:
    """A row's first bracket or star would belong to the line break before it, and two hyphens would make a dash."""
    return "{}" * text.lstrip().startswith(("[", "*")) + "-{}".join(map(_escaped, re.split(r"-(?=-)", text)))


def _latex_cell(cell: Cell, is_label: bool) -> str:
    """Numbers lose their leading zero, as in the paper."""
    text = (
        _latex_label(cell.text) if is_label else _escaped(re.sub(r"(?<![\d.])0\.", ".", cell.text).replace(" ± ", "±"))
    )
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
        lines.append(" & ".join(_latex_cell(cell, place < table.labels) for place, cell in enumerate(row)) + r" \\")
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
