"""One stream's stored forecasts, with the best in hindsight chosen wherever an entry tried several settings."""

from pathlib import Path

import numpy as np

from defboost.audit import scores
from defboost.experiment.planning.plan import Entry, StreamPlan
from defboost.experiment.running.store import read_forecasts
from defboost.tables.cells import Floats


class Recorded:
    """Arrays are of [seed, round]."""

    def __init__(self, folder: Path, plan: StreamPlan) -> None:
        self.plan, self.stream = plan, plan["stream"]
        self.runs = {name: run for part in plan["parts"].values() for name, run in part["runs"].items()}
        self.forecasts: dict[str, Floats] = {}
        self.seconds: dict[str, float] = {}
        self.computed: set[str] = set()  # and not taken from earlier results
        for part in reversed(plan["parts"]):  # the first part has every seed
            columns, notes = read_forecasts(f"{folder}/forecasts/{self.stream['name']}.{part}.parquet")
            self.forecasts |= columns
            self.seconds |= {name: float(np.mean([each[name] for each in notes["seconds"]])) for name in notes["keys"]}
            self.computed |= notes["keys"].keys() - notes["reused"]
        self.outcomes = self.forecasts.pop("outcome")
        self.rounds, self.unit, self.messages = self.outcomes.shape[1], notes["unit"], notes["messages"]
        self.scored = np.flatnonzero(~np.isnan(self.outcomes[0]) & (np.arange(self.rounds) >= notes["first_scored"]))

    def scored_part(self, run: str, seeds: int) -> tuple[Floats, Floats]:
        """The forecasts and the outcomes of the rounds that count."""
        return self.forecasts[run][:seeds, self.scored], self.outcomes[:seeds, self.scored]

    def best_run(self, entry: Entry) -> str:
        def loss(run: str) -> float:
            return float(np.mean(scores.squared_error(*self.scored_part(run, entry["seeds"]))))

        return min(entry["tried"], key=loss) if len(entry["tried"]) > 1 else next(iter(entry["tried"]))

    def total_seconds(self, run: str) -> float:
        """Outside the protocol, a run's own time includes its members'."""
        members = self.runs[run]["members"] if self.plan["protocol"] else []
        return self.seconds[run] + sum(map(self.total_seconds, members))
