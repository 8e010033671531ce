"""Generate or encode a stream, and store its contexts."""

from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from defboost.paper.runs import is_adversary
from defboost.paper.store import write_contexts, write_failure
from defboost.paper.transcripts import generator_arguments, transcript

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake, runs_users_code=True) as this:
    params, file = snakemake.params, snakemake.output.contexts
    this.watch.add_data(params.files)
    try:
        this.watch.add_named(generator_arguments(params.stream))
        seeds = [] if is_adversary(params.stream) else params.seeds  # whose contexts depend on who plays it
        transcripts = ((seed, transcript(params.stream, seed, params.files, params.with_cells)) for seed in seeds)
        write_contexts(file, transcripts, params.stream["weak_class"])
    except Exception as error:
        if not params.survives:
            raise
        write_failure(file, this.cause_of(error))
        this.has_failures = True
