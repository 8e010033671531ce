"""The table that a stream's function returns is kept beside the downloads, with a key like any result's."""

from pathlib import Path

from data_loaders import DataError
from data_loaders.sources import Call
from defboost.experiment.keys import Keys
from defboost.experiment.watch import Watch


def make_table(call: Call, file: Path, keys: Keys, watch: Watch) -> None:
    """`keys` are those of the downloads' folder. If the function fails, an older table is left without a key."""
    from data_loaders.frames import save_table

    watch.add_named(call["arguments"])
    try:
        save_table(call, file)
    except DataError:
        keys.file_of(file).unlink(missing_ok=True)
        raise
    keys.write(file, None, watch.reads())
