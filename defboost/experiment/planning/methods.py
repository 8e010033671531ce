"""A method's config: its settings, the keys that say how to run it, and the settings to try."""

import inspect
import pkgutil
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import product
from typing import Any

from defboost.errors import InputError
from defboost.experiment.planning.catalog import Config

TASKS = ("binary", "regression", "multiclass")
_NOT_SETTINGS = {"name", "title", "_target_", "tasks", "members", "control", "reads_columns", "best_of"}
_NOT_SETTINGS |= {"needs", "needs_past_outcomes"}
# These are settings of how a method is given its rows. They do not reach its class.
FEEDING = ("inputs", "averages", "clip", "refit")


def settings_of(method: Config) -> Config:
    return {key: value for key, value in method.items() if key not in _NOT_SETTINGS}


def completed(method: Config) -> Config:
    """With the defaults for what its file leaves out."""
    name = method["name"]
    method = method | {"title": str(method.get("title", name)), "tasks": method.get("tasks", ["binary", "regression"])}
    if not isinstance(method.get("_target_"), str):
        raise InputError(f"the method {name} needs a _target_: the dotted name of its class or function")
    if not isinstance(method["tasks"], list) or not all(task in TASKS for task in method["tasks"]):
        raise InputError(f"tasks of the method {name} must be a list from {', '.join(TASKS)}, not {method['tasks']}")
    return method


def choices_of(method: Config) -> list[Config]:
    """`best_of` is a list of changes to the settings, or for each of some settings a list of values."""
    given = method.get("best_of") or [{}]
    if isinstance(given, dict) and all(isinstance(values, list) and values for values in given.values()):
        return [dict(zip(given, values, strict=True)) for values in product(*given.values())]
    if isinstance(given, list) and all(isinstance(choice, dict) for choice in given):
        return given
    raise InputError(f"best_of of the method {method['name']} must give a list of values for each setting")


def with_setting_fixed(method: Config, key: str) -> Config:
    """A setting that the user has chosen is no longer among those tried."""
    choices: list[Config] = []
    for choice in choices_of(method):
        rest = {name: value for name, value in choice.items() if name != key}
        if rest not in choices:
            choices.append(rest)
    return method | {"best_of": choices} if "best_of" in method else method


def is_installed(method: Config) -> bool:
    return "needs" not in method or find_spec(method["needs"]) is not None


def is_own_kernel(method: Config) -> bool:
    """Whether it is one of this project's methods that take contexts. That is told without importing it."""
    is_ours = method["_target_"].startswith(("baselines.", "defboost.kernels."))
    return is_ours and not (method.get("reads_columns") or "inputs" in method)


def targets_in(node: Any) -> Iterator[str]:
    """Every `_target_` within some settings."""
    if isinstance(node, dict) and isinstance(node.get("_target_"), str):
        yield node["_target_"]
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from targets_in(child)


def resolved(name: str, target: str) -> Any:
    try:
        return pkgutil.resolve_name(target)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(f"the method {name} has _target_: {target}, which cannot be imported ({error})") from error


def has_parameter(maker: Any, key: str) -> bool:
    try:
        return key in inspect.signature(maker).parameters
    except (TypeError, ValueError):  # a class written in C may have no signature
        return False


def takes_any_setting(maker: Any) -> bool:
    try:
        return any(each.kind == each.VAR_KEYWORD for each in inspect.signature(maker).parameters.values())
    except (TypeError, ValueError):
        return True


def takes(method: Config, key: str) -> bool:
    """Whether a setting that its file lacks would mean something to it."""
    if key in _NOT_SETTINGS or key == "averages":
        return True
    if not is_installed(method):
        return False
    if key in FEEDING:
        return not (is_own_kernel(method) or method.get("reads_columns"))
    maker = resolved(method["name"], method["_target_"])
    return has_parameter(maker, key) or takes_any_setting(maker)
