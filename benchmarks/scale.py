"""Time and memory on the half million rows of Airlines."""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import DEFBOOST, STREAMS, Row, files_of, job_logs, process, seconds
from data_loaders.archives import read_members

_SOURCE = STREAMS["airlines"]["source"]
_FLAT = 1.1
# The command is a grandchild, because a child's peak starts from that of its parent.
_PEAK = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); print(r.getrusage(-1).ru_maxrss)"


def _pipeline(rounds: int) -> float:
    """The processor seconds spent on running and scoring."""
    with TemporaryDirectory() as folder:
        process([*DEFBOOST, "reproduce", "stream=airlines", f"stream.rounds={rounds}"], Path(folder))
        logs = job_logs(next(Path(folder, "results").iterdir()))
    return sum(log["work"] for log in logs if log["step"] in ("run", "score"))


def _forecast(content: bytes, times: int) -> tuple[float, float]:
    header, marker, rows = content.partition(b"@data\n")
    printed = []
    with TemporaryDirectory() as folder:
        Path(folder, "rows.arff").write_bytes(header + marker + rows * times)
        command = [*DEFBOOST, "forecast", "rows.arff", "--target", "Delay", "--out", "out.csv"]
        taken = seconds(lambda: printed.append(process([sys.executable, "-c", _PEAK, *command], Path(folder))))
    return taken, int(printed[0].split()[-1]) * 1024 / 1e6


def measure() -> Iterator[Row]:
    (content,) = read_members(Path(files_of("airlines")[0]), _SOURCE["files"]).values()
    short, long = _pipeline(_SOURCE["rows"] // 10), _pipeline(_SOURCE["rows"])
    yield Row(
        "Running and scoring every method, against a tenth of the rows",
        f"{long:.1f} against {short:.2f} s",
        f"{long / short:.1f}×",
        "at most 12×",
    )
    (short, small), (long, large) = (_forecast(content, times) for times in (1, 10))
    yield Row(
        "`defboost forecast` on ten times the rows: time",
        f"{long:.0f} against {short:.1f} s",
        f"{long / short:.1f}×",
        "at most 12×",
    )
    target = "flat" + ("" if large <= _FLAT * small else ", missed")
    yield Row("The same: memory", f"{large:.0f} against {small:.0f} MB", f"{large / small:.2f}×", target)
