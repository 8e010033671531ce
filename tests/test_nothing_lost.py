"""Locks, failures and live pipes, in real processes."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import defboost
from defboost import InputError

LINES = [f"{i % 7},{i % 2}\n" for i in range(40)]
# The same command, saving every tenth of a second.
EAGER = "from defboost.cli import live, main; live.SAVE_EVERY = 0.1; main.main()"


@pytest.fixture(autouse=True)
def in_a_folder_with_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text("x,y\n" + "".join(LINES))


def command(source, *options, program=("-m", "defboost")):
    return [sys.executable, *program, "forecast", source, "--target", "y", "--state", "state", *options]


def learned():
    return defboost.load("state").certificate().rounds if Path("state").exists() else 0


def files():
    return sorted(path.name for path in Path().iterdir() if path.suffix != ".lock")


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def pipe():
    """Start the command on a pipe, and give it its header."""
    started = []

    def start(*options, **more):
        streams = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        started.append(subprocess.Popen(command("-", *options, **more), text=True, bufsize=1, **streams))
        started[-1].stdin.write("x,y\n")
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


def converse(process, lines):
    """Each row is sent only when the last has its forecast."""
    for row, line in enumerate(lines, 1):
        process.stdin.write(line)
        if row == 1:
            assert "forecast" in process.stdout.readline()
        assert process.stdout.readline().startswith(f"{row},")


def test_a_second_run_is_refused_until_the_holder_is_killed(pipe, forecast, refusal):
    holder = pipe("--out", "-", "--report", "report.html")
    converse(holder, LINES[:2])
    assert "state is locked" in refusal("forecast", "in.csv", "--target", "y", "--state", "state")
    with pytest.raises(InputError, match="locked"), defboost.locked("state", wait=0):
        pass
    holder.kill()
    holder.wait()
    forecast("in.csv", "--target", "y", "--state", "state")
    assert files() == ["in.csv", "state"] and learned() == len(LINES)


def test_the_draft_of_a_killed_save_is_swept_up(forecast):
    Path(".state.0123abcd.part").touch()
    forecast("in.csv", "--target", "y", "--state", "state")
    assert files() == ["in.csv", "state"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("out", ["-", "out.csv"])
def test_a_full_standard_output_leaves_everything_as_it_was(out):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command("in.csv", "--out", out), stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and "No space" in done.stderr and files() == ["in.csv"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_exactly_the_rows_that_were_forecast(pipe, stop):
    process = pipe("--out", "-")
    converse(process, LINES[:20])
    process.stdin.write("".join(LINES[20:]) + "3,")
    process.send_signal(stop)
    assert process.wait() == 128 + stop and stop.name in process.stderr.read()
    assert learned() == 20 + len(process.stdout.readlines()) and files() == ["in.csv", "state"]


def test_a_live_pipe_saves_now_and_then_and_an_error_says_how_far(pipe):
    process = pipe("--out", "out.csv", program=("-c", EAGER))
    process.stdin.write("".join(LINES))
    until(lambda: learned() == len(LINES))
    assert len(Path("out.csv").read_text().splitlines()) == 1 + len(LINES)
    process.stdin.write("1,maybe\n")
    assert process.wait() == 2 and "state holds the first 40 rows" in process.stderr.read()
    assert learned() == len(LINES)


def test_a_bad_row_in_a_pipe_that_never_paused_saves_nothing():
    content = "x,y\n" + "".join(LINES) * 100 + "1,maybe\n"
    done = subprocess.run(command("-", "--out", "out.csv", program=("-c", EAGER)), input=content.encode())
    assert done.returncode == 2 and files() == ["in.csv"]


def test_a_signal_during_a_file_saves_nothing():
    Path("in.csv").write_text("x,y\n" + "".join(LINES) * 100_000)
    with subprocess.Popen(command("in.csv", "--out", "out.csv")) as process:
        until(Path(".state.lock").exists)
        os.kill(process.pid, signal.SIGTERM)
    assert process.returncode == 143 and files() == ["in.csv"]


# Each makes the command signal itself at one awkward moment.
AS_THE_LOCK_APPEARS = """
acquire = FileLock.acquire
FileLock.acquire = lambda *arguments, **named: (acquire(*arguments, **named), stop())[0]
"""
WHERE_EXCEPTIONS_ARE_IGNORED = """
class Garbage:
    def __del__(self):
        stop()
play = run.FileRun.play
run.FileRun.play = lambda *arguments: (bool(Garbage()), play(*arguments))
"""
AS_THE_LOCK_GOES = """
release = FileLock.release
FileLock.release = lambda lock, force=False: (lock.is_locked and stop(), release(lock, force))
"""


@pytest.mark.parametrize(
    ("moment", "status", "left"),
    [
        (AS_THE_LOCK_APPEARS, 143, ["in.csv"]),
        (WHERE_EXCEPTIONS_ARE_IGNORED, 143, ["in.csv"]),
        (AS_THE_LOCK_GOES, 0, ["in.csv", "out.csv", "state"]),
    ],
    ids=["as the lock appears", "where exceptions are ignored", "as the lock goes"],
)
def test_whenever_a_signal_comes_the_status_tells_whether_the_run_was_saved(moment, status, left):
    program = f"""
import signal
from defboost.cli import main, run
from filelock import FileLock
stop = lambda: signal.raise_signal(signal.SIGTERM)
{moment}
main.main()
"""
    done = subprocess.run(command("in.csv", "--out", "out.csv", program=("-c", program)), capture_output=True)
    assert (done.returncode, files(), done.stderr) == (status, left, b"")
