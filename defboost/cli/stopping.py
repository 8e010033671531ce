"""SIGINT and SIGTERM stop a run at once, unless it is in the middle of something that must be finished."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.status = 128 + number


class Stopper:
    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self.is_patient = False

    def on_signal(self, number: int, frame: Any) -> None:
        if not self.is_patient or self.received:  # a second signal is obeyed whatever it costs
            raise Stopped(number)
        self.received = signal.Signals(number)


@contextmanager
def stopper() -> Iterator[Stopper]:
    stop = Stopper()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, stop.on_signal) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
