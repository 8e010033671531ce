"""Run one step of the pipeline in this process, and time its start-up apart from its work."""

import importlib
import json
import sys
import time
import traceback
from pathlib import Path

from data_loaders import DataError
from defboost.errors import InputError, MethodFailure
from defboost.experiment.planning.catalog import allow_imports_from
from defboost.experiment.planning.request import unpacked
from defboost.options import spelled_as_flags

_ready = [0.0]


def mark_ready() -> None:
    _ready[0] = time.process_time()


def _peak_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def usage(elsewhere: float = 0.0) -> dict[str, float]:
    """`elsewhere` is start-up time that another process spent for this job."""
    work = time.process_time() - _ready[0]
    return {"start_up": round(_ready[0] + elsewhere, 3), "work": round(work, 3), "peak_mb": round(_peak_bytes() / 1e6)}


def complain(cause: object) -> None:
    """Every line is marked, so that `defboost reproduce` can tell it from Snakemake's, which may be mid-line."""
    sys.stderr.write("\n" + "".join(f"error: {line}\n" for line in str(cause).splitlines()))
    sys.stderr.flush()


def run_step(spec_text: str, log: str, start_up: float = 0.0) -> int:
    """The log gets the job's timings, or its traceback. The terminal gets just the cause of a failure."""
    spec = unpacked(spec_text)
    allow_imports_from(spec.get("config_dir"))
    try:
        step = importlib.import_module(f"defboost.experiment.steps.{spec['step']}")
        mark_ready()
        with spelled_as_flags():
            step.main(**spec["arguments"] | {"folder": Path(spec["arguments"]["folder"])})
    except Exception as error:
        Path(log).write_text(traceback.format_exc(), encoding="utf-8")
        cause = error if isinstance(error, MethodFailure) else repr(error)
        complain(error if isinstance(error, InputError | DataError) else f"{cause}; the traceback is in {log}")
        return 1
    finally:
        sys.stdout.flush()
    Path(log).write_text(json.dumps({"step": spec["step"], **usage(start_up)}) + "\n")
    return 0
