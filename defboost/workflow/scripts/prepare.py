"""Generate or encode a stream, and store its contexts."""

from typing import TYPE_CHECKING

from defboost.experiment.jobs import checked_files, job
from defboost.paper.store import write_contexts
from defboost.paper.transcripts import transcript

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    params, files = snakemake.params, checked_files(snakemake.input.checked)
    transcripts = ((seed, transcript(params.stream, seed, files)) for seed in params.seeds)
    write_contexts(snakemake.output.contexts, transcripts, params.stream["weak_class"])
