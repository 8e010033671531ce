"""What a model knows of each series' past, in arrays."""

from collections import defaultdict
from itertools import islice
from typing import NamedTuple

import numpy as np

from defboost.forecasting.engine.engine import Engine
from defboost.kernels.compiler import Floats


class Past(NamedTuple):
    """A series' latest outcomes that have been given, due or not, in order of time."""

    times: Floats  # local
    outcomes: Floats  # in the user's units
    offset: float  # from UTC, of the latest


def past_by_series(engine: Engine, most: int | None = None) -> dict[int, Past]:
    """By the series' keys, in their order of arrival, and for at `most` so many."""
    if not engine.has_time_series:
        return {}
    history, task, slots = engine.state("series").history, engine.task, engine.pending.slots(answered=True)
    numbers = engine.state("numbering").number_by_key() if engine.schema.series else {0: 0}
    keys = [key for key in islice(engine.labels.cells if engine.schema.series else numbers, most) if key in numbers]
    rows, offsets, waiting = engine.pending.rows[slots], engine.records.arrays["offsets"][slots], defaultdict(list)
    given = np.column_stack([rows["time"] + offsets, rows["outcome"], offsets])
    is_whole = ~np.isnan(given).any(axis=1)
    for key, row in zip(rows["series"][is_whole].tolist(), given[is_whole].tolist(), strict=True):
        waiting[key].append(row)
    found = {}
    for key in keys:
        cells, offset = history.cells_of(numbers[key]), history.series["offset"][numbers[key]]
        learned = [cells["time"], task.from_unit(task.middle + cells["given"] / 2), np.full(len(cells), offset)]
        own = np.concatenate([learned, np.reshape(waiting[key], (-1, len(learned))).T], axis=1)
        times, outcomes, offsets = own[:, np.argsort(own[0], kind="stable")]
        if len(times):
            found[key] = Past(times, outcomes, offsets[-1])
    return found
