"""From overrides to plain, checked configs: one, or one for each point of a sweep."""

import copy
import re
from collections.abc import Callable, Collection, Sequence
from functools import cache

from hydra.core.override_parser.types import Override

from defboost.errors import InputError
from defboost.experiment.planning import checks, methods, streams, unread
from defboost.experiment.planning.catalog import Catalog
from defboost.experiment.planning.composing import Edit, apply, composed, resolved
from defboost.experiment.planning.overrides import (
    MEMBER_GROUPS,
    Point,
    adds,
    general_edit,
    keys_of,
    member_edits,
    refusal,
    sorted_out,
    weak_learner_edits,
)
from defboost.experiment.planning.plan import chosen_methods, running
from defboost.experiment.planning.tuning import adopt_grids
from defboost.experiment.planning.weak_learners import WEAK_LEARNER, of_point
from defboost.paper.runs import Config, is_generated, literal

_MEMBERS = ("streams", "methods")
_MEMBER_INTERPOLATED = re.compile(r"\$\{[^}]*\b(streams|methods)\b")
_PEER_KEYS = {"settings": "best_of"}  # as `experiment.peers` spells a method's keys


@cache
def _our_experiments() -> dict[str, Config]:
    return Catalog().load("experiment")


def _with_defaults(experiment: Config) -> Config:
    """What an experiment's file leaves out is as in `compare`."""
    defaults = copy.deepcopy(_our_experiments()["compare"])
    defaults["protocol"] = "hard_core" in experiment  # only the paper's figures need that key
    defaults["method_seeds"] = experiment.get("seeds", 1)
    return experiment | {key: value for key, value in defaults.items() if key not in experiment}


def _composed_with_general_changes(points: list[Point], groups: Sequence[str], catalog: Catalog) -> list[Config]:
    """Each point's config, with the files that it chooses in these groups."""
    chosen = [tuple(f"{key}={name}" for key, name in point.choices.items() if key in groups) for point in points]
    by_choice = {choices: composed(catalog, choices) for choices in dict.fromkeys(chosen)}
    configs = [copy.deepcopy(by_choice[choices]) for choices in chosen]
    for config in configs:
        config["experiment"] = _with_defaults(config["experiment"])
    apply([general_edit(config, each) for config, point in zip(configs, points, strict=True) for each in point.general])
    for config, point in zip(configs, points, strict=True):
        changed = {override.key_or_group for override in point.general}
        if "experiment.seeds" in changed and "experiment.method_seeds" not in changed:
            config["experiment"]["method_seeds"] = config["experiment"]["seeds"]
    return configs


def _over_each_weak_learner(point: Point, config: Config, catalog: Catalog) -> list[Config]:
    """`experiment.weak_learners` makes a point for each, unless `weak_learner=` chooses."""
    experiment = config["experiment"]
    checks.check_names("weak_learners", experiment["weak_learners"], catalog.names(WEAK_LEARNER))
    if WEAK_LEARNER in point.choices or not experiment["weak_learners"]:
        return [config]
    if experiment["protocol"]:
        raise InputError("experiment.weak_learners needs experiment.protocol=false. Or sweep them, with -m")
    files = _composed_members({WEAK_LEARNER: experiment["weak_learners"]}, catalog)[WEAK_LEARNER]
    return [copy.deepcopy(config) | {WEAK_LEARNER: files[name]} for name in experiment["weak_learners"]]


def _is_of_a_whole_member(override: Override, config: Config) -> bool:
    """Such as `+methods.mine._target_=...`, which brings in a method that no file has."""
    first, name, *key = [*override.key_or_group.split("."), ""]
    return first in _MEMBERS and not (name in config[first] and any(key))


