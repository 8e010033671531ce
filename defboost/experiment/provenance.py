"""What produced a result: versions, commit and processor."""

import json
import os
import platform
import re
import subprocess
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from defboost.experiment.planning.digests import ROOT

_PACKAGES = "defboost numba llvmlite numpy scipy pyarrow pandas matplotlib hydra-core snakemake"
_PEERS = "river vowpalwabbit lightgbm scikit-learn"


def _version(package: str) -> str | None:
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


def provenance() -> dict[str, Any]:
    versions = {package: version for package in f"{_PACKAGES} {_PEERS}".split() if (version := _version(package))}
    return {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": _commit(),
        "cpu": processor(),
        "system": platform.system(),
        "versions": {"python": platform.python_version(), **versions},
    }
