"""Work out how every method did on one stream, for the comparison."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from defboost.experiment.standings import Standings
from defboost.paper.recorded import Recorded

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    plan = snakemake.params.plan
    standings = Standings(Recorded(plan["stream"], snakemake.input.forecasts), plan, snakemake.params.bootstrap)
    Path(snakemake.output.standings).write_text(json.dumps(standings.record(), default=lambda number: number.item()))
