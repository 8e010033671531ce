"""Play a group of runs on a stream, and store every forecast."""

from functools import partial
from typing import TYPE_CHECKING

from defboost.experiment.jobs import checked_files, job
from defboost.experiment.running.prequential import evaluate, with_members
from defboost.experiment.running.reuse import earlier_forecasts, with_earlier
from defboost.experiment.running.streams import Stream
from defboost.paper.learners import warm_up
from defboost.paper.runs import SeedResults
from defboost.paper.store import read_transcript, write_forecasts

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    params, files = snakemake.params, checked_files(snakemake.input.checked)
    names, seeds = list(params.run_keys), params.seeds
    transcript_of = partial(read_transcript, *snakemake.input.contexts) if snakemake.input.contexts else None
    found = earlier_forecasts(params.family, params.run_keys, seeds) if params.reuses else {}
    lacking = {seed: [name for name in names if (name, seed) not in found] for seed in seeds}
    reused = [name for name in names if all((name, seed) in found for seed in seeds)]
    warm_up(with_members([name for name in names if name not in reused], params.runs), params.stream["weak_class"])

    def played(seed: int) -> SeedResults:
        stream = Stream(params.stream, seed, files, transcript_of)
        return with_earlier(evaluate(stream, params.runs, lacking[seed], params.warm_up), found, names)

    write_forecasts(snakemake.output.forecasts, map(played, seeds), {"keys": params.run_keys, "reused": reused})
