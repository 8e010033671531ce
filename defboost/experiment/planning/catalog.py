"""Where the Snakefile and the config groups are, in a checkout or in an installed package."""

from pathlib import Path
from typing import Any

import yaml

Config = dict[str, Any]

_PACKAGE = Path(__file__).resolve().parents[2]
WORKFLOW = _PACKAGE / "workflow" if (_PACKAGE / "workflow").is_dir() else _PACKAGE.parent
CONFIG = WORKFLOW / "config"


def names(group: str, folder: Path = CONFIG) -> list[str]:
    return sorted(file.stem for file in (folder / group).glob("*.yaml"))


def load(group: str) -> dict[str, Config]:
    """A group's files as they stand, without the cost of importing Hydra."""
    return {name: yaml.safe_load((CONFIG / group / f"{name}.yaml").read_text()) for name in names(group)}
