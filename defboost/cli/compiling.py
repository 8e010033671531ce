"""Compile kernels ahead, or on two cores."""

import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from defboost import InputWarning

_ROWS = 16  # enough for a tree to be planted


def try_out(method: str, outcome_range: Any, has_intervals: bool = False) -> None:
    """Load or compile every kernel that such a model needs."""
    from defboost.models.methods import METHODS, forecaster

    span, interval = [0, 1] if isinstance(outcome_range, list) else outcome_range, 0.9 if has_intervals else None
    if method in METHODS:
        model = forecaster(method, span, True, interval=interval)
    else:
        from defboost.experiment.running.baseline import Baseline

        model = Baseline(method, span, interval=interval)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        model.learn_many(np.eye(_ROWS), np.arange(_ROWS) % 2)


@contextmanager
def helped_to_compile() -> Iterator[None]:
    """If anything must be compiled meanwhile, a second process takes the later stages of the default method."""
    from defboost.kernels.cache import before_compiling
    from defboost.kernels.relay import has_second_core

    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        helpers.append(subprocess.Popen([sys.executable, "-P", "-m", "defboost.models.ahead"], **quiet))

    before_compiling.extend([start] if has_second_core() else [])
    try:
        yield
    finally:
        before_compiling[:] = [call for call in before_compiling if call is not start]
        for helper in helpers:
            helper.kill()
            helper.wait()


def compile_everything() -> None:
    from defboost.kernels.cache import before_compiling
    from defboost.models.methods import CLASSES, METHODS

    start = time.perf_counter()
    before_compiling.clear()
    print("Compiling what is not yet compiled. That can take two minutes.", flush=True)
    with helped_to_compile():
        for method in METHODS:
            try_out(method, None)
            try_out(method, "real", has_intervals=True)
        try_out("defended", CLASSES)
    print(f"The kernels are ready, after {time.perf_counter() - start:.0f} s.")
