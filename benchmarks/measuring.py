"""Clocks, data and child processes for the benchmarks."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from data_loaders import sources
from defboost.experiment.planning import catalog
from defboost.experiment.planning.catalog import ROOT
from defboost.experiment.planning.methods import add_run
from defboost.experiment.planning.streams import completed, source_of
from defboost.experiment.running.prequential import evaluate
from defboost.experiment.running.replay import Replay
from defboost.experiment.running.streams import Stream
from defboost.kernels.compiler import Floats
from defboost.paper import transcripts
from defboost.paper.learners import warm_up
from defboost.paper.runs import Run
from defboost.paper.transcripts import Transcript

STREAMS, METHODS = catalog.Catalog().load("stream"), catalog.Catalog().load("method")
DEFBOOST = (sys.executable, "-m", "defboost")


class Skipped(Exception):
    """The reason why a measurement cannot be made here."""


class Row(NamedTuple):
    what: str
    measured: str
    result: str
    target: str = ""


def ratio(what: str, ours: float, theirs: float, unit: str, target: float) -> Row:
    verdict = "" if theirs / ours >= target else ", missed"
    factor = f"{theirs / ours:,.0f}" if theirs / ours > 20 else f"{theirs / ours:.1f}"
    their_time = f"{theirs:,.0f}" if theirs >= 1000 else f"{theirs:.4g}"
    return Row(what, f"{ours:.3g} against {their_time} {unit}", f"{factor}×", f"{target:g}×{verdict}")


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def side_by_side(*clocks: Callable[[], float], repeats: int = 5) -> list[float]:
    """The median of each clock. They take turns, so that a busy spell slows them all."""
    return np.median([[clock() for clock in clocks] for _ in range(repeats)], axis=0).tolist()


def files_of(name: str) -> list[str]:
    source = source_of(STREAMS[name])
    if source is None:
        return []
    files = sources.locate(sources.Source(**source), Path("data"))
    if not files:
        raise Skipped(f"{name} is in neither data/ nor DEFBOOST_DATA")
    return [str(file) for file in files]


@cache
def transcript_of(name: str, seed: int = 0) -> Transcript:
    return transcripts.transcript(STREAMS[name], seed, files_of(name))


def stream_of_table(name: str, **changes: Any) -> Stream:
    return Stream(completed(STREAMS[name] | changes, None), 0, files_of(name), None)


def replay_of_table(name: str, **changes: Any) -> Replay:
    return stream_of_table(name, **changes).replay


def first_rounds(transcript: Transcript, count: int) -> tuple[Floats, Floats]:
    """Dense contexts and signed labels, as the plain versions take them."""
    starts, indices, values = transcript.contexts()
    matrix = sparse.csr_array((values, indices, starts), (len(transcript.outcomes), transcript.dimension))
    return matrix[:count].toarray(), 2 * transcript.outcomes[:count] - 1


def compiled(method: str, stream: str, transcript: Transcript) -> tuple[Floats, float]:
    """The forecasts and the seconds of a method, its members included."""
    runs: dict[str, Run] = {}
    add_run(runs, METHODS, method, {})
    warm_up(runs, STREAMS[stream]["weak_class"])
    played = evaluate(Stream(STREAMS[stream], 0, [], lambda seed: transcript), runs, [method])
    return played.forecasts[method], sum(played.seconds.values())


def process(command: Sequence[Any], folder: Path = ROOT, **environment: Any) -> str:
    settings = os.environ | {"PYTHONPATH": str(ROOT), "DEFBOOST_OFFLINE": "1"}
    settings["DEFBOOST_DATA"] = str(Path(os.environ.get("DEFBOOST_DATA", "data")).resolve())
    settings |= {name: str(value) for name, value in environment.items()}
    done = subprocess.run(list(map(str, command)), cwd=folder, env=settings, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr[-3000:])
    return done.stdout


def job_logs(results: Path) -> list[dict[str, Any]]:
    return [json.loads(log.read_text()) for log in results.glob("logs/*.log")]
