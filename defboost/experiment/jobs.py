"""What every rule's script has in common: the user's folder on the path, a log, and a failure told in one line."""

import gc
import json
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from data_loaders import DataError
from defboost.errors import InputError, MethodFailure, escape_missing_letters
from defboost.experiment.planning.catalog import allow_imports_from
from defboost.experiment.planning.request import request_from
from defboost.options import spelled_as_flags

# A script's imports come next. They make many objects and no garbage.
gc.set_threshold(100_000)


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


def checked_files(checked: list[str]) -> list[str]:
    """The data files that the rule `check_data` has passed. A generated stream has none."""
    return [path for file in checked for path, *_ in json.loads(Path(file).read_text())["fingerprint"]]


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """The log gets the job's processor time, or its traceback. The terminal gets just the cause of a failure."""
    log, start_up = Path(snakemake.log[0]), time.process_time()
    gc.freeze()  # what was imported is no garbage, now or when Python exits
    escape_missing_letters()
    allow_imports_from(request_from(snakemake.config).config_dir)
    try:
        with spelled_as_flags():
            yield
    except Exception as error:
        log.write_text(traceback.format_exc(), encoding="utf-8")
        cause = error if isinstance(error, MethodFailure) else repr(error)
        complain(error if isinstance(error, InputError | DataError) else f"{cause}; the traceback is in {log}")
        sys.exit(1)
    usage = {"start_up": round(start_up, 3), "work": round(time.process_time() - start_up, 3)}
    log.write_text(json.dumps({"step": snakemake.rule, **usage, "peak_mb": round(_peak_bytes() / 1e6)}) + "\n")
