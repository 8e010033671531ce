"""A process that imports the heavy libraries once, and forks for each script that a local run starts.

It only saves time: about a second a job. No rule or script knows of it, and DEFBOOST_WARM=0 turns it off.

Snakemake runs a script as `PYTHON SCRIPT` in Bash. There, a function of the name PYTHON runs this file as a client,
which hands the script to the warm process and waits for its exit status. So the first imports here must be few.
"""

import marshal
import os
import socket
import sys

_ADDRESS = "DEFBOOST_WARM_ADDRESS"
_TAKEN = b"+"  # the warm process's first answer; its second is the exit status
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")  # as each rule has
_PRELOADED = (
    "snakemake.iocontainers",
    "defboost.experiment.jobs",
    "defboost.experiment.running.prequential",
    "defboost.experiment.running.reuse",
    "defboost.paper.audit",
    "defboost.paper.scores",
    "figures.draw",
    "figures.report",
)


def start() -> dict[str, str]:
    """Start it, and return the environment that leads to it, which is empty if it cannot be used.

    It ends with this process. Started before Snakemake, it imports while Snakemake does.
    """
    import atexit
    import shlex
    import shutil
    import subprocess
    import tempfile

    is_safe = sys.platform == "linux"  # elsewhere a fork after such imports is unsafe, or impossible
    is_nameable = shutil.which("bash") and shlex.quote(sys.executable) == sys.executable
    if not (is_safe and is_nameable) or os.environ.get("DEFBOOST_WARM") == "0" or "POSIXLY_CORRECT" in os.environ:
        return {}
    folder = tempfile.mkdtemp(prefix="defboost-")  # private, since whoever connects can run code
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(f"{folder}/jobs")
        except OSError:  # the path is too long for a socket
            return {}
        listener.listen()
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as warm; warm.serve({listener.fileno()})"],
            env=os.environ | _ONE_THREAD,
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    atexit.register(process.kill)
    return {_ADDRESS: f"{folder}/jobs"}


def take_over_scripts() -> None:
    """Those of this Snakemake process alone. A cluster's jobs, and those in a Conda environment, do not pass here."""
    import shlex

    from snakemake.shell import shell

    if address := os.environ.pop(_ADDRESS, None) or start().get(_ADDRESS):
        client = shlex.join([sys.executable, "-I", "-S", __file__, address])
        function = f'function {sys.executable} {{ command {client} "$@"; }}; '
        shell.prefix("set -euo pipefail; " + function.replace("{", "{{").replace("}", "}}"))


def _hand_over(address: str, script: str) -> int | None:
    """The script's exit status, or None if nothing took it."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(address)
            socket.send_fds(connection, [b"\n"], [sys.stdout.fileno(), sys.stderr.fileno()])
            connection.sendall(marshal.dumps((os.getcwd(), dict(os.environ), script)))  # noqa: PTH109
            if connection.recv(1) != _TAKEN:
                return None
        except OSError:
            return None
        status = connection.recv(1)
    return status[0] if status else 1


def _run_as_client(address: str, *arguments: str) -> None:
    is_a_rules_script = len(arguments) == 1 and ".snakemake" in arguments[0]
    status = _hand_over(address, arguments[0]) if is_a_rules_script else None
    if status is None:
        os.execv(sys.executable, [sys.executable, *arguments])
    os._exit(status)


def _run_script(script: str) -> int:
    import runpy
    import traceback

    try:
        runpy.run_path(script, run_name="__main__")
    except SystemExit as stop:
        return 1 if stop.code else 0
    except Exception:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 0


def _work(connection: socket.socket) -> None:
    import signal
    import threading

    def end_with_the_client() -> None:
        try:
            connection.recv(1)
        finally:
            os._exit(1)

    _, (stdout, stderr), *_ = socket.recv_fds(connection, 1, 2)
    os.dup2(stdout, sys.stdout.fileno())
    os.dup2(stderr, sys.stderr.fileno())
    with connection.makefile("rb") as request:
        folder, environment, script = marshal.load(request)
    os.chdir(folder)
    os.environ.update(environment)
    connection.sendall(_TAKEN)
    threading.Thread(target=end_with_the_client, daemon=True).start()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    connection.sendall(bytes([_run_script(script)]))


def _preload() -> None:
    """Numba, Hydra, Arrow and Matplotlib each load much more on first use."""
    import importlib
    import io

    import pyarrow as pa
    from matplotlib.figure import Figure

    from defboost.paper.encoding import encode
    from defboost.paper.runs import located

    for module in _PRELOADED:
        importlib.import_module(module)
    encode(pa.table({"number": [0.0], "category": [""]}), 1)
    located("defboost.kernels.booster.basic")
    figure = Figure(figsize=(1, 1))
    figure.text(0, 0, "a")
    for kind in ("png", "pdf"):
        figure.savefig(io.BytesIO(), format=kind)


def serve(descriptor: int) -> None:
    import gc
    import select
    import shutil
    import signal
    from pathlib import Path

    from defboost.errors import escape_missing_letters

    listener = socket.socket(fileno=descriptor)
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    escape_missing_letters()  # now, since it fails once a job has swapped the streams for pipes
    _preload()
    gc.freeze()  # or each job's collector would copy every page
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leave no zombies
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                try:
                    listener.close()
                    _work(connection)
                finally:
                    os._exit(0)
    shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)  # Snakemake was killed


if __name__ == "__main__":
    _run_as_client(*sys.argv[1:])
