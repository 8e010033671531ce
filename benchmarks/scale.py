"""Time and memory on half a million rows: Airlines without its airport columns, which is not the paper's stream."""

import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import DEFBOOST, Row, Skipped, job_logs, process, seconds
from data_loaders import airlines
from data_loaders.archives import read_members
from data_loaders.tables import Table

_ARCHIVE, _MEMBER = "airlines_without_airports.arff.zip", "airlines_without_AirportToFrom.arff"
_ROWS = 539_383
# The command is a grandchild, because a child's peak starts from that of its parent.
_PEAK = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); print(r.getrusage(-1).ru_maxrss)"


def read(content: bytes) -> Table:
    return airlines.read(content, categories=("Airline", "DayOfWeek"))


def _pipeline(archive: Path, content: bytes, rounds: int) -> tuple[float, float]:
    """The processor seconds spent on the stream, and the largest job's megabytes."""
    source = {
        "download": _ARCHIVE,
        "files": f"[{_MEMBER}]",
        "sha256": f"['{hashlib.sha256(content).hexdigest()}']",
        "reader": f"{__name__}.read",
    }
    overrides = ["stream=airlines", f"stream.rounds={rounds}", "streams.airlines.title=Stand-in"]
    overrides += [f"streams.airlines.source.{key}={value}" for key, value in source.items()]
    with TemporaryDirectory() as folder:
        process([*DEFBOOST, "reproduce", *overrides], Path(folder), DEFBOOST_DATA=archive.parent)
        logs = job_logs(next(Path(folder, "results").iterdir()))
    return sum(log["work"] for log in logs if log["step"] in ("run", "collect")), max(log["peak_mb"] for log in logs)


def _forecast(content: bytes, times: int) -> tuple[float, float]:
    header, marker, rows = content.partition(b"@data\n")
    printed = []
    with TemporaryDirectory() as folder:
        Path(folder, "rows.arff").write_bytes(header + marker + rows * times)
        command = [*DEFBOOST, "forecast", "rows.arff", "--target", "Delay", "--out", "out.csv"]
        taken = seconds(lambda: printed.append(process([sys.executable, "-c", _PEAK, *command], Path(folder))))
    return taken, int(printed[0].split()[-1]) * 1024 / 1e6


def measure() -> Iterator[Row]:
    archive = Path(os.environ.get("DEFBOOST_DATA", "data"), "extra", _ARCHIVE).resolve()
    if not archive.is_file():
        raise Skipped(f"{archive} is absent")
    content = read_members(archive, [_MEMBER])[_MEMBER]
    (short, _), (long, peak) = (_pipeline(archive, content, rounds) for rounds in (_ROWS // 10, _ROWS))
    yield Row(f"All methods on {_ROWS:,} rows: the largest job", "", f"{peak:.0f} MB", "under 1 GB")
    yield Row(
        "Running and scoring them, against a tenth",
        f"{long:.1f} against {short:.2f} s",
        f"{long / short:.1f}×",
        "at most 12×",
    )
    (short, small), (long, large) = (_forecast(content, times) for times in (1, 10))
    yield Row(
        "`defboost forecast` on ten times those rows: time",
        f"{long:.0f} against {short:.1f} s",
        f"{long / short:.1f}×",
        "at most 12×",
    )
    yield Row("The same: memory", f"{large:.0f} against {small:.0f} MB", f"{large / small:.2f}×", "flat")
