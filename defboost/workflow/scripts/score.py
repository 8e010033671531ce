"""Score the main comparison on one stream, or one of its sweeps."""

from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from defboost.paper.recorded import Recorded
from defboost.paper.scores import score

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake, runs_users_code=bool(snakemake.params.metrics)):
    params = snakemake.params
    recorded = Recorded(params.stream, snakemake.input.forecasts, params.tuning)
    share = score(
        recorded, params.entries, params.runs, params.controls, params.window, params.bootstrap, params.metrics
    )
    share.write(snakemake.output.share)
