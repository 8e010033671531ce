"""A process that imports the heavy libraries once, and forks for each job of a local run.

Jobs work without it. It saves each the half second that Numba, Arrow, pandas and Matplotlib take to import.
"""

import atexit
import contextlib
import gc
import importlib
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NoReturn

from defboost.errors import escape_missing_letters
from defboost.experiment.jobs.command import TAKEN, WARM_ADDRESS, WARM_PREFIX
from defboost.experiment.jobs.stepping import run_step

_STEPS = ("prepare", "run", "score", "collect", "comparison", "draw", "render")
_STARTED = "DEFBOOST_WARM_STARTED"
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")  # as each rule says


def start() -> dict[str, str]:
    """Start it, and return the environment that leads jobs to it. It ends with this process."""
    if address := os.environ.pop(_STARTED, None):
        return {WARM_ADDRESS: address, WARM_PREFIX: sys.prefix}
    if sys.platform != "linux":  # elsewhere a fork after such imports is unsafe, or impossible
        return {}
    folder = tempfile.mkdtemp(prefix="defboost-")  # private, since whoever connects can run code
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    address = str(Path(folder, "jobs"))
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(address)
        except OSError:  # the path is too long for a socket
            return {}
        listener.listen()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
            env=os.environ | _ONE_THREAD,
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    atexit.register(process.kill)
    return {WARM_ADDRESS: address, WARM_PREFIX: sys.prefix}


def start_for_a_child() -> dict[str, str]:
    """The environment in which a child's `start` finds it running. It then imports while Snakemake does."""
    started = start()
    return {_STARTED: started[WARM_ADDRESS]} if started else {}


def _end_with(connection: socket.socket) -> NoReturn:
    """Snakemake stops a job by killing its command, which closes the connection."""
    with contextlib.suppress(OSError):
        connection.recv(1)
    os._exit(1)


def _work(connection: socket.socket, imports: float) -> NoReturn:
    try:
        _, (stdout, stderr), *_ = socket.recv_fds(connection, 1, 2)
        os.dup2(stdout, sys.stdout.fileno())
        os.dup2(stderr, sys.stderr.fileno())
        with connection.makefile("rb") as request:
            start_up, log, spec = (os.fsdecode(request.readline()[:-1]) for _ in range(3))
        connection.sendall(TAKEN)
        threading.Thread(target=_end_with, args=(connection,), daemon=True).start()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        connection.sendall(bytes([run_step(spec, log, float(start_up) + imports)]))
    finally:
        os._exit(0)


def _serve(listener: socket.socket) -> None:
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    escape_missing_letters()  # now, since it fails once a job has swapped the streams for pipes
    for step in _STEPS:
        importlib.import_module(f"defboost.experiment.steps.{step}")
    importlib.import_module("defboost.experiment.steps.prepare").load_encoder()
    gc.freeze()  # or each job's collector would copy every page
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leave no zombies
    imports = time.process_time()  # booked to the first job
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                listener.close()
                _work(connection, imports)
        imports = 0.0
    shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)  # Snakemake was killed


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
