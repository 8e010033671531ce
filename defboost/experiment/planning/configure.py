"""Turn Hydra overrides into one plain, checked config."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from hydra import compose, initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from defboost.errors import InputError, suggest
from defboost.experiment.planning import catalog, checks
from defboost.experiment.planning.catalog import Config

_GROUPS = ("stream", "method", "experiment")


@contextmanager
def _one_line_errors(what: str) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(f"{what}: {str(error).splitlines()[0]}") from error


def parse(overrides: Sequence[str]) -> list[Override]:
    parser, parsed = OverridesParser.create(), []
    for text in overrides:
        with _one_line_errors(f"{text!r} is not an override of the form key=value"):
            parsed.append(parser.parse_override(text))
    return parsed


def _keys(node: Any, prefix: str = "") -> Iterator[str]:
    for name, child in node.items() if isinstance(node, dict) else ():
        yield prefix + name
        yield from _keys(child, f"{prefix}{name}.")


def plain(config: DictConfig) -> Config:
    with _one_line_errors("the config cannot be resolved"):
        return cast(Config, OmegaConf.to_container(config, resolve=True))


def _compose(overrides: Sequence[str], folder: Path, everything: bool) -> Config:
    """With `everything`, all streams and methods are loaded, and `method.KEY` reaches each one that has KEY."""
    choices: list[Override] = []
    changes: list[Override] = []
    for override in parse(overrides):
        key, text = override.key_or_group, str(override.input_line)
        if override.is_sweep_override():
            raise InputError(f"{text}: several values need `defboost run -m`; a list is written [a,b]")
        if override.is_delete():
            raise InputError(f"{text}: keys cannot be deleted")
        if key in _GROUPS and override.value() not in catalog.names(key, folder):
            raise InputError(f"{text}: no such {key}. {suggest(str(override.value()), catalog.names(key, folder))}")
        (choices if key in _GROUPS else changes).append(override)
    placed = [f"+{group}@{group}s.{name}={name}" for group in _GROUPS[:2] for name in catalog.names(group, folder)]
    with initialize_config_dir(str(folder), version_base="1.3"), _one_line_errors(" ".join(overrides)):
        config = compose("config", [str(choice.input_line) for choice in choices] + (placed if everything else []))
    if everything:
        for choice in choices:
            if choice.key_or_group != "experiment":
                config.experiment[choice.key_or_group + "s"] = [choice.value()]
    known = set(_keys(OmegaConf.to_container(config)))
    for change in changes:
        _apply(config, change, known, everything)
    return plain(config)


def _apply(config: DictConfig, change: Override, known: set[str], everything: bool) -> None:
    group, _, rest = change.key_or_group.partition(".")
    targets = [change.key_or_group]
    if everything and group in _GROUPS[:2]:
        targets = [f"{group}s.{name}.{rest}" for name in config[group + "s"]]
        known = known | {f"{group}.{key.split('.', 2)[-1]}" for key in known if key.startswith(group + "s.")}
    targets = [target for target in targets if target in known]
    if not targets:
        raise InputError(f"{change.input_line}: no such key. {suggest(change.key_or_group, sorted(known))}")
    for target in targets:
        checks.check_kind(str(change.input_line), OmegaConf.select(config, target), change.value())
        with _one_line_errors(str(change.input_line)):
            OmegaConf.update(config, target, change.value(), merge=False, force_add=True)


def for_one_run(overrides: Sequence[str]) -> Config:
    config = _compose(overrides, catalog.CONFIG, everything=False)
    checks.check_run(config)
    return config


def for_pipeline(overrides: Sequence[str], folder: Path = catalog.CONFIG) -> Config:
    config = _compose(overrides, folder, everything=True)
    del config["stream"], config["method"]
    checks.check_experiment(config)
    for stream in config["streams"].values():
        if not any(text.startswith(("stream.rounds=", f"streams.{stream['name']}.rounds=")) for text in overrides):
            stream["rounds"] = config["experiment"]["rounds"] or stream["rounds"]
    for name in config["experiment"]["streams"]:
        checks.check_stream(config["streams"][name])
    return config
