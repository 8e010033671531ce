"""From tables to forecasts, against a plain encoder, River and Vowpal Wabbit."""

import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import DEFBOOST, STREAMS, Row, files_of, process, ratio, seconds, side_by_side
from data_loaders import bank
from data_loaders.archives import read_members
from defboost.paper import transcripts
from tests.plain_encoder import encode_csv


def _write_million_rows(folder: Path) -> None:
    """Eight numbers and two categories, as CSV and in Vowpal Wabbit's format."""
    rng, rows = np.random.default_rng(0), 1_000_000
    numbers = pd.DataFrame(rng.normal(size=(rows, 8)).round(4)).add_prefix("x")
    texts = pd.DataFrame({"a": rng.integers(20, size=rows), "b": rng.integers(200, size=rows)}).map("c{}".format)
    outcomes = (numbers.x0 + numbers.x1 + rng.normal(size=rows) > 0).astype(int)
    numbers.join(texts).assign(y=outcomes).to_csv(folder / "rows.csv", index=False)
    lines = (2 * outcomes - 1).astype(str) + " | a=" + texts.a + " b=" + texts.b
    for name in numbers:
        lines += f" {name}:" + numbers[name].astype(str)
    (folder / "rows.vw").write_text("\n".join(lines) + "\n")


def _whole_process() -> Iterator[Row]:
    ours = [*DEFBOOST, "forecast", "rows.csv", "--target", "y", "--method", "defensive"]
    theirs = [sys.executable, "-m", "vowpalwabbit", "--quiet", "-d", "rows.vw", "--loss_function", "logistic"]
    commands = [[*ours, "--out", "ours.csv"], [*theirs, "--link", "logistic", "-p", "theirs.txt"], ours, theirs]
    commands.append([*ours, "--no-monitor"])
    with TemporaryDirectory() as folder:
        _write_million_rows(Path(folder))
        times = side_by_side(*(partial(seconds, partial(process, command, Path(folder))) for command in commands))
    yield ratio("1,000,000 rows, file to forecasts, against Vowpal Wabbit", times[0], times[1], "s", 3)
    yield ratio("The same with neither writing its forecasts", times[2], times[3], "s", 1)
    yield ratio("The same with `--no-monitor` too", times[4], times[3], "s", 1)


def _live_pipe() -> Row:
    """The default method with a state, over enough time for several saves."""
    command = [*DEFBOOST, "forecast", "-", "--target", "y", "--out", "-", "--state", "state"]
    streams: dict[str, Any] = {"stdin": PIPE, "stdout": PIPE, "stderr": DEVNULL, "text": True, "bufsize": 1}
    rng, waits = np.random.default_rng(0), []
    with TemporaryDirectory() as folder, Popen(command, cwd=folder, **streams) as child:
        assert child.stdin and child.stdout
        child.stdin.write("x,town,y\n")
        time.sleep(5)  # for it to start
        for row in range(250):
            sent = time.perf_counter()
            child.stdin.write(f"{rng.normal():.3f},t{rng.integers(9)},{rng.integers(2)}\n")
            for _ in range(1 if row else 2):  # the header comes with the first
                child.stdout.readline()
            waits.append(1000 * (time.perf_counter() - sent))
            time.sleep(0.06)
    measured = f"median {np.median(waits):.0f} ms over {len(waits)} rows"
    return Row("A live pipe, from a row to its forecast", measured, f"at most {max(waits):.0f} ms", "100 ms")


def measure() -> Iterator[Row]:
    yield from _whole_process()
    yield _live_pipe()

    (content,) = read_members(Path(files_of("bank")[0]), STREAMS["bank"]["source"]["files"]).values()
    ours, theirs = side_by_side(
        lambda: seconds(lambda: transcripts.encoded(STREAMS["bank"], bank.read(content))),
        lambda: seconds(lambda: encode_csv(content, bank.NUMBERS, bank.CATEGORIES, ";")),
    )
    yield ratio("Reading and encoding Bank, against a plain encoder", ours, theirs, "s", 20)
