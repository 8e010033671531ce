"""Score one stream's runs, and in the paper's protocol check the theorems on them."""

import json
from pathlib import Path

from defboost.experiment.judging.analysis import Analysis
from defboost.experiment.judging.metrics import Recorded
from defboost.experiment.judging.standings import Standings
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.plan import StreamPlan
from defboost.state.files import replacing


def main(folder: Path, config: Config, plan: StreamPlan, for_paper: bool, to_compare: bool) -> None:
    recorded = Recorded(folder, plan)
    record = {
        "scored_rounds": recorded.rounds - recorded.first_scored,
        "rows": Analysis(folder, config, recorded).all_rows() if for_paper else {},
        "standings": Standings(recorded, config["experiment"]["bootstrap"]).rows() if to_compare else [],
        "family": plan["family"],
        "varied": plan["varied"],
        "messages": recorded.messages,
        "runs": len(recorded.forecasts),
        "reused": len(recorded.forecasts) - len(recorded.computed),
    }
    with replacing(folder / "scored" / f"{plan['stream']['name']}.json") as draft:
        draft.write(json.dumps(record, default=lambda number: number.item()).encode())
