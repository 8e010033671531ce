"""Score one stream's runs, and check the theorems on them."""

import json
from pathlib import Path

from defboost.experiment.judging.analysis import Analysis
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.plan import StreamPlan
from defboost.experiment.running.transcripts import first_scored
from defboost.models.atomic import replacing


def main(folder: Path, config: Config, plan: StreamPlan) -> None:
    analysis = Analysis(folder, config, plan)
    scored_rounds = analysis.rounds - first_scored(analysis.stream, analysis.rounds)
    record = {"scored_rounds": scored_rounds, "rows": analysis.all_rows()}
    with replacing(folder / "scored" / f"{analysis.stream['name']}.json") as draft:
        draft.write_text(json.dumps(record, default=lambda number: number.item()))
