"""Pass blocks of rows through stages, with one stage on a second core. Each stage still takes its blocks in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

Stages = list[Callable[[], None]]
_AHEAD = 2  # blocks, so that the second core need not wait for the first


def has_second_core() -> bool:
    """Like numerical libraries, it heeds OMP_NUM_THREADS=1, which Snakemake and joblib set for their jobs."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores > 1 and os.environ.get("OMP_NUM_THREADS") != "1"


@dataclass
class Aside:
    """The stage that is worth a core of its own."""

    call: Callable[[], None]

    def __call__(self) -> None:
        self.call()


def relay(blocks: Iterable[Stages]) -> None:
    """Each block has one `Aside` among its stages."""

    def finish(started: Future[None], rest: Stages) -> None:
        started.result()
        for stage in rest:
            stage()

    with ThreadPoolExecutor(1) as second_core:
        waiting: deque[tuple[Future[None], Stages]] = deque()
        for stages in blocks:
            aside = [isinstance(stage, Aside) for stage in stages].index(True)
            for stage in stages[:aside]:
                stage()
            waiting.append((second_core.submit(stages[aside]), stages[aside + 1 :]))
            if len(waiting) > _AHEAD:
                finish(*waiting.popleft())
        while waiting:
            finish(*waiting.popleft())
