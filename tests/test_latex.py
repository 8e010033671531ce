"""Tables for a paper: each has a label, fits its page, and loses nothing when it is continued."""

import re
import shutil
import subprocess

import pytest

from figures.cells import Cell, TextTable
from figures.formats import write_table
from figures.latex import latex

PAGE = r"\documentclass[12pt,%s]{article}\usepackage[margin=1in]{geometry}\begin{document}%s\end{document}"


def check_compiles(tables, folder):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    for paper in ("a4paper", "letterpaper"):  # the narrower, and the shorter
        (folder / "page.tex").write_text(PAGE % (paper, "\n".join(tables)), "utf-8")
        subprocess.run(["pdflatex", "-interaction=nonstopmode", "page"], cwd=folder, capture_output=True, check=True)
        assert re.findall(r"Overfull .*|Float too large.*", (folder / "page.log").read_text("latin-1")) == []


def table(rows, columns, label="Bank"):
    header = ["Stream", "Method", *(f"Group {column // 2}: A long heading" for column in range(columns))]
    cells = [[Cell(f"{row}.{column:04}", bold=row % 2) for column in range(columns)] for row in range(1, rows + 1)]
    return TextTable("A caption of some length. " * 30, header, [[Cell(label), Cell("OGB"), *row] for row in cells], 2)


SHAPES = {
    "small": table(3, 2),
    "wide": table(3, 30),
    "long": table(200, 3),
    "wordy": table(40, 6, "MW_%" * 30 + " [a] *b"),
}


@pytest.mark.parametrize(("name", "parts"), [("small", 1), ("wide", 4), ("long", 4)])
def test_every_cell_is_there_once_and_every_part_has_a_label(name, parts):
    text = latex(SHAPES[name], name)
    assert sorted(re.findall(r"\d+\.\d{4}", text)) == sorted(cell.text for row in SHAPES[name].rows for cell in row[2:])
    labels = re.findall(r"\\label\{(.*?)\}\n\\end\{table\}", text)
    assert labels == [f"tab:{name}", *(f"tab:{name}-{part}" for part in range(2, parts + 1))]


def test_tables_of_any_shape_fit_the_page(tmp_path):
    check_compiles([latex(each, name) for name, each in SHAPES.items()], tmp_path)


def test_a_table_with_no_rows_says_so(tmp_path):
    write_table(table(0, 2), tmp_path / "leads")
    assert all("Nothing that was run" in (tmp_path / f"leads.{kind}").read_text() for kind in ("md", "tex"))
