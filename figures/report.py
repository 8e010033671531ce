"""One self-contained page: the verdict, the tables beside the paper's values, the figures and the provenance."""

import base64
import json
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from figures.catalog import caption, figure_names
from figures.formats import Table
from figures.results import Results
from figures.verdict import read_rows, read_verdict


def _heading(name: str) -> str:
    """`table1_real_brier` becomes "Table 1: real brier"."""
    first, _, rest = name.partition("_")
    kind = first.rstrip("0123456789")
    if kind == first:
        return name.replace("_", " ").capitalize()
    return f"{kind.title()} {int(first.removeprefix(kind))}: {rest.replace('_', ' ')}"


def write_report(results: Results, tables: dict[str, Table], path: Path) -> None:
    folder = results.folder
    printed = {
        (f"table{cell['table']}", (cell["stream"], cell["method"], cell["metric"])): cell
        for cell in read_rows(folder / "verification.csv")
    }
    figures = {
        name: (base64.b64encode((folder / "figures" / f"{name}.png").read_bytes()).decode(), caption(name))
        for name in figure_names(results.experiment["hard_core"])
    }
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(
        Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    )
    page = template.render(
        verdict=read_verdict(folder),
        claims=read_rows(folder / "claims.csv"),
        tables=tables,
        printed=printed,
        figures=figures,
        heading=_heading,
        provenance=results.provenance,
        config=json.dumps(results.config, indent=1),
    )
    path.write_text(page, encoding="utf-8")
