"""Check that a stream's files are the published ones, and record their hashes."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from data_loaders.fetch import checked_status
from data_loaders.sources import Source
from defboost.experiment.jobs import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as this:
    params = snakemake.params
    this.watch.add_data(params.files)
    status = checked_status(Source(**params.source), [Path(file) for file in params.files])
    Path(snakemake.output.checked).write_text(json.dumps(status))
