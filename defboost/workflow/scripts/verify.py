"""Judge the results against the paper's printed cells, the numbers in its text and its prose claims."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from defboost.experiment.jobs import job
from defboost.paper.cells import Tolerances, compare, read_means
from defboost.paper.claims import check_claims

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def write(path: str, found: Iterable[dict[str, Any]]) -> None:
    """Results at other settings than the paper's get just the header."""
    rows = list(found)
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows if snakemake.params.judged else [])


with job(snakemake):
    given, output = snakemake.input, snakemake.output
    means, tolerances = read_means(Path(given.metrics)), Tolerances(Path(given.tolerances))
    write(output.verification, compare(means, Path(given.printed), tolerances))
    write(output.quoted, compare(means, Path(given.quoted), tolerances))
    write(output.claims, check_claims(means))
