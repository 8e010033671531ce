"""One writer at a time, among processes and among threads. The system drops a lock with its holder, however it ends."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from defboost.errors import InputError

_POLL = 0.02  # seconds
_FOR_ANYONE = 0o666  # so that a killed holder's file blocks no other user


@dataclass(eq=False)
class _Claim:
    descriptor: int | None = None

    def close(self) -> None:
        descriptor, self.descriptor = self.descriptor, None
        if descriptor is not None:
            os.close(descriptor)


# Some network file systems have no locks, or count a whole process as one holder. So threads are kept apart here.
_claims: dict[Path, _Claim] = {}
_own_claims: ContextVar[tuple[_Claim, ...]] = ContextVar("own_claims", default=())


def _forget_claims() -> None:
    """A forked child holds nothing. Its copy of a descriptor would keep the lock after the parent's death."""
    for claim in _claims.values():
        claim.close()
    _claims.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_claims)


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
    except OSError:  # a file system without locks must not stop all work
        return True
    return True


def _opened(lock: Path) -> int:
    try:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, _FOR_ANYONE)
    except PermissionError:
        if not lock.exists():
            raise
        return os.open(lock, os.O_RDONLY)  # another user's, which can be locked all the same
    if sys.platform != "win32" and not lock.is_symlink():
        with suppress(OSError):
            os.fchmod(descriptor, _FOR_ANYONE)
    return descriptor


def _take(lock: Path, descriptor: int) -> bool:
    """The holder removes the file as it leaves, so the one that was opened may no longer be the lock."""
    try:
        return try_to_lock(descriptor) and os.path.samestat(os.fstat(descriptor), lock.stat())
    except FileNotFoundError:
        return False


def _acquire(lock: Path, claim: _Claim) -> bool:
    if _claims.setdefault(lock, claim) is not claim:
        return False
    claim.close()
    claim.descriptor = _opened(lock)  # noted before it is locked, or an interrupt would leave it locked for good
    return _take(lock, claim.descriptor)


def _release(lock: Path, claim: _Claim) -> None:
    if _claims.get(lock) is not claim:
        return
    try:
        with suppress(OSError):  # Windows removes no file that is open
            if claim.descriptor is not None and _take(lock, claim.descriptor):  # it may still be another's
                lock.unlink()
    finally:
        claim.close()
        del _claims[lock]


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
    lock, claim, deadline = final.with_name(f".{final.name}.lock"), _Claim(), time.monotonic() + wait
    if _claims.get(lock) in _own_claims.get():
        yield
        return
    _own_claims.set((*_own_claims.get(), claim))
    try:
        while not _acquire(lock, claim):
            if time.monotonic() >= deadline:
                raise InputError(f"{path} is locked: another run is using it. Try again when that has finished.")
            time.sleep(_POLL)
        yield
    finally:
        _own_claims.set(tuple(other for other in _own_claims.get() if other is not claim))
        _release(lock, claim)
