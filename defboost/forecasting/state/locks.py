"""One writer at a time, among processes and among threads. The system drops a lock with its holder, however it ends."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from defboost.errors import InputError

_FOR_ANYONE = 0o666  # the lock's file stays, and must keep no other user out
# A holder may save. It is a context and not a thread, so that `asyncio.to_thread(model.save, path)` counts as it.
_held: ContextVar[tuple[BaseFileLock, ...]] = ContextVar("held", default=())


@contextmanager
def locked(path: str | os.PathLike[str], wait: float = 0.5) -> Iterator[None]:
    """Keep other processes and threads from changing a state file, from loading it to saving it. The command does so.

    Parameters
    ----------
    path
        The state file, which need not exist yet.
    wait
        Seconds to wait for another holder, before raising `InputError`.

    Examples
    --------
    >>> import defboost
    >>> defboost.DefensiveBooster().save("model.state")
    >>> with locked("model.state"):
    ...     model = defboost.load("model.state")
    ...     forecast = model.learn_one({"km": 80.0}, 1)
    ...     model.save("model.state")
    """
    final = Path(path).resolve()
    name = str(final.parent.resolve(strict=True) / f".{final.name}.lock")  # filelock would make a missing folder
    own = next((lock for lock in _held.get() if lock.lock_file == name and lock.is_locked), None)
    lock = own or FileLock(name, mode=_FOR_ANYONE, thread_local=False)
    try:
        holding = lock.acquire(timeout=wait)
    except Timeout:
        raise InputError(f"{path} is locked: another run is using it. Try again when that has finished.") from None
    with holding:
        before = _held.get()
        _held.set((*before, lock))
        try:
            yield
        finally:
            _held.set(before)
