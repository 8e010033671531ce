"""Read a pipe in blocks that end when it pauses, so that a live row is forecast at once."""

import os
import queue
import threading
import time

_QUIET = 0.01  # seconds without a byte that end a block
_LONGEST_BLOCK = 0.03  # seconds, for a pipe that drips without a pause
_PAUSE = 0.05  # seconds without a byte that show the pipe to be live
_CHUNK, _CHUNKS_AHEAD = 2**16, 64


class Pipe:
    """A thread does the waiting, since Windows cannot ask a pipe whether it has data."""

    def __init__(self, descriptor: int) -> None:
        self.is_live = False  # it has paused after its first bytes, without ending
        self._chunks: queue.Queue[bytes | OSError] = queue.Queue(_CHUNKS_AHEAD)
        self._pending, self._begun, self._ended = bytearray(), False, False
        threading.Thread(target=self._pump, args=(os.dup(descriptor),), daemon=True).start()

    def _pump(self, descriptor: int) -> None:
        try:
            while chunk := os.read(descriptor, _CHUNK):
                self._chunks.put(chunk)
            self._chunks.put(b"")
        except OSError as error:
            self._chunks.put(error)
        finally:
            os.close(descriptor)

    def _take(self, patience: float | None) -> bool:
        try:
            chunk = self._chunks.get(timeout=patience)
        except queue.Empty:
            return False
        if isinstance(chunk, OSError):
            raise chunk
        self._pending += chunk
        self._begun, self._ended = True, not chunk
        return True

    def read(self, size: int) -> bytes:
        if size and not (self._pending or self._ended or self._take(_PAUSE)):
            self.is_live |= self._begun
            self._take(None)
        deadline = time.monotonic() + _LONGEST_BLOCK
        while len(self._pending) < size and not self._ended and time.monotonic() < deadline and self._take(_QUIET):
            pass
        block = bytes(self._pending[:size])
        del self._pending[:size]
        return block

    def seekable(self) -> bool:
        return False
