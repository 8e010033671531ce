"""Check the theorems on one stream's boosters, and fit the best score in hindsight."""

from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from defboost.paper.audit import audit
from defboost.paper.recorded import Recorded
from defboost.paper.store import read_transcript

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    params = snakemake.params
    recorded = Recorded(params.stream, [snakemake.input.forecasts])
    transcripts = ((seed, read_transcript(snakemake.input.contexts, seed)) for seed in recorded.seeds)
    audit(recorded, params.entries, transcripts, params.hard_core).write(snakemake.output.share)
