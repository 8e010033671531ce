"""Snakemake's own command, as `defboost reproduce` starts it, with two changes.

It ends with its jobs as soon as its standard input closes. Snakemake would wait for them.

A local run has no rate limit. It never reaches that, but the timers wake the scheduler ever more often, which costs the
paper two seconds. Snakemake has no flag that turns it off.
"""

import gc
import os
import signal
import sys
import threading
import time
from typing import NoReturn

from defboost.experiment import stopping, warm

_DEFAULT_JOBS_PER_SECOND = 100
_TIME_TO_TIDY, _TIME_TO_CANCEL = 2, 60  # seconds; the second is for jobs on a cluster
_has_remote_jobs = threading.Event()


def _interrupt_once(*_: object) -> NoReturn:
    """Ctrl-C comes both from the terminal and from `_stop`. A second would cut short the cancelling of jobs."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _stop() -> NoReturn:
    jobs = stopping.descendants()
    if sys.platform != "win32":
        os.kill(os.getpid(), signal.SIGINT)
    stopping.kill(jobs)
    time.sleep(_TIME_TO_CANCEL if _has_remote_jobs.is_set() else _TIME_TO_TIDY)
    stopping.exit_with_descendants()


def main() -> bool:
    signal.signal(signal.SIGINT, _interrupt_once)
    stopping.when_closed(os.dup(0), _stop)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    warm.start()  # it imports while Snakemake does
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    from snakemake.cli import args_to_api, parse_args

    parser, arguments = parse_args(sys.argv[1:])
    limit, is_local = arguments.max_jobs_per_timespan, arguments.executor in (None, "local")
    if not is_local:
        _has_remote_jobs.set()
    elif limit.max_jobs >= _DEFAULT_JOBS_PER_SECOND * limit.timespan and not arguments.max_jobs_per_second:
        arguments.max_jobs_per_timespan = None
    has_succeeded = args_to_api(arguments, parser)
    gc.freeze()  # or Python would collect all of Snakemake's objects as it exits
    return has_succeeded


if __name__ == "__main__":
    try:
        sys.exit(0 if main() else 1)
    except Exception as error:
        sys.exit(f"error: {error}")
