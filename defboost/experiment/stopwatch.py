"""How much of a job's processor time went on starting up: the interpreter, imports and loading kernels."""

import time

_ready = [0.0]


def mark_ready() -> None:
    _ready[0] = time.process_time()


def seconds() -> dict[str, float]:
    return {"start_up": round(_ready[0], 3), "work": round(time.process_time() - _ready[0], 3)}
