"""Outlive a method that takes its whole process down, as a segmentation fault or a lack of memory does."""

import mmap
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_NAME = 2**16  # bytes


class Crashes:
    """`causes` has each run that ended an earlier try at the job."""

    def __init__(self) -> None:
        self.causes: dict[str, str] = {}
        self._playing = mmap.mmap(-1, _LONGEST_NAME)  # which a fork shares

    def _note(self, name: str) -> None:
        self._playing.seek(0)
        self._playing.write(f"{name}\0".encode())

    @contextmanager
    def blamed_on(self, name: str) -> Iterator[None]:
        self._note(name)
        try:
            yield
        finally:
            self._note("")

    def go_on_in_a_fork(self) -> None:
        """It returns in a new process, and again in another after each crash. Only on Linux is a fork safe."""
        while sys.platform == "linux":
            self._note("")
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # other threads only wait
                child = os.fork()
            if child == 0:
                return
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            name = self._playing[: self._playing.find(b"\0", 0)].decode()
            if not name:
                os._exit(1 if status else 0)
            how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            hint = ", perhaps for lack of memory" * (status == -signal.SIGKILL)
            self.causes[name] = f"the method {name} ended its process ({how}{hint})"
