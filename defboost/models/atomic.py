"""Replace a file all at once, so that a failure or a kill leaves the old one whole."""

import glob
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from defboost.models.locking import try_to_lock

_TAG_BYTES = 4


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
