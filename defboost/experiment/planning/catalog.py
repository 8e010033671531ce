"""Where the Snakefile and the config groups are: in a checkout, in an installed package, or in a user's folder."""

import atexit
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from defboost.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[2]
ROOT, PACKAGES = _PACKAGE.parent, ("defboost", "baselines", "data_loaders", "figures")
RULES = _PACKAGE / "workflow"  # the scripts, their Conda environment, and the rules that the paper does not need
WORKFLOW = RULES if (RULES / "Snakefile").exists() else ROOT
CONFIG = WORKFLOW / "config"
CONFIG_GROUPS = ("stream", "method", "weak_learner", "experiment")


class Catalog:
    """Hydra's search path: the user's files in `config_dir`, then ours for the paper, then ours for other streams."""

    def __init__(self, config_dir: str | None = None, shipped: Path = CONFIG) -> None:
        self.config_dir, self.shipped = config_dir, shipped
        self.own = _own_folder(config_dir, shipped) if config_dir else None
        self.folders = [*filter(None, [self.own]), shipped, shipped / "beyond"]
        allow_imports_from(config_dir)

    @cached_property
    def _files(self) -> dict[str, dict[str, Path]]:
        return {
            group: {file.stem: file for folder in reversed(self.folders) for file in folder.glob(f"{group}/*.yaml")}
            for group in CONFIG_GROUPS
        }

    def names(self, group: str, within: Path | None = None) -> list[str]:
        """All of a group, or those of one folder."""
        return sorted(name for name, file in self._files[group].items() if within in (None, file.parents[1]))

    def own_files(self, names: Mapping[str, Iterable[str]]) -> list[Path]:
        """The user's files of these names, by group, and any of theirs that those extend."""
        found: list[Path] = []
        pending = [(group, name) for group in names for name in names[group]]
        while self.config_dir and pending:
            group, name = pending.pop()
            for file in (Path(self.config_dir, group, f"{name}.{ending}") for ending in ("yaml", "yml")):
                if file.exists() and file not in found:
                    found.append(file)
                    pending += [(group, base) for base in yaml.safe_load(file.read_bytes()).get("defaults", [])]
        return sorted(found)

    def load(self, group: str) -> dict[str, dict[str, Any]]:
        """A group's files as they stand, with nothing composed."""
        return {name: yaml.safe_load(self._files[group][name].read_text("utf-8")) for name in self.names(group)}


def allow_imports_from(config_dir: str | None) -> None:
    """First, as a script's own folder would be. Snakemake has put it last for its jobs."""
    if config_dir:
        sys.path[:] = [config_dir, *(folder for folder in sys.path if folder != config_dir)]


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


def _own_folder(config_dir: str, shipped: Path) -> Path:
    """Checked copies of the user's files, beside our primary config. Hydra's --config-dir would let ours hide them."""
    own = Path(config_dir)
    if not own.is_dir():
        raise InputError(f"--config-dir {config_dir}: there is no such folder")
    files = [file for group in CONFIG_GROUPS for ending in ("yml", "yaml") for file in own.glob(f"{group}/*.{ending}")]
    if not (files or any(own.glob("*.py"))):
        groups = "method/, weak_learner/, stream/ or experiment/"
        raise InputError(f"--config-dir {config_dir}: it has no YAML file in {groups}, and no Python module")
    folder = Path(tempfile.mkdtemp(prefix="defboost-config-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    shutil.copyfile(shipped / "config.yaml", folder / "config.yaml")
    for file in files:
        (folder / file.parent.name).mkdir(exist_ok=True)
        (folder / file.parent.name / f"{file.stem}.yaml").write_text(_checked_text(file), "utf-8")
    return folder
