"""Check the theorems on one stream's boosters, and fit the best score in hindsight."""

from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from defboost.paper.audit import audit
from defboost.paper.recorded import Recorded, have_forecasts
from defboost.paper.runs import is_adversary
from defboost.paper.shares import Share
from defboost.paper.store import read_transcripts

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake, runs_users_code=is_adversary(snakemake.params.stream)):
    params, given = snakemake.params, snakemake.input
    if have_forecasts(given.forecasts):
        recorded = Recorded(params.stream, given.forecasts, params.tuning)
        transcripts = read_transcripts(given.contexts, params.stream, params.seeds)
        share = audit(recorded, params.entries, params.runs, transcripts, params.hard_core)
    else:
        share = Share(params.stream["name"], seeds=[], scored_rounds=0)
    share.write(snakemake.output.share)
