"""Play a group of runs on one seed of a stream, each by its own route."""

import pkgutil
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from defboost.errors import InputError, InputWarning
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.runs import Run
from defboost.experiment.planning.streams import is_table
from defboost.experiment.running.learners import play, takes_contexts
from defboost.experiment.running.transcripts import Transcript, first_scored
from defboost.kernels.compiler import Floats

# By name, so that a job in the paper's protocol neither imports the whole library nor reruns when that changes.
TABLE_ROUTE = "defboost.experiment.running.replay:replay_of", "defboost.experiment.running.on_tables:play_on_table"


class Played(NamedTuple):
    seed: int
    outcomes: Floats  # in [0, 1], or NaN for a row that has none
    forecasts: dict[str, Floats]
    seconds: dict[str, float]
    first_scored: int
    unit: float  # the outcomes' range, in their own units
    messages: list[str]  # of what was guessed, skipped or is amiss


def with_members(names: list[str], runs: dict[str, Run]) -> dict[str, Run]:
    """These runs and all that they need, members first."""
    needed = set(names)
    for name in reversed(runs):
        needed |= set(runs[name]["members"]) if name in needed else set()
    return {name: run for name, run in runs.items() if name in needed}


class Player:
    """`transcript_of` gives a seed's contexts, or is None outside the paper's protocol."""

    def __init__(
        self, stream: Config, files: list[str], warm_up: int, transcript_of: Callable[[int], Transcript] | None
    ) -> None:
        self.stream, self.files, self.warm_up, self.transcript_of = stream, files, warm_up, transcript_of

    def play(self, runs: dict[str, Run], seed: int, wanted: list[str]) -> Played:
        """The runs in `wanted`, in order, and perhaps their members."""
        if self.transcript_of is None:
            return self._play_table(runs, seed, wanted)
        compiled = with_members([name for name in wanted if takes_contexts(name, runs[name])], runs)
        for name, run in compiled.items():
            if not takes_contexts(name, run):
                raise InputError(f"the method {name} takes rows, so it cannot be a member of a compiled method")
            if run["settings"].get("averages"):
                raise InputError(f"the method {name}: averages needs experiment.protocol=false")
        transcript = self.transcript_of(seed)
        forecasts, seconds = play(compiled, self.stream, transcript)
        if others := [name for name in wanted if name not in compiled]:
            by_rows = self._play_table(runs, seed, others)
            forecasts, seconds = forecasts | by_rows.forecasts, seconds | by_rows.seconds
        first, unit = first_scored(self.stream, len(transcript.outcomes)), self.stream.get("outcome_scale", 1)
        return Played(seed, transcript.outcomes, forecasts, seconds, first, unit, [])

    def _play_table(self, runs: dict[str, Run], seed: int, wanted: list[str]) -> Played:
        replay_of, play_on_table = map(pkgutil.resolve_name, TABLE_ROUTE)
        forecasts, seconds = {}, {}
        with warnings.catch_warnings(record=True, action="always") as caught:
            replay = replay_of(self.stream, seed, self.files)
            of_the_stream = list(caught)
            for name in wanted:
                forecasts[name], seconds[name] = play_on_table(name, with_members([name], runs), replay)
        messages = [*replay.notes, *(str(w.message) for w in of_the_stream if isinstance(w.message, InputWarning))]
        unit = self.stream.get("outcome_scale", replay.scale.width)
        return Played(seed, replay.outcomes, forecasts, seconds, self._first_scored(replay), unit, messages)

    def _first_scored(self, replay: Any) -> int:
        first = int(np.searchsorted(replay.arrivals[1], self.warm_up))
        first = first if is_table(self.stream) else max(first, first_scored(self.stream, replay.served.rows))
        if np.isnan(replay.outcomes[first:]).all():
            raise InputError(f"{self.stream['name']} has no outcome to score after its warm-up of {first:,} rows")
        return first
