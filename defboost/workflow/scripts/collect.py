"""Gather the streams' shares into the result files."""

from typing import TYPE_CHECKING

from defboost.errors import InputError
from defboost.experiment.jobs import job
from figures.results import Results

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    if not snakemake.params.streams:
        raise InputError("a sweep, or a run outside the paper's protocol, has its scores in comparison.csv")
    results = Results(snakemake.params.settings, snakemake.params.streams, snakemake.input.shares)
    for name, file in snakemake.output.items():
        if file.endswith(".parquet"):
            results.points(name).to_parquet(file, index=False)
        else:
            results.read(name).to_csv(file, index=False)
