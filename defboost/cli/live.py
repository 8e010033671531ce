"""What a pipe needs that a file does not: nothing left to load when its rows come, and regular saves."""

import contextvars
import copy
import importlib
import os
import stat
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from defboost.forecasting.models.model import Model

SAVE_EVERY = 5.0  # seconds


def is_pipe(path: str) -> bool:
    with suppress(OSError):
        mode = os.fstat(sys.stdin.fileno()).st_mode if path == "-" else Path(path).stat().st_mode
        return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))
    return False


def rehearse(model: "Model[Any]", has_times: bool) -> None:
    """Load every kernel and module now, so that no row waits for one."""
    from defboost.forecasting.models.methods import load_kernels

    load_kernels(model)
    for module in ("pyarrow.compute", *(["pandas"] if has_times else [])):
        importlib.import_module(module)


class Checkpoints:
    """Saves a copy of the model on another thread, so that forecasts go on meanwhile."""

    def __init__(self, path: str) -> None:
        self.path, self.saved_rows = path, 0
        self._due, self._thread = time.monotonic() + SAVE_EVERY, ThreadPoolExecutor(1)
        self._saving: Future[None] | None = None

    def _save(self, model: "Model", rows: int) -> None:
        model.save(self.path)
        self.saved_rows = rows

    def offer(self, model: "Model", rows: int) -> None:
        """Call it when the forecasts of all `rows` have been written."""
        if time.monotonic() < self._due or (self._saving and not self._saving.done()):
            return
        self.wait()
        if rows > self.saved_rows:
            with_our_lock = contextvars.copy_context().run
            self._saving = self._thread.submit(with_our_lock, self._save, copy.deepcopy(model), rows)
            self._due = time.monotonic() + SAVE_EVERY

    def wait(self) -> None:
        saving, self._saving = self._saving, None
        if saving:
            saving.result()
