"""How much of a job's processor time went on starting up: the interpreter, imports and loading kernels."""

import sys
import time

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
