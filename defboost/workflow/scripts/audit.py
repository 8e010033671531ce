"""Check the theorems on one stream's boosters, and fit the best score in hindsight."""

from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from defboost.paper.audit import audit
from defboost.paper.recorded import Recorded, have_forecasts
from defboost.paper.shares import Share
from defboost.paper.store import read_transcript

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    params, given = snakemake.params, snakemake.input
    if have_forecasts(given.forecasts):
        transcripts = ((seed, read_transcript(given.contexts, seed)) for seed in params.seeds)
        share = audit(
            Recorded(params.stream, given.forecasts), params.entries, params.runs, transcripts, params.hard_core
        )
    else:
        share = Share(params.stream["name"], seeds=[], scored_rounds=0)
    share.write(snakemake.output.share)
