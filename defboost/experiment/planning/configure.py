"""Turn Hydra's overrides into plain, checked configs: one, or one for each point of a sweep."""

import copy
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, cast

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf._utils import get_yaml_loader
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from defboost.errors import InputError, suggest
from defboost.experiment.planning import catalog, checks, methods, streams
from defboost.experiment.planning.catalog import CONFIG_GROUPS, Config
from defboost.experiment.planning.plan import chosen_methods

_MOST_POINTS = 10_000
_MEMBERS = ("stream", "method")
_MEMBER_INTERPOLATED = re.compile(r"\$\{[^}]*\b(streams|methods)\b")
_PEER_KEYS = {"settings": "best_of"}  # as `experiment.peers` spells a method's keys


@contextmanager
def one_line_errors(what: str) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(f"{what}: {str(error).splitlines()[0]}") from error


def parse(overrides: Sequence[str]) -> list[Override]:
    parser, parsed = OverridesParser.create(), []
    for text in overrides:
        with one_line_errors(f"{text!r} is not an override of the form key=value"):
            parsed.append(parser.parse_override(text))
    return parsed


def _values(override: Override, folder: Path) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if not override.is_discrete_sweep():
        raise InputError(f"{override.input_line}: an interval has no points. List the values, or give a range().")
    given = override.value()
    if isinstance(given, Glob):
        values = given.filter(catalog.names(override.key_or_group, folder))
    else:
        values = list(override.sweep_string_iterator())
    if not values:
        raise InputError(f"{override.input_line}: it gives no value")
    return [f"{override.get_key_element()}={value}" for value in values]


def points_of(overrides: Sequence[Override], folder: Path) -> list[tuple[str, ...]]:
    """The overrides of each point of a sweep."""
    axes, count = [_values(override, folder) for override in overrides], 1
    for axis in axes:
        count *= len(axis)
    if count > _MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points, and the limit is {_MOST_POINTS:,}")
    return list(product(*axes))


def keys_of(node: Any, prefix: str = "") -> Iterator[str]:
    """Every dotted key of a plain config."""
    for name, child in node.items() if isinstance(node, dict) else ():
        yield f"{prefix}{name}"
        yield from keys_of(child, f"{prefix}{name}.")


def adds(override: Override) -> bool:
    return override.is_add() or override.is_force_add()


def plain(config: DictConfig | Config) -> Config:
    with one_line_errors("the config cannot be resolved"):
        node = OmegaConf.create(config) if isinstance(config, dict) else config
        return cast(Config, OmegaConf.to_container(node, resolve=True))


@cache
def _composed(folder: Path, choices: tuple[str, ...]) -> Config:
    """Interpolations are left to be resolved after the overrides."""
    with initialize_config_dir(str(folder), version_base="1.3"), one_line_errors("the config cannot be composed"):
        return cast(Config, OmegaConf.to_container(compose("config", list(choices))))


def _sorted_out(overrides: Sequence[str], folder: Path) -> tuple[dict[str, str], list[Override]]:
    """The file chosen in each group, and the changes to keys."""
    choices, changes = {}, []
    for override in parse(overrides):
        key, text = override.key_or_group, str(override.input_line)
        if override.is_sweep_override():
            raise InputError(f"{text}: several values need -m; a list is written [a,b]")
        if override.is_delete():
            raise InputError(f"{text}: keys cannot be deleted")
        if key not in CONFIG_GROUPS:
            changes.append(override)
        elif override.value() in catalog.names(key, folder):
            choices[key] = str(override.value())
        else:
            raise InputError(f"{text}: no such {key}. {suggest(str(override.value()), catalog.names(key, folder))}")
    return choices, changes


def _set(node: Config, key: str, change: Override) -> None:
    *parents, last = key.split(".")
    for parent in parents:
        node = node.setdefault(parent, {})
        if not isinstance(node, dict):
            raise InputError(f"{change.input_line}: {parent} is not a group of keys")
    if last not in streams.TABLE_OPTIONS:  # which may be one column or a list of them
        checks.check_kind(str(change.input_line), node.get(last), change.value())
    node[last] = copy.deepcopy(change.value())


