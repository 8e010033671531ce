"""`defboost reproduce`: hand over to Snakemake, with the workflow that ships in the package."""

import os
import shlex
import sys
from itertools import takewhile
from typing import NoReturn

from defboost.experiment.planning.catalog import WORKFLOW


def reproduce(arguments: list[str]) -> NoReturn:
    """Overrides come first. All from the first flag on is Snakemake's."""
    overrides = list(takewhile(lambda text: not text.startswith("-"), arguments))
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(WORKFLOW / "Snakefile")]
    if overrides:
        command += ["--config", f"overrides={shlex.join(overrides)}"]
    os.execv(sys.executable, [*command, "--cores", "all", *arguments[len(overrides) :]])
