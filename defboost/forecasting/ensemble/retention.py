"""The latest rows that were learned from, as they were served, for `importances`. A wide table keeps fewer."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.ensemble.inputs import teaches
from defboost.forecasting.features.encoder import HUGE, Terms
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Role, Sizes, Stage, with_length
from defboost.forecasting.staging.structs import Many
from defboost.kernels.arithmetic import clip, copy_into
from defboost.kernels.compiler import Floats, Integers, Keys, stage_kernel

_MOST_ROWS, _MOST_CELLS = 4096, 2**21
MISSING_KEY, NUMBER_KEY = 0, 1  # in place of a category's key


class Retained(NamedTuple):
    """Row n is kept at n modulo the length, which is a power of two. Columns are in order of arrival."""

    seen: Annotated[Integers, range(2**62)]
    labels: Floats  # signed
    weights: Floats
    series: Keys
    numbers: Floats  # [row, column]
    keys: NDArray[np.uint32]  # cut short
    words: Keys

    def places(self) -> Integers:
        """The oldest first."""
        count = int(self.seen[0])
        return np.arange(max(count - len(self.labels), 0), count) % len(self.labels)


@stage_kernel
def run_retention(
    kept: Retained, events: Events, columns: Any, terms: Terms, words: Keys, weights: Many[Weight], series: Keys
) -> None:
    for e in range(len(events.rows)):
        if not teaches(events, e, weights):
            continue
        t, place = events.rows[e], kept.seen[0] & (len(kept.labels) - 1)
        kept.labels[place], kept.weights[place] = events.labels[e], weights[t].given
        kept.series[place] = series[t]
        copy_into(kept.words[place], words[t])
        for c in range(len(columns)):
            column, number, key = columns[c].arrival, terms.numbers[t, c], terms.keys[t, c]
            kept.numbers[place, column], kept.keys[place, column] = 0.0, MISSING_KEY
            if not math.isnan(number):
                kept.numbers[place, column], kept.keys[place, column] = clip(number, -HUGE, HUGE), NUMBER_KEY
            elif key != 0 and key != columns[c].missing_key:
                kept.keys[place, column] = max(np.uint32(key), np.uint32(NUMBER_KEY + 1))
        kept.seen[0] += 1


def _with_room(kept: Retained, sizes: Sizes) -> Retained:
    rows = min(_MOST_ROWS, _MOST_CELLS >> max(sizes.columns - 1, 0).bit_length())
    if rows < len(kept.labels):
        latest = np.arange(kept.seen[0] - rows, kept.seen[0]) if kept.seen[0] > rows else np.arange(rows)
        places = latest[np.argsort(latest % rows)] % len(kept.labels)
        kept = kept._replace(**{name: getattr(kept, name)[places] for name in kept._fields if name != "seen"})
    widths = {"numbers": sizes.columns, "keys": sizes.columns, "words": sizes.words}
    return kept._replace(**{name: with_length(getattr(kept, name), width, axis=1) for name, width in widths.items()})


def retention_stage() -> Stage:
    by_row = np.zeros(_MOST_ROWS), np.zeros(_MOST_ROWS), np.zeros(_MOST_ROWS, np.uint64)
    cells = (np.zeros((_MOST_ROWS, 0), dtype) for dtype in (np.float64, np.uint32, np.uint64))
    kept = Retained(np.zeros(1, np.int64), *by_row, *cells)
    return Stage("retention", run_retention, kept, role=Role.MONITOR, with_room=_with_room)