def _has(group: str, member: Config, key: str, adding: bool) -> bool:
    """Whether an override of this key reaches a stream or a method."""
    if key in keys_of(member):
        return True
    if group == "stream":
        return key in streams.optional_keys(member, adding)
    first = key.partition(".")[0]
    is_tried = any(key in choice for choice in methods.choices_of(member))
    return is_tried or (adding and (first in member or methods.takes(methods.completed(member), first)))


def _change_members(group: str, members: dict[str, Config], key: str, change: Override) -> bool:
    reached = [member for member in members.values() if _has(group, member, key, adds(change))]
    for member in reached:
        _set(member, key, change)
        if group == "method":
            member |= methods.with_setting_fixed(member, key)
    return bool(reached)


def _refuse(change: Override, known: set[str], whose: str = "") -> InputError:
    key = change.key_or_group
    if adds(change):
        return InputError(f"{change.input_line}: no {whose} that is run takes this key")
    return InputError(f"{change.input_line}: no such key; +{key} would add it. {suggest(key, sorted(known))}")


def _change_elsewhere(config: Config, change: Override) -> None:
    if not adds(change) and change.key_or_group not in keys_of(config):
        raise _refuse(change, set(keys_of(config)))
    _set(config, change.key_or_group, change)


def unused_error(change: Override, config: Config) -> InputError:
    return _refuse(change, set(keys_of(config)), change.key_or_group.partition(".")[0])


def for_one_run(overrides: Sequence[str], folder: Path, config_dir: str | None) -> tuple[Config, list[Override]]:
    """Also the overrides of keys that this method or stream lacks, which another in a sweep may have."""
    choices, changes = _sorted_out(overrides, folder)
    config, unused = copy.deepcopy(_composed(folder, tuple(f"{k}={v}" for k, v in choices.items()))), []
    for change in changes:
        group, _, key = change.key_or_group.partition(".")
        if group not in _MEMBERS:
            _change_elsewhere(config, change)
        elif not _change_members(group, {group: config[group]}, key, change):
            unused.append(change)
    return completed_run(plain(config), config_dir), unused


def completed_run(config: Config, config_dir: str | None) -> Config:
    config["stream"] = streams.completed(config["stream"], config_dir)
    config["method"] = methods.completed(config["method"])
    config["experiment"] = _with_defaults(config["experiment"])
    checks.check_run(config)
    return config


def _with_defaults(experiment: Config) -> Config:
    """What an experiment's file leaves out is as in `compare`."""
    defaults = yaml.safe_load((catalog.CONFIG / "experiment" / "compare.yaml").read_text("utf-8"))
    defaults["protocol"] = "hard_core" in experiment  # only the paper's figures need that key
    return experiment | {key: value for key, value in defaults.items() if key not in experiment}


@cache
def _alone(file: Path) -> Config | None:
    """A file as Hydra reads it, if it draws on no other. Composing a hundred files would take seconds."""
    text = file.read_text("utf-8")
    with one_line_errors(f"{file.name} cannot be read"):
        content = yaml.load(text, get_yaml_loader())
    return content if isinstance(content, dict) and "defaults" not in content and "@package" not in text else None


def _everything(folder: Path, experiment: str | None) -> Config:
    files = {
        group: {name: _alone(folder / group / f"{name}.yaml") for name in catalog.names(group, folder)}
        for group in _MEMBERS
    }
    placed = [f"+{group}@{group}s.{name}={name}" for group in files for name, own in files[group].items() if not own]
    config = dict(_composed(folder, (*placed, *([f"experiment={experiment}"] if experiment else []))))
    for group, members in files.items():
        del config[group]
        config[f"{group}s"] = {name: own or config[f"{group}s"][name] for name, own in members.items()}
    return copy.deepcopy(config)


def _resolved(config: Config) -> Config:
    """The streams and the methods are most of it, and seldom take part in an interpolation."""
    members = {f"{group}s": config[f"{group}s"] for group in _MEMBERS}
    rest = {key: value for key, value in config.items() if key not in members}
    if "${" in repr(members) or _MEMBER_INTERPOLATED.search(repr(rest)):
        return plain(config)
    return plain(rest) | members


