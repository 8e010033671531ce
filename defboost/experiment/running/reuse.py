"""Find forecasts that an earlier run, in any folder of results, made from the same data, settings and code."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from defboost.experiment.planning.request import RESULTS
from defboost.experiment.running.store import notes_of, read_forecasts
from defboost.tables.cells import Floats

Found = dict[tuple[str, int], tuple[Floats, float]]  # by run and seed: the forecasts, and the seconds that they took


def _files(family: str) -> Iterator[Path]:
    yield from RESULTS.glob(f"forecasts/{family}*.parquet")
    yield from RESULTS.glob(f"*/forecasts/{family}*.parquet")


def earlier_forecasts(family: str, keys: dict[str, str], seeds: list[int]) -> Found:
    """`keys` holds for each run a hash of all that its forecasts depend on."""
    found: Found = {}
    for file in _files(family):
        with suppress(OSError, KeyError, pa.ArrowException):  # another run may be replacing it
            notes = notes_of(file)
            theirs = {key: name for name, key in notes["keys"].items()}
            shared = [seed for seed in seeds if seed in notes["seeds"]]
            names = [name for name in keys if keys[name] in theirs and any((name, s) not in found for s in shared)]
            if not names:
                continue
            columns, now = read_forecasts(file, [theirs[keys[name]] for name in names])
            for name in names if now == notes else ():
                for seed in shared:
                    place, column = notes["seeds"].index(seed), theirs[keys[name]]
                    found[name, seed] = columns[column][place], notes["seconds"][place][column]
    return found