def _edits_of(override: Override, config: Config, point: Point) -> list[Edit]:
    """`method.KEY` reaches each method that has the key, and `methods.NAME.KEY` just one. So for streams."""
    first, _, key = override.key_or_group.partition(".")
    group = first.removesuffix("s")
    members = config[f"{group}s"]
    names = chosen_methods(config["experiment"]) if first == "method" and adds(override) else list(members)
    if first == "stream":  # to ask whether a generator takes the key, it must be imported
        names = [name for name in names if key in members[name] or name in config["experiment"]["streams"]]
    if first != group:
        name, _, key = key.partition(".")
        names = [name]
    chosen = [members[name] for name in names if name in members]
    has_new_target = any(each.key_or_group.endswith("._target_") for each in point.of_members)
    if group == "method" and adds(override) and has_new_target:  # it may take keys that the old one does not
        return [Edit(member, key, override) for member in chosen]
    return member_edits(group, chosen, key, override)


def _change_members(points: list[Point], configs: list[Config]) -> dict[str, set[str]]:
    """Returns the names of those that each key has changed. A key is refused if it reaches nothing at any point."""
    every = [(each, config, point) for point, config in zip(points, configs, strict=True) for each in point.of_members]
    whole = [general_edit(config, each) for each, config, _ in every if _is_of_a_whole_member(each, config)]
    reached = {edit.override.key_or_group for edit in whole}
    apply(whole)
    edits = [edit for case in every if case[0].key_or_group not in reached for edit in _edits_of(*case)]
    reached |= {edit.override.key_or_group for edit in edits}
    for override in points[0].of_members:
        if override.key_or_group not in reached:
            first = override.key_or_group.partition(".")[0]
            nodes = [configs[0][first]] if first in _MEMBERS else configs[0][f"{first}s"].values()
            raise refusal(override, (key for node in nodes for key in keys_of(node, f"{first}.")))
    apply(edits)
    for edit in edits:
        if edit.override.key_or_group.startswith("method"):
            edit.node.update(methods.with_setting_fixed(edit.node, edit.key))
    names = {id(node): name for config in configs for group in _MEMBERS for name, node in config[group].items()}
    changed = {edit.override.key_or_group: set(edit.key.split(".")[1:2]) for edit in whole}
    for edit in edits:
        changed.setdefault(edit.override.key_or_group, set()).add(names[id(edit.node)])
    return changed


def _interpolations(points: list[Point], config: Config) -> Callable[[str], bool]:
    """Whether one of them names a key, or a group that holds it."""
    overrides = (*points[0].general, *points[0].of_members, *points[0].of_weak_learner)
    texts = [config, [override.input_line for override in overrides]]
    named = {word for each in re.findall(r"\$\{[^}]*", repr(texts)) for word in re.findall(r"\w[\w.-]*", each)}
    return lambda key: any(f".{name}." in f".{key}." or name.startswith(f"{key}.") for name in named)


def _check_all_are_read(
    points: list[Point],
    changed: dict[str, set[str]],
    runs: list[unread.Running],
    is_interpolated: Callable[[str], bool],
    experiment_keys: Collection[str],
) -> None:
    for override in points[0].general:
        unread.check_general(override, is_interpolated, experiment_keys)
    for override in points[0].of_members:
        key = override.key_or_group
        if not (any(unread.is_read(override, changed[key], each) for each in runs) or is_interpolated(key)):
            raise unread.refusal(override)


# One run, for `defboost run`


def _running_alone(config: Config) -> unread.Running:
    stream, method = config["stream"], config["method"]
    return unread.Running({stream["name"]: stream}, {method["name"]: method}, of_point(config))


def for_runs(overrides: Sequence[Sequence[str]], catalog: Catalog) -> list[Config]:
    """For each point, with one `stream` and one `method`."""
    points = [sorted_out(each, catalog) for each in overrides]
    for override in points[0].of_members:
        if override.key_or_group.partition(".")[0] in _MEMBERS:
            raise InputError(f"{override.input_line}: one run has one stream and one method, as in method.learners=5")
    configs = _composed_with_general_changes(points, (*MEMBER_GROUPS, WEAK_LEARNER, "experiment"), catalog)
    apply(weak_learner_edits(points, configs))
    alone: list[Config] = [
        {f"{group}s": {config[group]["name"]: config[group]} for group in MEMBER_GROUPS}
        | {"experiment": {f"{group}s": [config[group]["name"]] for group in MEMBER_GROUPS}}
        for config in configs
    ]
    for config, members in zip(configs, alone, strict=True):
        adopt_grids(config["experiment"], members["methods"])
    changed, is_interpolated = _change_members(points, alone), _interpolations(points, configs[0])
    configs = [completed_run(resolved(config), catalog) for config in configs]
    runs = list(map(_running_alone, configs))
    _check_all_are_read(points, changed, runs, is_interpolated, unread.OF_ONE_RUN)
    unread.check_weak_learners(runs, catalog.load("method"))
    return configs


