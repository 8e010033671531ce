"""The whole paper on two cores, and where its time goes."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import DEFBOOST, Row, job_logs, process, seconds
from defboost.paper.store import notes_of

_CORES, _TURNS, _TARGET = 2, 3, 2
_COMMAND = (*DEFBOOST, "reproduce", "--cores", str(_CORES))
_KINDS = {"run": "running the learners", "prepare": "generating and encoding", "figure": "drawing"}
_KINDS |= dict.fromkeys(["score", "audit"], "scores and theorems")


def _learners_alone(results: Path) -> float:
    """The seconds within their kernels, if the cores shared them evenly."""
    by_seed = [each for file in results.glob("forecasts/*.parquet") for each in notes_of(file)["seconds"]]
    return sum(sum(each.values()) for each in by_seed) / _CORES


def _afresh(**environment: str) -> tuple[float, float]:
    """The seconds of the whole, and those of its learners."""
    with TemporaryDirectory() as folder:
        taken = seconds(lambda: process(_COMMAND, Path(folder), **environment))
        return taken, _learners_alone(Path(folder, "results"))


def measure() -> Iterator[Row]:
    _afresh()  # compiles the kernels
    taken, learners = np.median([_afresh() for _ in range(_TURNS)], axis=0)
    target = f"at most {_TARGET}×" + ", missed" * bool(taken > _TARGET * learners)
    measured = f"{taken:.1f} against {learners:.1f} s"
    yield Row("The pipeline, against its learners alone", measured, f"{taken / learners:.1f}×", target)
    cold, _ = _afresh(DEFBOOST_WARM="0")
    yield Row("Without the warm process, against with it", f"{cold:.1f} against {taken:.1f} s", f"{cold / taken:.1f}×")
    with TemporaryDirectory() as folder:
        process(_COMMAND, Path(folder))
        logs, spent = job_logs(Path(folder, "results")), Counter[str]()
        for log in logs:
            spent.update({"job start-up": log["start_up"], _KINDS.get(log["step"], "the rest"): log["work"]})
        for kind, time in spent.most_common():
            yield Row(f"Processor time in {len(logs)} jobs: {kind}", f"{time:.1f} s", f"{time / spent.total():.0%}")
        yield Row("The largest job", "", f"{max(log['peak_mb'] for log in logs)} MB", "under 1 GB")
        smoke = seconds(lambda: process([*_COMMAND[:-2], "experiment=smoke", *_COMMAND[-2:]], Path(folder)))
        yield Row("The smoke pipeline", "", f"{smoke:.0f} s", "under 30 s")
