"""Run one step of the pipeline in this process."""

import importlib
import json
import sys
import traceback
from pathlib import Path

from data_loaders import DataError
from defboost.errors import InputError, MethodFailure
from defboost.experiment.planning.catalog import allow_imports_from
from defboost.experiment.planning.specs import unpacked
from defboost.experiment.running import stopwatch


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
        stopwatch.mark_ready()
        step.main(**spec["arguments"] | {"folder": Path(spec["arguments"]["folder"])})
    except Exception as error:
        Path(log).write_text(traceback.format_exc(), encoding="utf-8")
        cause = error if isinstance(error, MethodFailure) else repr(error)
        complain(error if isinstance(error, InputError | DataError) else f"{cause}; the traceback is in {log}")
        return 1
    finally:
        sys.stdout.flush()
    Path(log).write_text(json.dumps({"step": spec["step"], **stopwatch.usage(start_up)}) + "\n")
    return 0
