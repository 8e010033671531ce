"""How often the monitor cries wolf at a true base, and how often it finds and names a planted bias."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.measuring import Row
from tests.biased import BIASES, first_finding, is_ever_raised, shared_luck, true_binary, true_real

_TRUE_STREAMS: dict[str, tuple[Callable[[int], Any], int, dict[str, Any]]] = {
    "A true base, 15,000 rows": (true_binary, 1000, {}),
    "The same, 100 rows late": (true_binary, 200, {"delay": 100}),
    "A true mean of skewed outcomes, in regression": (true_real, 200, {}),
    "A true base, where a day's 20 rows share their luck": (shared_luck, 200, {"time": "day"}),
}
_SEEDS = 100


def measure() -> Iterator[Row]:
    for what, (stream, seeds, schema) in _TRUE_STREAMS.items():
        raised = sum(is_ever_raised(*stream(seed), **schema) for seed in range(seeds))
        yield Row(what, f"{raised} of {seeds:,} streams ever raise `bias`", f"{raised / seeds:.1%}", "at most 1 %")
    for bias, delay in (*((bias, None) for bias in BIASES), ("a category", 100)):
        found = [first_finding(seed, bias, delay) for seed in range(_SEEDS)]
        starts = [finding.since for finding, is_right in found if is_right]
        what = f"0.15 on a tenth of the rows, {bias}, from row 5,000" + (f", {delay} rows late" if delay else "")
        measured = f"rightly named in {len(starts)} of {_SEEDS}; median start {np.median(starts):,.0f}"
        yield Row(what, measured, f"{len(starts) / _SEEDS:.0%}", "at least 90 %")
