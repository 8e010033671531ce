"""How SIGINT and SIGTERM end a command.

The handler raises nothing, since it runs wherever the signal finds the program. A finalizer would swallow the
exception, and in one of LLVM's callbacks it would crash the process.
"""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, NoReturn


def exit_status(number: int | None) -> int:
    """As a shell reports that signal, or 0 without one."""
    return 128 + number if number else 0


class Stopper:
    """A signal ends the process at once, unless it is in the middle of something that must be finished."""

    def __init__(self, held: ExitStack) -> None:
        self.received: signal.Signals | None = None
        self.is_patient = False
        self._held = held

    def hold(self, resource: AbstractContextManager[None]) -> None:
        """Enter what would outlive the process, such as a lock file or a helper. It is let go on a signal too."""
        was_patient, self.is_patient = self.is_patient, True
        self._held.enter_context(resource)
        self.is_patient = was_patient
        if self.received and not self.is_patient:
            self._leave(self.received)

    def on_signal(self, number: int, frame: Any) -> None:
        if not self.is_patient or self.received:  # a second signal is obeyed whatever it costs
            self._leave(number)
        self.received = signal.Signals(number)

    def _leave(self, number: int) -> NoReturn:
        try:
            self._held.close()
        finally:
            os._exit(exit_status(number))


@contextmanager
def stopper() -> Iterator[Stopper]:
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    with ExitStack() as handlers, ExitStack() as held:
        stop = Stopper(held)
        for number in numbers:
            handlers.callback(signal.signal, number, signal.signal(number, stop.on_signal))
        try:
            yield stop
        finally:
            stop.is_patient = True  # so that all is let go in full
