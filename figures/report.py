"""One self-contained page: the verdict, the tables beside the paper's values, the figures and the provenance."""

import base64
import json
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined

from figures import catalog
from figures.formats import Table
from figures.results import METRICS, Results
from figures.verdict import read_rows, read_verdict


class Picture(NamedTuple):
    title: str
    caption: str
    image: str  # a PNG in base 64


def _picture(results: Results, name: str) -> Picture:
    image = base64.b64encode((results.folder / "figures" / f"{name}.png").read_bytes()).decode()
    return Picture(catalog.title(name, results.config["streams"]), catalog.caption(name), image)


def write_report(results: Results, tables: dict[str, Table], path: Path) -> None:
    folder = results.folder
    printed = {
        (f"table{cell['table']}", (cell["stream"], cell["method"], cell["metric"])): cell
        for cell in read_rows(folder / "verification.csv")
    }
    figures = {name: _picture(results, name) for name in catalog.figure_names(results.experiment["hard_core"])}
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(
        Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    )
    page = template.render(
        verdict=read_verdict(folder),
        claims=read_rows(folder / "claims.csv"),
        tables=tables,
        printed=printed,
        figures=figures,
        table_titles=catalog.TABLES,
        title=results.title,
        quoted=read_rows(folder / "quoted.csv"),
        metrics=METRICS,
        provenance=results.provenance,
        config=json.dumps(results.config, indent=1),
    )
    path.write_text(page, encoding="utf-8")
