"""`defboost reproduce`: run the workflow that ships in the package, and show its progress and its end."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from argparse import Namespace
from itertools import pairwise, takewhile
from pathlib import Path
from typing import IO

from tqdm import tqdm

from defboost.errors import InputError
from defboost.experiment.jobs import warm
from defboost.experiment.planning.catalog import WORKFLOW, Config
from defboost.experiment.planning.request import LAST_WORDS, Request, as_config_entry, request_from, results_folder

_STEPS_DONE = re.compile(r"(\d+) of (\d+) steps \(.*\) done")
_STEP_STARTED = re.compile(r"(?:local)?(?:rule|checkpoint) ([a-z]+)\w*:$")
_MOST_CAUSES = 15
_CONFIG_FLAGS = ("--config", "-C")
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
    environment = os.environ | warm.start_for_a_child()
    with (
        tempfile.TemporaryFile("w+", errors="replace") as output,
        subprocess.Popen(
            command, env=environment, stdout=output, stderr=subprocess.PIPE, text=True, errors="replace"
        ) as process,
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


def _with_shipped_profiles(flags: list[str]) -> list[str]:
    """`--profile slurm` is ours unless the user has one of that name, so that it works from a wheel too."""
    flags = [part for flag in flags for part in (flag.split("=", 1) if flag.startswith("--profile=") else [flag])]
    for place, (flag, name) in enumerate(pairwise(flags)):
        shipped = WORKFLOW / "profiles" / name.removeprefix("profiles/")
        own = (Path(name), Path.home() / ".config/snakemake" / name, Path("/etc/xdg/snakemake", name))
        if flag == "--profile" and shipped.is_dir() and not any(path.exists() for path in own):
            flags[place + 1] = str(shipped)
    return flags


def _parted(flags: list[str]) -> tuple[Config, list[str]]:
    """The entries of any `--config`, and the other flags. Snakemake would let those entries replace our own."""
    entries, others, is_entry = Config(), [], False
    for text in (part for flag in flags for part in (flag.split("=", 1) if flag.startswith("--config=") else [flag])):
        if text.startswith("-"):
            is_entry = text in _CONFIG_FLAGS
        if not is_entry:
            others.append(text)
        elif text not in _CONFIG_FLAGS:
            key, equals, value = text.partition("=")
            if not equals:
                raise InputError(f"--config {text}: an entry has the form key=value")
            entries[key] = f"{entries[key]} {value}" if key == "overrides" and key in entries else value
    return entries, others


def request_and_flags(options: Namespace, others: list[str], table: Config | None = None) -> tuple[Request, list[str]]:
    """Of the `others`, overrides come first. All from the first flag on is Snakemake's."""
    overrides = list(takewhile(lambda text: not text.startswith("-"), others))
    entries, flags = _parted(others[len(overrides) :])
    if config_dir := entries.get("config_dir", options.config_dir):
        entries["config_dir"] = str(Path(config_dir).resolve())
    return request_from(entries, Request(overrides, options.multirun, table=table)), flags


def reproduce(options: Namespace, others: list[str]) -> int:
    return run_workflow(*request_and_flags(options, others))


def run_workflow(request: Request, flags: list[str]) -> int:
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(WORKFLOW / "Snakefile")]
    if any(request):
        command += ["--config", as_config_entry(request)]
    status, output, lines = _snakemake([*command, "--cores", "all", *_with_shipped_profiles(flags)])
    folder = results_folder(request)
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
