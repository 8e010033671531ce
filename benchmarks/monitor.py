"""How often the monitor cries wolf at a true base, and how often it finds and names a planted bias."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.measuring import Row
from tests import biased

_TRUE_STREAMS: dict[str, tuple[Callable[[int], Any], int, dict[str, Any]]] = {
    "A true base, 15,000 rows": (biased.true_binary, 1000, {}),
    "The same, 100 rows late": (biased.true_binary, 200, {"delay": 100}),
    "A true mean of skewed outcomes, in regression": (biased.true_real, 200, {}),
    "A true base, where a day's 20 rows share their luck": (biased.shared_luck, 200, {"time": "day"}),
    "A true mean of outcomes that are zero 95 % of the time": (biased.mostly_zero, 400, {}),
    "The same, 99 % of the time": (partial(biased.mostly_zero, share=0.01), 400, {}),
    "A true base, where a yes is known 30 times sooner": (biased.early_yes, 200, {"time": "sent", "known_at": "known"}),
}
_FAINT_BIASES = {
    "50 % against a true 54 %, over 100,000 rows": biased.small_bias_findings,
    "0.15 either way, by the XOR of two columns": biased.joint_bias_findings,
}
_SEEDS = 100


def measure() -> Iterator[Row]:
    for what, (stream, seeds, schema) in _TRUE_STREAMS.items():
        raised = sum(biased.is_ever_raised(*stream(seed), **schema) for seed in range(seeds))
        yield Row(what, f"{raised} of {seeds:,} streams ever raise `bias`", f"{raised / seeds:.1%}", "at most 1 %")
    for bias, delay in (*((bias, None) for bias in biased.BIASES), ("a category", 100)):
        found = [biased.first_finding(seed, bias, delay) for seed in range(_SEEDS)]
        starts = [finding.since for finding, is_right in found if is_right]
        what = f"0.15 on a tenth of the rows, {bias}, from row 5,000" + (f", {delay} rows late" if delay else "")
        measured = f"rightly named in {len(starts)} of {_SEEDS}; median start {np.median(starts):,.0f}"
        yield Row(what, measured, f"{len(starts) / _SEEDS:.0%}", "at least 90 %")
    for what, findings in _FAINT_BIASES.items():
        count = sum(bool(findings(seed)) for seed in range(_SEEDS))
        yield Row(what, f"found in {count} of {_SEEDS}", f"{count / _SEEDS:.0%}", "at least 90 %")
