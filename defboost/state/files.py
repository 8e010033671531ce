"""Safe writing: one writer at a time, and a file replaced all at once, so that a failure leaves the old one whole.

The system drops a lock with its holder, however that ends.
"""

import glob
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from defboost.errors import InputError

_POLL = 0.02  # seconds
_held: set[tuple[int, Path]] = set()  # with the process, since a fork inherits the set
_TAG_BYTES = 4


def try_to_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some network file systems have no locks, and that must not stop all work there
        return True
    return True


def _acquire(lock: Path) -> int | None:
    descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
    # The holder removes the file as it leaves, so the one that was opened may no longer be the lock.
    with suppress(FileNotFoundError):
        if try_to_lock(descriptor) and os.path.samestat(os.fstat(descriptor), lock.stat()):
            return descriptor
    os.close(descriptor)
    return None


@contextmanager
def locked(path: str | os.PathLike[str], wait: float = 0.5) -> Iterator[None]:
    """Keep other processes from changing a state file, from loading it to saving it. The command does the same.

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
    lock, claim, deadline = final.with_name(f".{final.name}.lock"), (os.getpid(), final), time.monotonic() + wait
    if claim in _held:
        yield
        return
    while (descriptor := _acquire(lock)) is None:
        if time.monotonic() >= deadline:
            raise InputError(f"{path} is locked: another run is using it. Try again when that has finished.")
        time.sleep(_POLL)
    _held.add(claim)
    try:
        yield
    finally:
        _held.discard(claim)
        with suppress(OSError):  # Windows removes no file that is open
            lock.unlink()
        os.close(descriptor)


def _sweep(final: Path) -> None:
    """Remove the drafts of killed writers. A living one holds a lock on its draft, or on Windows has it open."""
    for draft in final.parent.glob(f".{glob.escape(final.name)}.{'[0-9a-f]' * 2 * _TAG_BYTES}.part"):
        with suppress(OSError):
            with draft.open("rb+") as file:
                is_abandoned = try_to_lock(file.fileno())
            if is_abandoned:
                draft.unlink()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft path beside `path`. It takes the place of `path` if the block ends well."""
    final = Path(path).resolve()
    draft = final.with_name(f".{final.name}.{os.urandom(_TAG_BYTES).hex()}.part")
    _sweep(final)
    try:
        with draft.open("wb") as held:
            if sys.platform != "win32":
                try_to_lock(held.fileno())
            yield draft
            os.fsync(held.fileno())
        if final.exists():
            shutil.copymode(final, draft)
        draft.replace(final)
    finally:
        draft.unlink(missing_ok=True)
