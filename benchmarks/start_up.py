"""Compile time, the vector instructions in what is compiled, and the time to a first forecast."""

import json
import re
import sys
import time
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.measuring import DEFBOOST, METHODS, Row, process, seconds, side_by_side
from defboost import DefendedForecaster
from defboost.experiment.planning.methods import add_run, is_own_kernel
from defboost.paper.learners import warm_up
from defboost.paper.runs import Run

_PACKED = re.compile(r"\bv(?:f\w+|mul|add|sub|div|sqrt)p[ds]\b.*%[yz]mm|\bf(?:mla|mul|add)\s+v\d+\.[24][ds]")
_HOT = {
    "baselines.ogb": "_rounds",
    "baselines.bbm": "_rounds",
    "baselines.adaboost_ol": "_rounds",
    "baselines.osboost": "_rounds",
    "defboost.kernels.booster": "_rounds",
}


def _compile_everything() -> None:
    """For a child process with an empty cache: Numba keeps no assembly for what it loads."""
    runs: dict[str, Run] = {}
    for name in (name for name, method in METHODS.items() if is_own_kernel(method)):
        add_run(runs, METHODS, name, {})
    start = time.perf_counter()
    for weak_class in ("ball", "finite"):
        warm_up(runs, weak_class)
    paper = time.perf_counter() - start
    defended = seconds(lambda: DefendedForecaster().learn_many(np.eye(20), np.ones(20)))
    counts = {
        module: [len(_PACKED.findall(code)) for code in getattr(sys.modules[module], name).inspect_asm().values()]
        for module, name in _HOT.items()
    }
    print(json.dumps([paper, defended, counts]))


def _first_forecast(**environment: Any) -> float:
    command = [*DEFBOOST, "forecast", "examples/deliveries.csv", "--target", "late"]
    with TemporaryDirectory() as cache:
        return seconds(lambda: process(command, NUMBA_CACHE_DIR=cache, **environment))


def measure() -> Iterator[Row]:
    with TemporaryDirectory() as cache:
        paper, defended, counts = json.loads(process([sys.executable, "-m", __name__], NUMBA_CACHE_DIR=cache))
    parts = f"{paper:.0f} s for the paper's methods, {defended:.0f} s for the encoder and `defended`"
    target = "under 45 s" + ("" if paper + defended < 45 else ", missed")
    yield Row("Compiling for binary outcomes on one core", parts, f"{paper + defended:.0f} s", target)
    helped, alone = _first_forecast(), _first_forecast(OMP_NUM_THREADS="1")
    what = "The first `defboost forecast`, with a second process to compile, against without"
    yield Row(what, f"{helped:.0f} against {alone:.0f} s", f"{alone / helped:.1f}×")
    for module, each in counts.items():
        yield Row(f"Vector arithmetic in `{module}`", "instructions in each variant", ", ".join(map(str, each)))
    commands = {
        "Import and first forecast, cached": [
            sys.executable,
            "-c",
            "import defboost as d; d.DefensiveBooster().predict_one({})",
        ],
        "`defboost --help`": [*DEFBOOST, "--help"],
    }
    times = side_by_side(*(partial(seconds, partial(process, command)) for command in commands.values()))
    for what, taken, target in zip(commands, times, ("about 1 s", ""), strict=True):
        yield Row(what, "whole process", f"{taken:.2f} s", target)


if __name__ == "__main__":
    _compile_everything()
