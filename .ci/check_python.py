"""Refuse at once a Python on which the pinned requirements cannot be installed. Any Python 3 can run this."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

OLDEST, NEWEST = (3, 11), (3, 15)
FIRST_WITHOUT_A_WHEEL = (3, 14)  # of immutables, which Snakemake needs


def problem(version):
    if not OLDEST <= version <= NEWEST:
        return "defboost's pinned requirements are for Python 3.11 to 3.15. Choose one, as in: make PYTHON=python3.13"
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    has_headers = Path(sysconfig.get_path("include"), "Python.h").exists()
    if version >= FIRST_WITHOUT_A_WHEEL and not (shutil.which(compiler) and has_headers):
        lacking = "Python's headers" if shutil.which(compiler) else "the C compiler " + compiler
        return (
            "On Python 3.14 and later, Snakemake's dependency immutables is compiled, which needs " + lacking + ". "
            "Install that, or choose an earlier Python, as in: make PYTHON=python3.13"
        )
    return None


if __name__ == "__main__":
    sys.exit(problem(sys.version_info[:2]))
