"""Play a group of runs on a stream, and store every forecast."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from defboost.experiment.running.part import PartPlayer
from defboost.paper.store import read_transcript

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake, runs_users_code=True) as this:
    transcript_of = partial(read_transcript, *snakemake.input.contexts) if snakemake.input.contexts else None
    PartPlayer(this, snakemake.params, transcript_of, Path(snakemake.output.forecasts)).play()
