"""Write one table, as Markdown, CSV and LaTeX."""

from pathlib import Path
from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from figures.formats import write_table
from figures.results import Results
from figures.tables import TABULATIONS

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    results = Results(snakemake.params.settings, snakemake.params.streams, snakemake.input.shares)
    table = TABULATIONS[snakemake.wildcards.table](results)
    caption = f"{table.caption} {snakemake.params.remark}".strip()
    write_table(table._replace(caption=caption), Path(snakemake.output.csv).with_suffix(""))
