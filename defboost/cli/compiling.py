"""Compile kernels ahead, or on two cores."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from defboost.cli.stopping import stopper
from defboost.forecasting.tasks import MULTICLASS, REAL


@contextmanager
def helped_to_compile(is_regression: bool) -> Iterator[None]:
    """If anything must be compiled meanwhile, a second process takes the default method's stages from the last."""
    from defboost.forecasting.engine.engine import has_second_core
    from defboost.kernels.cache import before_compiling

    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        helpers.append(subprocess.Popen([sys.executable, "-P", "-m", __name__, REAL * is_regression], **quiet))

    before_compiling.extend([start] if has_second_core() else [])
    try:
        yield
    finally:
        before_compiling[:] = [call for call in before_compiling if call is not start]
        for helper in helpers:
            helper.kill()
            helper.wait()


def compile_everything() -> None:
    from defboost.forecasting.models.methods import METHODS, forecaster, load_kernels
    from defboost.kernels.cache import before_compiling
    from defboost.paper.weak_classes import FEATURE_CLASSES

    start = time.perf_counter()
    before_compiling.clear()
    print("Compiling what is not yet compiled. That can take three minutes.", flush=True)
    with stopper() as stop:
        stop.hold(helped_to_compile(is_regression=True))
        for method in METHODS:
            load_kernels(forecaster(method, None))
            load_kernels(forecaster(method, REAL, interval=(0.5, 0.9)))
        load_kernels(forecaster("defended", MULTICLASS))
        for weak_class in FEATURE_CLASSES:
            load_kernels(forecaster("defensive", None, weak_class=weak_class))
    print(f"The kernels are ready, after {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    from defboost.forecasting.models.methods import forecaster, load_kernels

    load_kernels(forecaster("defended", sys.argv[1] or None), last_first=True)
