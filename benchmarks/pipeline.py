"""The whole paper on two cores, and where its time goes."""

import json
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.learners import plain_cost
from benchmarks.measuring import DEFBOOST, Row, job_logs, process, ratio, seconds, side_by_side, transcript_of
from defboost.experiment.planning.plan import plan_experiment

_KINDS = {"run": "learners", "prepare": "generating and encoding", "draw": "drawing", "score": "scores and theorems"}


def _cost(method: str, stream: str, learners: int | None) -> float:
    return plain_cost(method, stream, **({"learners": learners} if learners else {}))


def _plain_seconds(results: Path) -> float:
    """What the same runs would take. Combiners and controls are left out, which favours the plain side."""
    provenance = json.loads((results / "provenance.json").read_text())
    cost_of = cache(_cost)  # for this turn alone, so that each turn measures anew
    plans, total = plan_experiment(provenance["config"]), 0.0
    for stream in provenance["scored_rounds"]:
        for part in plans[stream]["parts"].values():
            for name, run in part["runs"].items():
                method = name.partition("[")[0]
                if not run["members"] and method not in ("past_mean", "persistence", "markov"):
                    cost = cost_of(method, stream, run["settings"].get("learners"))
                    total += cost * part["seeds"] * len(transcript_of(stream).outcomes)
    return total


def _afresh(command: list[str], **environment: str) -> float:
    with TemporaryDirectory() as folder:
        return seconds(lambda: process(command, Path(folder), **environment))


def _without_the_warm_process(command: list[str]) -> float:
    """It does not start where the temporary folder's path is too long for a socket."""
    with TemporaryDirectory(prefix="long" * 30) as folder:
        return _afresh(command, TMPDIR=folder)


def measure() -> Iterator[Row]:
    command = [*DEFBOOST, "reproduce", "--cores", "2"]
    with TemporaryDirectory() as warm, TemporaryDirectory() as timed:
        process(command, Path(warm))  # compiles the kernels
        process(command, Path(timed))
        results = Path(timed, "results")
        streams = len(json.loads((results / "provenance.json").read_text())["scored_rounds"])
        taken, plain = side_by_side(partial(_afresh, command), partial(_plain_seconds, results), repeats=3)
        yield ratio(f"The pipeline on {streams} streams, against its runs in plain NumPy", taken, plain, "s", 350)
        cold = _without_the_warm_process(command)
        yield Row(
            "The same with the warm process, against without",
            f"{taken:.1f} against {cold:.1f} s",
            f"{cold / taken:.2f}×",
        )
        logs, spent = job_logs(results), Counter[str]()
        for log in logs:
            spent.update({"job start-up": log["start_up"], _KINDS.get(log["step"], "the rest"): log["work"]})
        for kind, time in spent.most_common():
            yield Row(
                f"Processor time in {len(logs)} jobs: {kind}",
                f"{time:.1f} s",
                f"{100 * time / spent.total():.0f} %",
            )
        overhead = spent["job start-up"] + spent["drawing"]
        yield Row("Start-up and drawing", f"{overhead:.1f} s", f"{100 * overhead / spent.total():.0f} %", "under 33 %")
        yield Row("The largest job", "", f"{max(log['peak_mb'] for log in logs)} MB", "under 1 GB")
        smoke = seconds(lambda: process([*command[:-2], "experiment=smoke", *command[-2:]], Path(timed)))
        yield Row("The smoke pipeline", "", f"{smoke:.0f} s", "under 30 s")