def completed_run(config: Config, catalog: Catalog) -> Config:
    config["stream"] = streams.completed(config["stream"], catalog.config_dir)
    config["method"] = methods.completed(config["method"])
    config["experiment"] = _with_defaults(config["experiment"])
    checks.check_run(config)
    return config


# Many streams and methods, for the workflow


def _composed_members(names: dict[str, list[str]], catalog: Catalog) -> dict[str, Config]:
    """The files of these names, by group."""
    placed = composed(catalog, [f"+{group}@{group}s.{name}={name}" for group in names for name in names[group]])
    return {group: {name: placed[f"{group}s"][name] | {"name": name} for name in names[group]} for group in names}


def _members_for(points: list[Point], configs: list[Config], catalog: Catalog) -> dict[str, Config]:
    """Every method. Composing every stream would take a second, so there are only those that may be needed.

    Those are the user's, the paper's if its figures may name them, and any that the config mentions. A resolver, such
    as `oc.env`, could name any stream.
    """
    folders = [catalog.own, catalog.shipped if any(config["experiment"]["protocol"] for config in configs) else None]
    wanted = {name for folder in filter(None, folders) for name in catalog.names("stream", folder)}
    texts = [configs, [override.input_line for point in points for override in point.of_members]]
    members: dict[str, Config] = {"streams": {}, "methods": {}}
    while True:
        text = repr([texts, members])
        wanted |= set(catalog.names("stream") if "${oc." in text else re.findall(r"[\w-]+", text))
        new = {
            "stream": [name for name in catalog.names("stream") if name in wanted - members["streams"].keys()],
            "method": [name for name in catalog.names("method") if name not in members["methods"]],
        }
        if not any(new.values()):
            return members
        for group, found in _composed_members(new, catalog).items():
            members[f"{group}s"] |= found


def _stream_names(config: Config, catalog: Catalog) -> list[str]:
    return list(dict.fromkeys([*catalog.names("stream"), *config["streams"]]))


def _adopt_choice(experiment: Config, group: str, point: Point, has_table: bool) -> None:
    """`method=ogb` stands for `experiment.methods=[ogb]`, and so for a stream."""
    listed = [each.input_line for each in point.general if each.key_or_group == f"experiment.{group}s"]
    chosen = [f"{group}={point.choices[group]}"] if group in point.choices else []
    if has_table and group == "stream" and (chosen or listed):
        raise InputError(f"{[*chosen, *listed][0]}: `compare` runs on its file alone")
    if chosen and listed and experiment[f"{group}s"] != [point.choices[group]]:
        raise InputError(f"{chosen[0]}: nothing would read it, since {listed[0]} chooses the {group}s")
    if chosen:
        experiment[f"{group}s"] = [point.choices[group]]


def _adopt_peers(config: Config) -> None:
    """`experiment.peers` lists the methods, each with changes to its config."""
    experiment = config["experiment"]
    peers = experiment.get("peers") or {}
    checks.check_names("peers", list(peers), config["methods"])
    for name, changes in peers.items():
        config["methods"][name] |= {_PEER_KEYS.get(key, key): value for key, value in (changes or {}).items()}
    if peers and experiment["methods"] is None:
        experiment["methods"] = list(peers)


def _leave_out_the_papers_sweeps(experiment: Config, point: Point) -> None:
    """Whoever lists methods wants just those runs, unless they change a sweep or name it in an override."""
    named = [f"{override.key_or_group}." for override in point.general]
    for name, sweep in _our_experiments()["paper"]["sweeps"].items() if experiment["methods"] else ():
        is_named = any(key.startswith(f"experiment.sweeps.{name}.") or key == "experiment.sweeps." for key in named)
        if experiment["sweeps"].get(name) == sweep and not is_named:
            del experiment["sweeps"][name]


