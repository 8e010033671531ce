"""Play a group of runs on a stream, and store every forecast."""

from itertools import islice
from pathlib import Path

from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.runs import Run
from defboost.experiment.running import stopwatch
from defboost.experiment.running.learners import play, warm_up
from defboost.experiment.running.store import read_contexts, write_forecasts


def main(folder: Path, stream: Config, part: str, runs: dict[str, Run], seeds: int) -> None:
    warm_up(runs, stream["weak_class"])
    stopwatch.mark_ready()
    transcripts = islice(read_contexts(f"{folder}/contexts/{stream['name']}.parquet"), seeds)
    played = ((seed, transcript.outcomes, *play(runs, stream, transcript)) for seed, transcript in transcripts)
    write_forecasts(f"{folder}/forecasts/{stream['name']}.{part}.parquet", played)
