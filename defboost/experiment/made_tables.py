"""The table that a stream's function returns is kept beside the downloads, with a key like any result's."""

from pathlib import Path

from data_loaders import DataError
from data_loaders.sources import Call
from defboost.experiment.keys import Keys
from defboost.experiment.watch import Watch


def make_table(call: Call, file: Path, keys: Keys, watch: Watch) -> None:
    """`keys` are those of the downloads' folder. If the function fails, no older table is left."""
    from data_loaders.frames import save_table

    watch.add_named(call["arguments"])
    try:
        save_table(call, file)
    except DataError:
        keys.remove(file)
        raise
    keys.write(file, None, watch.reads())
