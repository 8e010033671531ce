"""Download or make a stream's file. The output says what went wrong, and is empty if nothing did."""

from pathlib import Path
from typing import TYPE_CHECKING

from data_loaders.fetch import obtain
from data_loaders.sources import Source
from defboost.experiment.jobs import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    params = snakemake.params
    failure = obtain(Source(**params.source), Path(params.folder), params.patience)
    Path(snakemake.output.failure).write_text(failure, "utf-8")
