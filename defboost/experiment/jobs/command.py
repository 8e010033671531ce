"""The command behind every rule: `python -m defboost.experiment.jobs.command SPEC LOG`.

It hands the step to the run's warm process if there is one, and so imports almost nothing itself.
"""

import gc
import os
import socket
import sys
import time

WARM_ADDRESS, WARM_PREFIX = "DEFBOOST_WARM_ADDRESS", "DEFBOOST_WARM_PREFIX"
TAKEN = b"+"  # the warm process's first answer; its second is the exit status


def _hand_over(spec: str, log: str) -> int | None:
    """The step's exit status, or None if nothing took it."""
    if os.environ.get(WARM_PREFIX) != sys.prefix:  # as in a Conda environment of the rule's own
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[WARM_ADDRESS])
            socket.send_fds(connection, [b"\n"], [sys.stdout.fileno(), sys.stderr.fileno()])
            connection.sendall(os.fsencode(f"{time.process_time()}\n{log}\n{spec}\n"))
            if connection.recv(1) != TAKEN:
                return None
        except OSError:
            return None
        status = connection.recv(1)
    if not status:
        sys.stderr.write(f"\nerror: the job of {log} crashed or was killed, perhaps for lack of memory\n")
    return status[0] if status else 1


def main(spec: str, log: str) -> int:
    status = _hand_over(spec, log)
    if status is not None:
        return status
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    from defboost.errors import escape_missing_letters
    from defboost.experiment.jobs.stepping import run_step

    escape_missing_letters()
    return run_step(spec, log)


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))  # every file is closed, and unloading Numba takes a tenth of a second
