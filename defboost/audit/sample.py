"""A random sample of the rows and a record of their order, from which leaks and sorted streams are told."""

from typing import Any, NamedTuple

import numpy as np

from defboost.features.hashing import Terms
from defboost.features.standardise import HUGE
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Integers, Keys, inline
from defboost.kernels.draws import uniform

HALF = 256  # rows. A binary outcome has a half for each label, so that a rare one is not missed
RISES, FALLS = range(2)


class Sample(NamedTuple):
    binary: bool
    seen: Integers  # [half]
    draws: Integers
    labels: Floats  # [place]
    keys: Keys  # [column, place], in order of arrival
    numbers: Floats
    previous: Floats  # label
    steps: Integers  # from one label to the next

    def widened(self, columns: int) -> "Sample":
        more = ((0, columns - len(self.keys)), (0, 0))
        return self._replace(keys=np.pad(self.keys, more), numbers=np.pad(self.numbers, more))

    def places(self) -> tuple[Integers, Floats]:
        """Those that are filled, and how many rows each stands for."""
        counts = np.clip(self.seen, 0, HALF)
        places = np.concatenate([np.arange(counts[0]), HALF + np.arange(counts[1])])
        return places, np.repeat(self.seen / np.maximum(counts, 1), counts)


def sample(binary: bool) -> Sample:
    seen, draws, steps = (np.zeros(size, np.int64) for size in (2, 1, 2))
    cells = np.zeros((0, 2 * HALF), np.uint64), np.zeros((0, 2 * HALF))
    return Sample(binary, seen, draws, np.zeros(2 * HALF), *cells, np.zeros(1), steps)


@inline
def offer(sample: Sample, columns: Any, terms: Terms, t: int, label: float) -> None:
    rows = sample.seen[0] + sample.seen[1]
    sample.steps[RISES] += rows > 0 and label > sample.previous[0]
    sample.steps[FALLS] += rows > 0 and label < sample.previous[0]
    sample.previous[0] = label
    half = int(label > 0) if sample.binary else rows & 1
    place = sample.seen[half] if sample.seen[half] < HALF else int(uniform(sample.draws) * (sample.seen[half] + 1))
    sample.seen[half] += 1
    if not 0 <= place < HALF:
        return
    place += half * HALF
    sample.labels[place] = label
    for c in range(len(columns)):
        column, is_number = columns[c].arrival, terms.keys[t, c] == columns[c].number_key
        if column < len(sample.keys):
            sample.keys[column, place] = terms.keys[t, c]
            sample.numbers[column, place] = clip(terms.numbers[t, c], -HUGE, HUGE) if is_number else 0.0
