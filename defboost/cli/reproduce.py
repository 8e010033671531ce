"""`defboost reproduce`: run the workflow that ships in the package, and show its progress and its end."""

import difflib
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
from subprocess import PIPE
from typing import IO, Any, NamedTuple

from tqdm import tqdm

from defboost.errors import InputError
from defboost.experiment.planning.catalog import WORKFLOW, Catalog
from defboost.experiment.planning.request import LAST_WORDS, Request, as_config_entry, request_from, results_folder

_SNAKEMAKE = (sys.executable, "-P", "-m", "defboost.cli.snakemake_main")
_STEPS_DONE = re.compile(r"(\d+) of (\d+) steps \(.*\) done")
_STEP_STARTED = re.compile(r"(?:local)?(?:rule|checkpoint) (\w+):$")
_NO_RULE = re.compile(r"No rule to produce (.*?)(?: \(if you use input functions.*)?$")
_FAILED_LOG = re.compile(r"\s+log: (.*) \(check log")
_MOST_CAUSES = 15
_STOPS = (signal.SIGINT, signal.SIGTERM)
_CONFIG_FLAGS = ("--config", "-C")
_NOTHING_TO_DO = "Nothing to be done"


def _follow(messages: IO[str], lines: list[str], bar: tqdm) -> None:
    for line in messages:
        lines.append(line)
        if done := _STEPS_DONE.match(line):
            bar.n, bar.total = int(done[1]), int(done[2])
        elif started := _STEP_STARTED.match(line):
            bar.set_description_str(f"{started[1]:<10}", refresh=False)


def _snakemake(command: list[str]) -> tuple[int, str, list[str]]:
    """The exit status, the standard output, and the lines of standard error. A signal's status is its negative."""
    lines, signals = list[str](), list[int]()
    usual = {stop: signal.signal(stop, lambda number, _: signals.append(number)) for stop in _STOPS}
    with (
        tempfile.TemporaryFile("w+", errors="replace") as output,
        subprocess.Popen(command, stdin=PIPE, stdout=output, stderr=PIPE, text=True, errors="replace") as process,
        tqdm(
            desc="planning", bar_format="{desc} {bar} {n_fmt}/{total_fmt} {elapsed}", leave=False, disable=None
        ) as bar,
    ):
        follower = threading.Thread(target=_follow, args=(process.stderr, lines, bar), daemon=True)
        follower.start()
        while follower.is_alive():
            follower.join(0.25)
            bar.refresh()
            if signals and process.stdin:
                process.stdin.close()  # which ends it, as it would if this process were killed
        status = process.wait()
        output.seek(0)
        printed = output.read()
    for stop, handler in usual.items():
        signal.signal(stop, handler)
    return -signals[0] if signals else status, printed, lines


def _unknown_target(target: str) -> str:
    from figures.catalog import FILES

    nearest = difflib.get_close_matches(Path(target).name, FILES, n=1)
    hint = f"Did you mean {FILES[nearest[0]]}? " if nearest and not target.endswith(FILES[nearest[0]]) else ""
    return f"error: this experiment makes no file {target}. {hint}An override has the form key=value.\n"


def _causes(lines: list[str]) -> list[str]:
    """What our own jobs said, or failing that Snakemake's last words."""
    errors = [line for line in lines if line.startswith("error: ")]
    errors += [_unknown_target(found[1]) for found in map(_NO_RULE.match, lines) if found]
    if not errors and not any(line.startswith("Traceback") for line in lines):
        logs = [Path(found[1]) for found in map(_FAILED_LOG.match, lines) if found]
        silent = [log for log in logs if log.exists() and not log.stat().st_size]
        errors = [f"error: the job of {log} crashed or was killed, perhaps for lack of memory\n" for log in silent]
    return list(dict.fromkeys(errors))[:_MOST_CAUSES] or lines[-_MOST_CAUSES:]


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


def _parted(flags: list[str]) -> tuple[dict[str, str], list[str]]:
    """The entries of any `--config`, and the other flags. Snakemake would let those entries replace our own."""
    entries, others, is_entry = dict[str, str](), [], False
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


class Call(NamedTuple):
    request: Request
    targets: list[str]  # the files to make; none means all
    flags: list[str]  # Snakemake's


def _in_folder(target: str, folder: Path) -> str:
    """A file may be named from the working folder or from the run's own. A rule's name stays as it is."""
    path = Path(os.path.relpath(target)) if Path(target).is_absolute() else Path(target)
    return str(path if path.parts[:1] == folder.parts[:1] or not path.suffix else folder / path)


def call_of(options: Namespace, others: list[str], table: dict[str, Any] | None = None) -> Call:
    """Of the `others`, overrides and files come first. All from the first flag on is Snakemake's."""
    words = list(takewhile(lambda text: not text.startswith("-"), others))
    overrides = [text for text in words if "=" in text or text.startswith("~")]
    entries, flags = _parted(others[len(words) :])
    request = request_from(entries, Request(overrides, options.multirun, options.config_dir, table))
    return Call(request, [_in_folder(text, results_folder(request)) for text in words if text not in overrides], flags)


def print_config(request: Request) -> int:
    """Of a sweep, each point's is a YAML document. Only the streams and the methods that are run are shown."""
    import yaml

    from defboost.experiment.planning.plan import with_only_what_runs
    from defboost.experiment.planning.sweeps import configured

    configs = configured(request, Catalog(request.config_dir))
    yaml.safe_dump_all(map(with_only_what_runs, configs), sys.stdout, sort_keys=False, allow_unicode=True)
    return 0


def reproduce(options: Namespace, others: list[str]) -> int:
    call = call_of(options, others)
    return print_config(call.request) if options.cfg else run_workflow(call)


def run_workflow(call: Call) -> int:
    command = [*_SNAKEMAKE, *call.targets, "--snakefile", str(WORKFLOW / "Snakefile")]
    if any(call.request):
        command += ["--config", as_config_entry(call.request)]
    status, output, lines = _snakemake([*command, "--cores", "all", *_with_shipped_profiles(call.flags)])
    folder = results_folder(call.request)
    log = _keep(lines, folder)
    if status < 0:
        print(f"Stopped by {signal.Signals(-status).name}. Give the same command again to resume.", file=sys.stderr)
        return 128 - status
    print(output, end="", flush=True)
    if status:
        sys.stderr.writelines(_causes(lines) + ([f"Snakemake's messages are in {log}\n"] if log else []))
    elif any(line.startswith(_NOTHING_TO_DO) for line in lines):
        print(f"{_NOTHING_TO_DO}: the results are up to date.")
        last_words = [] if call.targets else [folder / name for name in LAST_WORDS]
        sys.stdout.writelines(file.read_text("utf-8") for file in last_words if file.exists())
    elif not any(map(_STEPS_DONE.match, lines)):  # a flag such as --report asked for something other than a run
        sys.stderr.writelines(lines)
    else:
        sys.stdout.writelines(f"Made {target}\n" for target in call.targets if Path(target).exists())
    return status
