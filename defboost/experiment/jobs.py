"""What every rule's script has in common: a key for each result, a log, and a failure told in one line."""

import gc
import io
import json
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from data_loaders import DataError
from defboost.errors import InputError, MethodFailure, described_error, escape_missing_letters
from defboost.experiment.keys import Key, Keys, settings_hash
from defboost.experiment.planning.catalog import RULES, allow_imports_from
from defboost.experiment.planning.request import request_from, results_folder
from defboost.experiment.watch import Watch
from defboost.options import spelled_as_flags

# A script's imports come next. They make many objects and no garbage.
gc.set_threshold(100_000)

_COMPILED = "compiled"  # which no number depends on
# What lies in these follows from settings and reads, and a later job has those in its own key.
_DERIVED = ("checked", "contexts")


class Start(NamedTuple):
    """What the jobs of one run are told of it. Unlike a parameter, it is no part of their keys."""

    moment: int  # in nanoseconds
    python: str = sys.prefix
    is_afresh: bool = False  # jobs were forced, so nothing may be copied from earlier results

    def write(self, folder: Path) -> None:
        (folder / "logs").mkdir(exist_ok=True)
        (folder / "logs" / "start.txt").write_text(json.dumps(self))

    @classmethod
    def read(cls, folder: Path) -> "Start":
        file = folder / "logs" / "start.txt"
        return cls(*json.loads(file.read_text())) if file.exists() else cls(time.time_ns())


def _peak_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def complain(cause: object) -> None:
    """Every line is marked, so that `defboost reproduce` can tell it from Snakemake's, which may be mid-line."""
    sys.stderr.write("\n" + "".join(f"error: {line}\n" for line in str(cause).splitlines()))
    sys.stderr.flush()


def _refuse_to_wait(*_: Any, **__: Any) -> NoReturn:
    raise InputError("it waits for the keyboard, which a job of the pipeline lacks. Debug it with `defboost run`")


class _NoKeyboard(io.StringIO):
    read = readline = _refuse_to_wait


class Job:
    def __init__(self, snakemake: Any) -> None:
        request = request_from(snakemake.config)
        self._snakemake, self._log, folder = snakemake, Path(snakemake.log[0]), results_folder(request)
        self.start, self.has_failures = Start.read(folder), False
        self.keys = Keys(folder, request.config_dir, self.start.python)
        self.watch = Watch(self.keys, self.start.moment)
        inputs = [Path(file) for file in snakemake.input if Path(file).is_relative_to(folder)]
        self._inputs = [file for file in inputs if file.parent != folder / _COMPILED]
        self.watch.add_data(file for file in snakemake.input if Path(file) not in inputs)
        self._script = RULES / "scripts" / f"{snakemake.rule}.py"

    def log(self, text: str) -> None:
        with self._log.open("a", encoding="utf-8") as file:
            file.write(text)

    def cause_of(self, error: BaseException) -> str:
        """In one line. The log gets the traceback."""
        self.log("".join(traceback.format_exception(error)))
        if isinstance(error, InputError | DataError):
            return str(error)
        return (
            f"{error if isinstance(error, MethodFailure) else described_error(error)}; the traceback is in {self._log}"
        )

    def key_of(self, result: Path, keys: Keys | None = None) -> Key:
        if not (key := (keys or self.keys).read(result)):
            raise InputError(f"the key of {result} has gone. Run it again")
        return key

    def inherit(self, result: Path, keys: Keys | None = None) -> None:
        """`keys` are those of its folder, if that is not this job's."""
        self.watch.inherit(self.key_of(result, keys)["reads"])

    def begin(self) -> None:
        for file in self._inputs:
            self.inherit(file)
        self.watch.check_inherited()

    def write_keys(self, *results: str | Path) -> None:
        settings = settings_hash(dict(self._snakemake.params.items()), self._snakemake.input)
        reads = self.watch.reads(*[self._script] * self._script.exists())
        inputs = [str(file) for file in self._inputs if file.parent.name not in _DERIVED]
        for result in results:
            self.keys.write(result, None if self.has_failures else settings, reads, inputs)


@contextmanager
def job(snakemake: Any, runs_users_code: bool = False) -> Iterator[Job]:
    """The log gets the job's processor time, or its traceback. The terminal gets just the cause of a failure."""
    start_up, this = time.process_time(), Job(snakemake)
    gc.freeze()  # what was imported is no garbage, now or when Python exits
    escape_missing_letters()
    sys.stdin, sys.breakpointhook = _NoKeyboard(), _refuse_to_wait
    allow_imports_from(this.keys.config_dir)
    try:
        this.begin()
        if runs_users_code:
            this.watch.listen()
        with spelled_as_flags():
            yield this
        this.write_keys(*(file for file in snakemake.output if Path(file).parent != this.keys.folder / _COMPILED))
    except (Exception, SystemExit) as error:
        complain(this.cause_of(error))
        sys.exit(1)
    usage = {"start_up": round(start_up, 3), "work": round(max(0, time.process_time() - start_up), 3)}
    this.log(json.dumps({"step": snakemake.rule, **usage, "peak_mb": round(_peak_bytes() / 1e6)}) + "\n")
