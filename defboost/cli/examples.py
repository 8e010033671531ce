"""`defboost examples`: put the manual's made-up tables where its commands look for them."""

import shutil
from pathlib import Path

from defboost.errors import InputError, counted
from defboost.experiment.planning.catalog import WORKFLOW

_FOLDER = Path("examples")


def copy_examples() -> None:
    """A file of the user's is never replaced."""
    copies = {source: source.relative_to(WORKFLOW) for source in sorted((WORKFLOW / _FOLDER).rglob("*.csv"))}
    for source, copy in copies.items():
        if copy.exists() and copy.read_bytes() != source.read_bytes():
            raise InputError(f"{copy} exists, and is not our example. Move it, or run this in another folder.")
    for source, copy in copies.items():
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
    print(f"The manual's {counted(len(copies), 'table')} are in {_FOLDER}/.")
