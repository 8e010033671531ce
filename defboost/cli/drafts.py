"""Output files that appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from defboost.errors import InputError
from defboost.models.atomic import replacing


def check_paths(source: str, outputs: dict[str, str | None]) -> None:
    """Before any work: each output can be written, and is neither the input nor another output."""
    taken = {"the input": Path("/dev/stdin" if source == "-" else source)}
    for option, given in outputs.items():
        if given is None or (option, given) == ("--out", "-"):
            continue
        path = Path(given)
        for other, used in taken.items():
            if path.resolve() == used.resolve() or (path.exists() and used.exists() and path.samefile(used)):
                raise InputError(f"{option} {given} is the same file as {other}")
        if source != "-" and Path(source).resolve() in path.resolve().parents:
            raise InputError(f"{option} {given} is inside the folder that is read")
        if given == "-" or (path.exists() and not path.is_file()):
            raise InputError(f"{option} {given} is not an ordinary file")
        if not path.resolve().parent.is_dir() or not os.access(path.resolve().parent, os.W_OK):
            raise InputError(f"{option} {given}: its folder does not exist, or cannot be written to")
        taken[option] = path


class Draft:
    """It has no name until it is published, so even a kill leaves nothing behind."""

    def __init__(self, path: str, stack: ExitStack) -> None:
        self.path, self.stack, self.is_published = Path(path), stack, False
        self.file: IO[bytes] = stack.enter_context(tempfile.TemporaryFile(dir=self.path.resolve().parent))  # noqa: SIM115

    def go_on_in_public(self) -> None:
        """Publish what there is, and write the rest to the file itself."""
        if not self.is_published:
            publish([self])
            self.file = self.stack.enter_context(self.path.open("ab"))


def publish(drafts: Iterable[Draft]) -> None:
    """All are written in full before any takes its place. They then do so in order."""
    waiting = [draft for draft in drafts if not draft.is_published]
    with ExitStack() as replacements:
        for draft in reversed(waiting):
            draft.file.seek(0)
            with replacements.enter_context(replacing(draft.path)).open("wb") as copy:
                shutil.copyfileobj(draft.file, copy, 2**20)
    for draft in waiting:
        draft.is_published = True
