"""Download or make a stream's file. The output says what went wrong, and is empty if nothing did."""

from pathlib import Path
from typing import TYPE_CHECKING

from data_loaders import DataError
from data_loaders.fetch import obtain
from data_loaders.sources import Source
from defboost.experiment.jobs import job
from defboost.experiment.made_tables import make_table

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake, runs_users_code=bool(snakemake.params.source.get("call"))) as this:
    source, folder, failure = Source(**snakemake.params.source), Path(snakemake.params.folder), ""
    if source.call:
        try:
            make_table(source.call, folder / source.download, this.keys.of_folder(folder), this.watch)
        except DataError as error:
            failure = this.cause_of(error)
    else:
        failure = obtain(source, folder, snakemake.params.patience)
    Path(snakemake.output.failure).write_text(failure, "utf-8")
