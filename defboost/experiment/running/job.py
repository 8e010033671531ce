"""Run one step of the pipeline: `python -m defboost.experiment.running.job SPEC LOG`."""

import gc
import importlib
import json
import os
import sys
import traceback
from pathlib import Path

from data_loaders import DataError
from defboost.errors import InputError
from defboost.experiment.running import stopwatch


def main(spec_text: str, log: str) -> int:
    """The log gets the job's timings, or its traceback. The terminal gets just the cause of a failure."""
    spec = json.loads(spec_text)
    try:
        step = importlib.import_module(f"defboost.experiment.steps.{spec['step']}")
        stopwatch.mark_ready()
        step.main(**spec["arguments"] | {"folder": Path(spec["arguments"]["folder"])})
    except Exception as error:
        Path(log).write_text(traceback.format_exc())
        cause = error if isinstance(error, InputError | DataError) else f"{error!r}; the traceback is in {log}"
        print(f"error: {cause}", file=sys.stderr)
        return 1
    Path(log).write_text(json.dumps({"step": spec["step"], **stopwatch.usage()}) + "\n")
    return 0


if __name__ == "__main__":
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    status = main(*sys.argv[1:])
    sys.stdout.flush()
    os._exit(status)  # every file is closed, and unloading Numba takes a tenth of a second
