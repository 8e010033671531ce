"""Play a group of runs on a stream, and store every forecast."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from defboost.experiment.jobs.stepping import mark_ready
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.methods import Run
from defboost.experiment.running.learners import warm_up
from defboost.experiment.running.method import SeedResults, Stream, Timed
from defboost.experiment.running.prequential import evaluate, with_members
from defboost.experiment.running.store import earlier_forecasts, stored_contexts, write_forecasts
from defboost.experiment.running.transcripts import Transcript


def _transcripts(path: str) -> Callable[[int], Transcript]:
    """For seeds that are asked for in order."""
    stored = stored_contexts(path)
    return lambda seed: next(transcript for own, transcript in stored if own == seed)


def main(
    folder: Path,
    stream: Config,
    family: str,
    part: str,
    runs: dict[str, Run],
    keys: dict[str, str],
    seeds: list[int],
    files: list[list[Any]],
    protocol: bool,
    warm_up_rows: int,
    reuses: bool,
) -> None:
    """Outside the protocol a method plays its own members, so only the `keys` are stored."""
    found = earlier_forecasts(family, keys, seeds) if reuses else {}
    lacking = {seed: [name for name in keys if (name, seed) not in found] for seed in seeds}
    warm_up(with_members([name for names in lacking.values() for name in names], runs), stream["weak_class"])
    mark_ready()
    contexts = _transcripts(f"{folder}/contexts/{stream['name']}.parquet") if protocol else None
    paths = [path for path, *_ in files]

    def played(seed: int) -> SeedResults:
        new = evaluate(Stream(stream, seed, paths, contexts), runs, lacking[seed], warm_up_rows)
        results = {
            name: found.get((name, seed)) or Timed(new.forecasts[name], new.seconds[name], new.remarks[name])
            for name in keys
        }
        return new._replace(
            forecasts={name: each.forecasts for name, each in results.items()},
            seconds={name: each.seconds for name, each in results.items()},
            remarks={name: dict(each.remarks) for name, each in results.items()},
        )

    notes = {"keys": keys, "reused": [name for name in keys if all((name, seed) in found for seed in seeds)]}
    write_forecasts(f"{folder}/forecasts/{stream['name']}.{part}.parquet", map(played, seeds), notes)
