"""`defboost reproduce`: run the workflow that ships in the package, and show its progress and its verdict."""

import re
import signal
import subprocess
import sys
import tempfile
import threading
from itertools import takewhile
from pathlib import Path
from typing import IO

from tqdm import tqdm

from defboost.experiment.planning.catalog import WORKFLOW
from defboost.experiment.planning.overrides import LAST_WORDS, as_config_entry, results_folder

_STEPS_DONE = re.compile(r"(\d+) of (\d+) steps \(.*\) done")
_STEP_STARTED = re.compile(r"(?:local)?(?:rule|checkpoint) ([a-z]+)\w*:$")
_MOST_CAUSES = 15
_NOTHING_TO_DO = "Nothing to be done"


def _follow(messages: IO[str], lines: list[str], bar: tqdm) -> None:
    for line in messages:
        lines.append(line)
        if done := _STEPS_DONE.match(line):
            bar.n, bar.total = int(done[1]), int(done[2])
        elif started := _STEP_STARTED.match(line):
            bar.set_description_str(f"{started[1]:<8}", refresh=False)


def _snakemake(command: list[str]) -> tuple[int, str, list[str]]:
    """The exit status, the standard output, and the lines of standard error."""
    lines: list[str] = []
    with (
        tempfile.TemporaryFile("w+", errors="replace") as output,
        subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE, text=True, errors="replace") as process,
        tqdm(
            desc="planning", bar_format="{desc} {bar} {n_fmt}/{total_fmt} {elapsed}", leave=False, disable=None
        ) as bar,
    ):
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda number, _: process.send_signal(number))
        follower = threading.Thread(target=_follow, args=(process.stderr, lines, bar), daemon=True)
        follower.start()
        while follower.is_alive():
            follower.join(0.25)
            bar.refresh()
        status = process.wait()
        output.seek(0)
        return status, output.read(), lines


def _causes(lines: list[str]) -> list[str]:
    """What our own jobs said, or failing that Snakemake's last words."""
    errors = list(dict.fromkeys(line for line in lines if line.startswith("error: ")))
    return errors[:_MOST_CAUSES] or lines[-_MOST_CAUSES:]


def _keep(lines: list[str], folder: Path) -> Path | None:
    if not (folder / "logs").is_dir():
        return None
    log = folder / "logs" / "snakemake.txt"
    with log.open("a", encoding="utf-8") as file:
        file.writelines(lines)
    return log


def reproduce(arguments: list[str]) -> int:
    """Overrides come first. All from the first flag on is Snakemake's."""
    overrides = list(takewhile(lambda text: not text.startswith("-"), arguments))
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(WORKFLOW / "Snakefile")]
    if overrides:
        command += ["--config", as_config_entry(overrides)]
    status, output, lines = _snakemake([*command, "--cores", "all", *arguments[len(overrides) :]])
    folder = results_folder(overrides)
    log = _keep(lines, folder)
    print(output, end="", flush=True)
    if status:
        sys.stderr.writelines(_causes(lines) + ([f"Snakemake's messages are in {log}\n"] if log else []))
    elif any(line.startswith(_NOTHING_TO_DO) for line in lines):
        print(f"{_NOTHING_TO_DO}: the results are up to date.")
        sys.stdout.writelines((folder / name).read_text("utf-8") for name in LAST_WORDS if (folder / name).exists())
    elif not any(map(_STEPS_DONE.match, lines)):  # a flag such as --report asked for something other than a run
        sys.stderr.writelines(lines)
    return status if status >= 0 else 128 - status
