"""Replace a file all at once, so that a failure leaves the old one whole. It keeps its owner and its mode."""

import glob
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from filelock import lock_descriptor

_TAG_BYTES = 4
_NEW_FILE, _PRIVATE, _UNCHANGED = 0o666, 0o600, -1


def _sweep(final: Path) -> None:
    """Remove the drafts of killed writers. A living one holds a lock on its draft, or on Windows has it open."""
    for draft in final.parent.glob(f".{glob.escape(final.name)}.{'[0-9a-f]' * 2 * _TAG_BYTES}.part"):
        with suppress(OSError):
            with draft.open("rb+") as file:
                is_abandoned = lock_descriptor(file.fileno(), blocking=False)
            if is_abandoned:
                draft.unlink()


def _take_over_access(descriptor: int, old: os.stat_result) -> None:
    """As far as this user may, and the file system can."""
    if sys.platform != "win32":
        for owner, group in ((_UNCHANGED, old.st_gid), (old.st_uid, _UNCHANGED)):
            with suppress(OSError):
                os.fchown(descriptor, owner, group)
        with suppress(OSError):
            os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def _sync_folder(folder: Path) -> None:
    """Or a power cut could undo the renaming. Not every system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Yield an open draft beside `path`. It takes the place of `path` if the block ends well.

    One descriptor both locks and writes it, since on SMB a lock keeps all others from writing.
    """
    final = Path(path).resolve()
    draft = final.with_name(f".{final.name}.{os.urandom(_TAG_BYTES).hex()}.part")
    _sweep(final)
    old = final.stat() if final.exists() else None
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, _PRIVATE if old else _NEW_FILE)) as file:
            if sys.platform != "win32":
                with suppress(OSError):  # some file systems have no locks
                    lock_descriptor(file.fileno(), blocking=False)
            if old:
                _take_over_access(file.fileno(), old)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(final)
        _sync_folder(final.parent)
    finally:
        draft.unlink(missing_ok=True)
