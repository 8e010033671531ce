"""Forecasts that another folder under results/ holds are copied, and not computed again."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from defboost.experiment.planning.request import RESULTS
from defboost.paper.runs import SeedResults, Timed
from defboost.paper.store import notes_of, read_forecasts

Found = dict[tuple[str, int], Timed]  # by run and seed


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
                    seconds, remarks = notes["seconds"][place][column], notes["remarks"][column]
                    found[name, seed] = Timed(columns[column][place], seconds, remarks)
    return found


def with_earlier(new: SeedResults, found: Found, names: list[str]) -> SeedResults:
    """Just these runs, each as it was found or else as it was computed."""
    results = {
        name: found.get((name, new.seed)) or Timed(new.forecasts[name], new.seconds[name], new.remarks[name])
        for name in names
    }
    return new._replace(
        forecasts={name: each.forecasts for name, each in results.items()},
        seconds={name: each.seconds for name, each in results.items()},
        remarks={name: dict(each.remarks) for name, each in results.items()},
    )
