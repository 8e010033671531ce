"""Generate or encode a stream, and store its contexts."""

from pathlib import Path
from typing import Any

from defboost.experiment.jobs.stepping import mark_ready
from defboost.experiment.planning.catalog import Config
from defboost.experiment.running.store import write_contexts
from defboost.experiment.running.transcripts import transcript


def load_encoder() -> None:
    """Loading a kernel counts as start-up. Generated streams skip it, and so never import Numba."""
    import numpy as np

    from defboost.features.encoder import Encoder
    from defboost.tables.cells import Table

    encoder, terms = Encoder(1).read_table(Table({}, 1))
    encoder.encode(terms, np.zeros(1))
    mark_ready()


def main(folder: Path, stream: Config, seeds: list[int], files: list[list[Any]]) -> None:
    paths = [path for path, *_ in files]
    if paths:
        load_encoder()
    transcripts = ((seed, transcript(stream, seed, paths)) for seed in seeds)
    write_contexts(f"{folder}/contexts/{stream['name']}.parquet", transcripts)
