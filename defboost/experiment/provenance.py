"""What produced a result: versions, commit, processor, and the user's code and files."""

import json
import os
import platform
import re
import subprocess
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from importlib import metadata
from importlib.machinery import all_suffixes
from pathlib import Path
from typing import Any

from defboost.experiment.keys import FILES_READ, LIBRARIES, NAMED, OWN_CODE, Reads
from defboost.experiment.planning.catalog import ROOT

_PACKAGES = "defboost numba llvmlite numpy scipy pyarrow pandas matplotlib hydra-core snakemake"
_PEERS = "river vowpalwabbit lightgbm scikit-learn"


def installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _commit() -> str | None:
    """From the checkout, or from pip's record of an install from git. A wheel has none."""
    try:
        if (ROOT / ".git").exists():
            command = ["git", "-C", str(ROOT), "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
            return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip() or None
        origin = json.loads(metadata.distribution("defboost").read_text("direct_url.json") or "{}")
    except (OSError, metadata.PackageNotFoundError):
        return None
    return origin.get("vcs_info", {}).get("commit_id")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{model[1] if model else platform.processor()} ({platform.machine()}), {os.cpu_count()} cores"


def _packages_of(libraries: Iterable[str]) -> list[str]:
    """Those that installed these files."""
    modules = {re.split(r"-packages[/\\]", file)[-1].replace("\\", "/").partition("/")[0] for file in libraries}
    packages = metadata.packages_distributions()
    return sorted({name.lower() for module in modules for name in packages.get(module.partition(".")[0], [])})


def what_was_read(reads: Reads, data_files: Collection[str]) -> dict[str, Any]:
    """The hashes of the user's code, of the files that it read or that settings name, and of our own code."""
    files = {name: sha256 for name, sha256 in sorted((reads[NAMED] | reads[FILES_READ]).items()) if sha256}
    code = {name: sha256 for name, sha256 in files.items() if name.endswith(tuple(all_suffixes()))}
    others = {name: sha256 for name, sha256 in files.items() if name not in code and name not in data_files}
    return {"code": code, "files": others, "own_code": dict(sorted(reads[OWN_CODE].items()))}


def provenance(reads: Reads | None = None) -> dict[str, Any]:
    """With the versions of what was read, or failing that of any peers that are installed."""
    packages = [*_PACKAGES.split(), *(_packages_of(reads[LIBRARIES]) if reads else _PEERS.split())]
    versions = {package: version for package in packages if (version := installed_version(package))}
    return {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": _commit(),
        "cpu": processor(),
        "system": platform.system(),
        "versions": {"python": platform.python_version(), **versions},
    }
