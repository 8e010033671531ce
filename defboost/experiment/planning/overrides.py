"""Our part in overrides: the shorthand by which `method.KEY` reaches every method that has the key, and the checks."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from hydra.core.override_parser.types import Override

from defboost.errors import InputError, suggest
from defboost.experiment.planning import checks, methods, streams, weak_learners
from defboost.experiment.planning.catalog import CONFIG_GROUPS, Catalog
from defboost.experiment.planning.composing import Edit, parse
from defboost.experiment.planning.weak_learners import WEAK_LEARNER
from defboost.paper.runs import Config
from defboost.paper.weak_learners import weak_arguments

MEMBER_GROUPS = ("stream", "method")
_SETTING = re.compile(r"(stream|method|weak_learner)(s\.[^.]+)?\..+")
_ABSENT = object()


class Point(NamedTuple):
    """The overrides of one run, or of one point of a sweep."""

    choices: dict[str, str]  # the file chosen in each group
    general: list[Override]
    of_members: list[Override]  # those of streams and methods
    of_weak_learner: list[Override]


def sorted_out(overrides: Sequence[str], catalog: Catalog) -> Point:
    point = Point({}, [], [], [])
    for text in overrides:
        override = parse(text)
        key, group = override.key_or_group, override.key_or_group.partition(".")[0].removesuffix("s")
        if override.is_sweep_override():
            raise InputError(f"{text}: several values need -m; a list is written [a,b]")
        if override.is_delete() and (not _SETTING.fullmatch(key) or key.endswith(".name")):
            raise InputError(f"{text}: only the settings of streams, methods and weak learners can be deleted")
        if key.startswith(f"{WEAK_LEARNER}."):
            point.of_weak_learner.append(override)
        elif key not in CONFIG_GROUPS:
            (point.of_members if group in MEMBER_GROUPS else point.general).append(override)
        elif override.value() in catalog.names(key):
            point.choices[key] = str(override.value())
        else:
            raise InputError(f"{text}: no such {key}. {suggest(str(override.value()), catalog.names(key))}")
    return point


def _children(node: Any) -> dict[str, Any]:
    """An override can name a place in a list, but not a key that is a number."""
    if isinstance(node, list):
        return {str(place): child for place, child in enumerate(node)}
    return {key: child for key, child in node.items() if isinstance(key, str)} if isinstance(node, dict) else {}


def keys_of(node: Any, prefix: str = "") -> Iterator[str]:
    """Every dotted key of a plain config."""
    for name, child in _children(node).items():
        yield prefix + name
        yield from keys_of(child, f"{prefix}{name}.")


def _value_at(node: Any, key: str) -> Any:
    for name in key.split("."):
        node = _children(node).get(name, _ABSENT)
    return node


def adds(override: Override) -> bool:
    return override.is_add() or override.is_force_add()


def _edit(node: Config, key: str, override: Override) -> Edit:
    """Hydra would let a group of keys take the place of a value, or the reverse."""
    parent, _, last = key.rpartition(".")
    if parent and not isinstance(above := _value_at(node, parent), dict | list) and above is not _ABSENT:
        raise InputError(f"{override.input_line}: {parent} is not a group of keys")
    if not override.is_delete() and last not in streams.TABLE_OPTIONS:  # which may be one column or a list of them
        checks.check_kind(str(override.input_line), _value_at(node, key), override.value())
    return Edit(node, key, override)


def refusal(override: Override, known: Iterable[str]) -> InputError:
    key, text = override.key_or_group, override.input_line
    if adds(override):
        return InputError(
            f"{text}: no {key.partition('.')[0].removesuffix('s').replace('_', ' ')} that is run takes this key"
        )
    return InputError(f"{text}: no such key; +{key} would add it. {suggest(key, sorted(set(known)))}")


def general_edit(config: Config, override: Override) -> Edit:
    if not adds(override) and _value_at(config, override.key_or_group) is _ABSENT:
        raise refusal(override, keys_of(config))
    return _edit(config, override.key_or_group, override)


def _has(group: str, member: Config, key: str, override: Override) -> bool:
    if _value_at(member, key) is not _ABSENT:
        return True
    if override.is_delete():
        return False
    if group == "stream":
        return streams.takes(member, key, adds(override))
    first = key.partition(".")[0]
    is_tried = any(key in choice for choice in methods.choices_of(member))
    return is_tried or (adds(override) and (first in member or methods.takes(methods.completed(member), first)))


def member_edits(group: str, members: Iterable[Config], key: str, override: Override) -> list[Edit]:
    """One for each of these streams or methods that has the key."""
    return [_edit(member, key, override) for member in members if _has(group, member, key, override)]


def weak_learner_edits(points: Sequence[Point], configs: Sequence[Config]) -> list[Edit]:
    """`weak_learner.KEY` reaches the points whose weak learner has the key, and is refused if there is none."""
    learners = list(map(weak_learners.of_point, configs))
    edits = [
        _edit(weak, override.key_or_group.partition(".")[2], override)
        for point, weak in zip(points, learners, strict=True)
        for override in point.of_weak_learner
        if weak_learners.takes(weak, override)
    ]
    for override in points[0].of_weak_learner:
        if override.key_or_group not in {edit.override.key_or_group for edit in edits}:
            known = [key for weak in learners for key in keys_of(weak_arguments(weak), f"{WEAK_LEARNER}.")]
            if not any("_target_" in weak for weak in learners):
                raise InputError(f"{override.input_line}: the weak learner is linear, which has no settings")
            raise refusal(override, known)
    return edits
