"""End a run's processes when whoever started it has gone."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

import psutil

# When this process began, near enough. It is imported before any of the pipeline's other code.
STARTED = time.time_ns()


def when_closed(descriptor: int, act: Callable[[], object]) -> None:
    """A pipe closes even if the process at its other end was killed outright."""

    def wait() -> None:
        with suppress(OSError):
            os.read(descriptor, 1)
        act()

    threading.Thread(target=wait, daemon=True).start()


def descendants() -> list[psutil.Process]:
    return psutil.Process().children(recursive=True)


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def exit_with_descendants() -> NoReturn:
    kill(descendants())
    os._exit(1)
