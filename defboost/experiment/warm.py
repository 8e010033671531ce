"""A process that imports the heavy libraries once, and forks for each script that a local run starts.

It only saves time: over half a second a job. No rule or script knows of it, and DEFBOOST_WARM=0 turns it off.

Snakemake has Bash run `PYTHON SCRIPT`. We give Bash a function of the name PYTHON, which hands the script to the warm
process and waits for its exit status. Bash has no sockets but TCP, so a request must come with this run's secret.
"""

import atexit
import gc
import hmac
import importlib
import io
import os
import re
import runpy
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import traceback
import warnings
from contextlib import suppress
from functools import cache
from itertools import product
from typing import NoReturn

from defboost.errors import escape_missing_letters
from defboost.experiment.stopping import exit_with_descendants, when_closed

_SECRET = "DEFBOOST_WARM_SECRET"
# If the warm process does not answer, the script runs as usual.
_FUNCTION = """function {python} {{
    if [[ $# == 1 && $1 == *.snakemake/scripts/* ]] && {{ exec 9<>/dev/tcp/127.0.0.1/{port}; }} 2>/dev/null &&
        printf '%s\\0' "${secret}" "$PWD" "$1" >&9 && read -r -u 9 taken 2>/dev/null
    then read -r -u 9 status; return "$status"
    else command {python} "$@"
    fi
}}
"""
_ENVIRONMENT = {
    **dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"),  # as each rule has
    # Freed arrays are kept for the next seed, and not handed back to the system.
    **dict.fromkeys(["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"], str(2**28)),
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "PYTHONHASHSEED": os.environ.get("PYTHONHASHSEED", "0"),  # as `use_this_python` gives other jobs
}
_PRELOADED = (
    "defboost.experiment.jobs",
    "snakemake.iocontainers",
    "hydra.utils",
    "defboost.experiment.running.part",
    "defboost.paper.audit",
    "defboost.paper.scores",
    "figures.draw",
    "figures.report",
)
_LONGEST_REQUEST = 2**14  # bytes


def python_needs_quotes() -> bool:
    """Such a path cannot name a function."""
    return not re.fullmatch(r"[\w/\\:.+@-]+", sys.executable)


@cache
def start() -> int | None:
    """Start it, unless it runs already, and return its port. It ends with this process."""
    is_safe = sys.platform == "linux"  # elsewhere a fork after such imports is unsafe, or impossible
    has_bash = shutil.which("bash") and "POSIXLY_CORRECT" not in os.environ
    if not (is_safe and has_bash) or python_needs_quotes() or os.environ.get("DEFBOOST_WARM") == "0":
        return None
    os.environ[_SECRET] = secrets.token_hex()
    with suppress(OSError), socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, "-P", "-m", __name__, str(listener.fileno())]
        process = subprocess.Popen(
            command, env=os.environ | _ENVIRONMENT, pass_fds=[listener.fileno()], stdin=subprocess.PIPE
        )
        atexit.register(process.kill)
        return listener.getsockname()[1]
    return None


def take_over_scripts() -> None:
    """Those of this Snakemake process alone. A cluster's jobs, and those in a Conda environment, do not pass here."""
    from snakemake.shell import shell

    if port := start():
        function = _FUNCTION.format(python=sys.executable, port=port, secret=_SECRET)
        shell.prefix("set -euo pipefail; " + function.replace("{", "{{").replace("}", "}}"))


def _exit_status(script: str) -> int:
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
    request = b""
    while request.count(0) < 3 and len(request) < _LONGEST_REQUEST and (more := connection.recv(_LONGEST_REQUEST)):
        request += more
    secret, folder, script, _ = request.split(b"\0")
    if hmac.compare_digest(secret, os.environb[_SECRET.encode()]):
        os.chdir(folder)
        connection.sendall(b"taken\n")
        when_closed(connection.fileno(), exit_with_descendants)  # Snakemake stops a job by killing its shell
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        connection.sendall(b"%d\n" % _exit_status(os.fsdecode(script)))


def _load_kernels() -> None:
    """Those of the paper, as far as they are compiled. Jobs compile the rest side by side."""
    import pyarrow as pa

    from defboost.experiment.planning.catalog import Catalog
    from defboost.experiment.planning.methods import add_run, is_own_kernel
    from defboost.kernels.cache import NotCompiled, only_loading
    from defboost.paper.encoding import encode
    from defboost.paper.learners import warm_up
    from defboost.paper.runs import Run, located

    methods, runs = Catalog().load("method"), dict[str, Run]()
    for name in filter(lambda name: is_own_kernel(methods[name]), methods):
        add_run(runs, methods, name, {})
    with suppress(NotCompiled), only_loading():
        encode(pa.table({"number": [0.0], "category": [""]}), 1)
    for (name, run), weak_class in product(runs.items(), ("ball", "finite")):
        with suppress(NotCompiled), only_loading():
            warm_up({name: run}, weak_class)
    located.cache_clear()  # a job must import what it uses, so that its key has it


def _load_fonts() -> None:
    from figures import style

    figure, (axes,) = style.panels(1, 1, height=0.5)
    axes.plot([1, 2], label="a")
    style.add_legend(figure)
    for kind in ("png", "pdf"):
        figure.savefig(io.BytesIO(), format=kind, dpi=20)


def _serve(listener: socket.socket) -> NoReturn:
    from defboost.experiment.shelf import shelved

    when_closed(sys.stdin.fileno(), exit_with_descendants)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it stays to end any job that is left
    warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)  # that thread holds no lock at a fork
    escape_missing_letters()
    with shelved():
        for module in _PRELOADED:
            importlib.import_module(module)
        _load_kernels()
        _load_fonts()
    gc.freeze()  # or each job's collector would copy every page
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leave no zombies
    while True:
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                listener.close()
                _work(connection)
                os._exit(0)


if __name__ == "__main__":
    try:
        _serve(socket.socket(fileno=int(sys.argv[1])))
    finally:
        os._exit(1)  # in silence: a script that meets the same fault will tell of it