def _adopt_peers(config: Config) -> None:
    """`experiment.peers` lists the methods, each with changes to its config."""
    experiment = config["experiment"]
    peers = experiment.get("peers") or {}
    checks.check_names("peers", list(peers), config["methods"])
    for name, changes in peers.items():
        config["methods"][name] |= {_PEER_KEYS.get(key, key): value for key, value in (changes or {}).items()}
    if peers and experiment["methods"] is None:
        experiment["methods"] = list(peers)


def _adopt_streams(config: Config) -> None:
    """An experiment may shuffle streams, and cut its tables short."""
    experiment, most = config["experiment"], config["experiment"]["table_rows"]
    checks.check_values("experiment.", {"table_rows": most})
    checks.check_names("shuffled", experiment["shuffled"], config["streams"])
    for name, stream in config["streams"].items():
        if name in experiment["shuffled"]:
            stream["order"] = "random"
        if most and streams.is_table(stream) and not (type(stream.get("rounds")) is int and stream["rounds"] < most):
            stream["rounds"] = most


def _change_everywhere(config: Config, change: Override, unused: list[Override] | None) -> None:
    """`method.KEY` reaches each method that has the key, and `methods.NAME.KEY` just one. So for streams."""
    first, _, key = change.key_or_group.partition(".")
    group = first.removesuffix("s")
    members = config[f"{group}s"]
    if first != group:
        name, _, key = key.partition(".")
        if name not in members or not key:
            return _change_elsewhere(config, change)
        members = {name: members[name]}
    elif adds(change) and group == "method":
        members = {name: members[name] for name in chosen_methods(config["experiment"]) if name in members}
    if _change_members(group, members, key, change):
        return
    if unused is not None and adds(change):
        unused.append(change)
    else:
        known = {f"{group}.{each}" for member in members.values() for each in keys_of(member)}
        raise _refuse(change, known if first == group else set(keys_of(config)), group)


def for_pipeline(
    overrides: Sequence[str],
    folder: Path = catalog.CONFIG,
    config_dir: str | None = None,
    table: Config | None = None,
    unused: list[Override] | None = None,
) -> Config:
    """With all streams and methods. `table` is one more stream, on which alone the experiment then runs.

    A `+key` that nothing here takes is an error, unless it can be added to `unused`.
    """
    choices, changes = _sorted_out(overrides, folder)
    config = _everything(folder, choices.get("experiment", "compare" if table else None))
    config["experiment"] = _with_defaults(config["experiment"])
    config["experiment"] |= {f"{group}s": [choices[group]] for group in _MEMBERS if group in choices}
    of_members = [change for change in changes if change.key_or_group.partition(".")[0].removesuffix("s") in _MEMBERS]
    for change in changes:
        if change not in of_members:
            _change_elsewhere(config, change)
    if table:
        config["streams"][table["name"]], config["experiment"]["streams"] = _literal(table), [table["name"]]
    _adopt_peers(config)
    _adopt_streams(config)
    for change in of_members:
        _change_everywhere(config, change, unused)
    config = _resolved(config)
    config["methods"] = {name: methods.completed(method) for name, method in config["methods"].items()}
    config["streams"] = {name: streams.completed(stream, config_dir) for name, stream in config["streams"].items()}
    checks.check_experiment(config)
    chosen_rounds = {change.key_or_group for change in of_members}
    for name, stream in config["streams"].items():
        if chosen_rounds.isdisjoint({"stream.rounds", f"streams.{name}.rounds"}):
            stream["rounds"] = config["experiment"]["rounds"] or stream["rounds"]
    for name in config["experiment"]["streams"]:
        checks.check_stream(config["streams"][name])
    return config


def _literal(table: Config) -> Config:
    """A file's name or a column's may look like an interpolation."""

    def escaped(value: object) -> object:
        if isinstance(value, list):
            return [escaped(each) for each in value]
        return value.replace("${", "\\${") if isinstance(value, str) else value

    return {key: escaped(value) for key, value in table.items()}