def _adopt_streams(config: Config, catalog: Catalog) -> None:
    """An experiment may shuffle streams, and cut its tables and the paper's real streams short."""
    experiment = config["experiment"]
    checks.check_values("experiment.", {key: experiment[key] for key in ("table_rows", "real_rows")})
    checks.check_names("shuffled", experiment["shuffled"], _stream_names(config, catalog))
    for name, stream in config["streams"].items():
        if name in experiment["shuffled"]:
            stream["order"] = "random"
        most = experiment["table_rows" if streams.is_table(stream) else "real_rows"]
        if most and not is_generated(stream) and not (type(stream.get("rounds")) is int and stream["rounds"] < most):
            stream["rounds"] = most


def _resolved(config: Config) -> Config:
    """The streams and the methods are most of it, and seldom take part in an interpolation."""
    members = {key: config[key] for key in _MEMBERS}
    rest = {key: value for key, value in config.items() if key not in members}
    if "${" in repr(members) or _MEMBER_INTERPOLATED.search(repr(rest)):
        return resolved(config)
    return resolved(rest) | members


def _completed(config: Config, point: Point, catalog: Catalog) -> Config:
    config = _resolved(config)
    config["methods"] = {name: methods.completed({"name": name} | each) for name, each in config["methods"].items()}
    for name, stream in config["streams"].items():
        config["streams"][name] = streams.completed({"name": name} | stream, catalog.config_dir)
    checks.check_experiment(config, _stream_names(config, catalog))
    chosen_rounds = {override.key_or_group for override in point.of_members}
    for name, stream in config["streams"].items():
        if chosen_rounds.isdisjoint({"stream.rounds", f"streams.{name}.rounds"}):
            stream["rounds"] = config["experiment"]["rounds"] or stream["rounds"]
    for name in config["experiment"]["streams"]:
        checks.check_stream(config["streams"][name])
        if is_generated(config["streams"][name]):
            checks.check_size(config["streams"][name], config["experiment"]["seeds"])
    return config


def for_pipeline(
    overrides: Sequence[Sequence[str]], catalog: Catalog, table: Config | None, multirun: bool
) -> list[Config]:
    """For each point, with `streams` and `methods`. `table` is one more stream, on which alone the experiment runs."""
    points = [sorted_out(each, catalog) for each in overrides]
    for point in points if table else ():
        point.choices.setdefault("experiment", "compare")
    configs = _composed_with_general_changes(points, [WEAK_LEARNER, "experiment"], catalog)
    pairs = zip(points, configs, strict=True)
    expanded = [(point, each) for point, config in pairs for each in _over_each_weak_learner(point, config, catalog)]
    points, configs = [point for point, _ in expanded], [config for _, config in expanded]
    apply(weak_learner_edits(points, configs))
    for point, config in zip(points, configs, strict=True):
        for group in MEMBER_GROUPS:
            del config[group]
            _adopt_choice(config["experiment"], group, point, has_table=bool(table))
        _leave_out_the_papers_sweeps(config["experiment"], point)
    members = _members_for(points, configs, catalog)
    for config in configs:
        config |= copy.deepcopy(members)
        if table:  # a file's name or a column's may look like an interpolation
            config["streams"][table["name"]], config["experiment"]["streams"] = literal(table), [table["name"]]
        _adopt_peers(config)
        adopt_grids(config["experiment"], config["methods"])
        _adopt_streams(config, catalog)
    changed, is_interpolated = _change_members(points, configs), _interpolations(points, configs[0])
    configs = [_completed(config, point, catalog) for config, point in zip(configs, points, strict=True)]
    runs = list(map(running, configs))
    if any(each.methods for each in runs):  # or the plan will say that there is nothing to run
        _check_all_are_read(points, changed, runs, is_interpolated, unread.keys_of_experiment(configs, runs, multirun))
        unread.check_weak_learners(runs, {})
    return configs
