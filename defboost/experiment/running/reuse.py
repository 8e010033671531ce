"""A run that some folder under results/ holds is copied, and not computed again."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from defboost.experiment.jobs import Job
from defboost.experiment.keys import UNFINISHED, portable
from defboost.experiment.planning.request import RESULTS
from defboost.paper.runs import IS_RANDOM, Config, Run, Timed
from defboost.paper.store import answers_column, notes_of, read_forecasts

Found = dict[tuple[str, int], Timed]  # by run and seed


def _in_order(node: Any) -> Any:
    """The order of keys means nothing, but the key 1 is not the key "1"."""
    if isinstance(node, dict):
        return sorted((repr(key), _in_order(child)) for key, child in node.items())
    return [_in_order(child) for child in node] if isinstance(node, list) else node


def run_id(name: str, runs: dict[str, Run], stream: Config, files: list[str], protocol: bool) -> str:
    """A hash of the settings of a run and of its stream, which is the same in any folder and under any name."""
    run = runs[name]
    unread = ("name", "title", "file") if files else ("name", "title")
    settings = {key: value for key, value in stream.items() if key not in unread and value is not None}
    members = [run_id(member, runs, stream, files, protocol) for member in run["members"]]
    weak = {key: value for key, value in run.get("weak_learner", {}).items() if key not in ("name", "title")}
    own = [run["target"], run["reads"], run["settings"], weak, members]
    whole = [*own, protocol, settings, list(map(portable, files))]
    return hashlib.sha256(json.dumps(_in_order(whole), default=repr).encode()).hexdigest()[:20]


def _files(family: str) -> Iterator[Path]:
    for folder in ("forecasts", "*/forecasts", f"*/{UNFINISHED}"):
        yield from RESULTS.glob(f"{folder}/{family}*.parquet")


def _places(notes: dict[str, Any], column: str, seeds: list[int], is_generated: bool) -> dict[int, int]:
    """Where the file holds each seed. If nothing is random, one seed is as good as another."""
    if is_generated or notes["remarks"][column].get(IS_RANDOM):
        return {seed: notes["seeds"].index(seed) for seed in seeds if seed in notes["seeds"]}
    return dict.fromkeys(seeds, 0)


def earlier_forecasts(job: Job, family: str, ids: dict[str, str], seeds: list[int], is_generated: bool) -> Found:
    """The job takes on the reads of each file that it copies from."""
    found: Found = {}
    for file in _files(family):
        with suppress(OSError, KeyError, json.JSONDecodeError, UnicodeError, pa.ArrowException):  # it may be damaged
            notes, keys = notes_of(file), job.keys.of_folder(file.parents[1])
            theirs = {run: column for column, run in notes["keys"].items()}
            wanted = [
                (name, seed, theirs[run], place)
                for name, run in ids.items()
                if run in theirs
                for seed, place in _places(notes, theirs[run], seeds, is_generated).items()
                if (name, seed) not in found
            ]
            if not wanted:
                continue
            names = {name for _, _, column, _ in wanted for name in (column, answers_column(column))}
            columns, now = read_forecasts(file, list(names))
            if keys.is_current(file) and notes == now == notes_of(file):
                job.inherit(file, keys)
                for name, seed, column, place in wanted:
                    seconds, remarks = notes["seconds"][place][column], notes["remarks"][column]
                    answers = columns[answers_column(column)][place] if answers_column(column) in columns else None
                    found[name, seed] = Timed(columns[column][place], seconds, remarks, answers)
    return found
