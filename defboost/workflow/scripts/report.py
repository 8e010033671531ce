"""Write the page that has the verdict, any comparison, and every table and figure."""

from pathlib import Path
from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from figures.report import write_report
from figures.results import Results

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    given, params = snakemake.input, snakemake.params
    results = Results(params.settings, params.streams, given.shares) if params.streams else None
    write_report(Path(snakemake.output.page).parent, results, [Path(file) for file in given.figures], params.tables)
