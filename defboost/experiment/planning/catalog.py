"""Where the Snakefile and the config groups are: in a checkout, in an installed package, or in a user's folder."""

import atexit
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import yaml

from defboost.errors import InputError

Config = dict[str, Any]

_PACKAGE = Path(__file__).resolve().parents[2]
WORKFLOW = _PACKAGE / "workflow" if (_PACKAGE / "workflow").is_dir() else _PACKAGE.parent
CONFIG = WORKFLOW / "config"
CONFIG_GROUPS = ("stream", "method", "experiment")


def names(group: str, folder: Path = CONFIG) -> list[str]:
    return sorted(file.stem for file in (folder / group).glob("*.yaml"))


def load(group: str, folder: Path = CONFIG) -> dict[str, Config]:
    """A group's files as they stand, without the cost of importing Hydra."""
    return {name: yaml.safe_load((folder / group / f"{name}.yaml").read_text("utf-8")) for name in names(group, folder)}


def allow_imports_from(config_dir: str | None) -> None:
    if config_dir and config_dir not in sys.path:
        sys.path.insert(0, config_dir)


def _checked_text(file: Path) -> str:
    if not file.stem.replace("-", "_").isidentifier():
        raise InputError(f"{file}: a name starts with a letter, and has only letters, digits, - and _")
    try:
        text = file.read_text("utf-8-sig")
        content = yaml.safe_load(text)
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{file} is not YAML: {' '.join(str(error).split())}") from error
    if not isinstance(content, dict):
        raise InputError(f"{file} must hold lines of the form key: value")
    if content.get("name", file.stem) != file.stem:
        raise InputError(f"{file} has name: {content['name']}. Give the file and its name the same spelling.")
    return text if "name" in content else yaml.safe_dump(content | {"name": file.stem}, sort_keys=False)


def with_own_files(config_dir: str | None, shipped: Path = CONFIG) -> Path:
    """A temporary folder with our config and the user's. Hydra's own search path would let ours hide theirs."""
    if config_dir is None:
        return shipped
    own = Path(config_dir)
    if not own.is_dir():
        raise InputError(f"--config-dir {config_dir}: there is no such folder")
    files = [file for group in CONFIG_GROUPS for ending in ("yml", "yaml") for file in own.glob(f"{group}/*.{ending}")]
    if not files:
        raise InputError(f"--config-dir {config_dir}: it has no YAML file in method/, stream/ or experiment/")
    merged = Path(tempfile.mkdtemp(prefix="defboost-config-"))
    atexit.register(shutil.rmtree, merged, ignore_errors=True)
    for file in [
        shipped / "config.yaml",
        *(file for group in CONFIG_GROUPS for file in shipped.glob(f"{group}/*.yaml")),
    ]:
        copy = merged / file.relative_to(shipped)
        copy.parent.mkdir(exist_ok=True)
        shutil.copyfile(file, copy)
    for file in files:
        (merged / file.parent.name / f"{file.stem}.yaml").write_text(_checked_text(file), "utf-8")
    allow_imports_from(config_dir)
    return merged
