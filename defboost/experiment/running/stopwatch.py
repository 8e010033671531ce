"""How much of a job's processor time went on starting up: the interpreter, imports and loading kernels."""

import resource
import sys
import time

_ready = [0.0]


def mark_ready() -> None:
    _ready[0] = time.process_time()


def usage() -> dict[str, float]:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return {"start_up": round(_ready[0], 3), "work": round(time.process_time() - _ready[0], 3), "peak_mb": round(peak)}
