"""Measure on one stream what the tests of the theorems need."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from defboost.experiment.jobs import job
from defboost.experiment.planning.plan import runs_of
from defboost.paper.recorded import Recorded, have_forecasts
from defboost.paper.runs import is_adversary
from defboost.paper.store import read_transcripts
from defboost.paper.studies import studied

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake, runs_users_code=is_adversary(snakemake.params.plan["stream"])):
    params, given, plan = snakemake.params, snakemake.input, snakemake.params.plan
    numbers: dict[str, Any] = {"checkpoints": [], "rows": []}
    if have_forecasts(given.forecasts):
        recorded = Recorded(plan["stream"], given.forecasts, plan["tuning"])
        transcripts = read_transcripts(given.contexts, plan["stream"], params.seeds)
        numbers = studied(recorded, plan["entries"], runs_of(plan), transcripts, params.studies)
    Path(snakemake.output.numbers).write_text(json.dumps(numbers, default=lambda array: array.tolist()))
