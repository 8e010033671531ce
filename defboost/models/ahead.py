"""Compile the default method's kernels from the last to the first, while another process does so from the first."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from defboost.features.encoder import Encoder
from defboost.kernels.compiler import bind
from defboost.kernels.events import at_once
from defboost.models.defended import DefendedForecaster
from defboost.models.memos import Rounds, blank, terms_of


def main() -> None:
    model, encoder, labels = DefendedForecaster(), Encoder(1), np.zeros(1)
    linked: list[Callable[[], Any]] = []

    def link(*call: Any) -> Callable[[], Any]:
        linked.append(partial(bind, *call))
        return linked[-1]

    memos, events = blank(model._widths(), 1, 0), at_once(labels)
    contexts, _ = encoder.prepare(link, terms_of(memos), events)
    rounds = Rounds(contexts, events, np.zeros(1, np.uint64), memos, encoder.columns)
    model._forecasting(link, rounds)
    model._watching(link, rounds)
    model._recording(link, rounds, labels)
    for compile_kernel in reversed(linked):
        compile_kernel()


if __name__ == "__main__":
    main()
