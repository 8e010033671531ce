"""Work out how every method did on one stream, for the comparison."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from defboost.experiment.standings import standings_of

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake, runs_users_code=bool(snakemake.params.metrics)):
    params = snakemake.params
    standings = standings_of(params.plan, snakemake.input.forecasts, params.bootstrap, params.metrics)
    Path(snakemake.output.standings).write_text(json.dumps(standings, default=lambda numbers: numbers.tolist()))
