"""A method's config, and its runs: the method at some settings, named so that equal runs are computed once."""

import inspect
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec
from itertools import product
from typing import Any, TypedDict

from defboost.errors import InputError
from defboost.experiment.planning.catalog import Config
from defboost.tasks import UNIT_TASKS

# By name, so that a job in the paper's protocol neither imports the whole library nor reruns when that changes.
TABLE_ROUTE = "defboost.experiment.running.on_tables"
TASKS = tuple(UNIT_TASKS)
_NOT_SETTINGS = {"name", "title", "_target_", "tasks", "members", "control", "reads_columns", "best_of"}
_NOT_SETTINGS |= {"needs", "needs_past_outcomes", "needs_times"}
# These are settings of how a method is given its rows. They do not reach its class.
FEEDING = ("inputs", "averages", "past_seasons", "from_latest", "clip", "refit")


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


class Run(TypedDict):
    target: str  # the class of the method, or the function that builds it
    settings: Config
    members: list[str]  # the runs whose forecasts are this one's contexts
    reads_columns: bool  # the target is a function of a whole `Replay`
    is_own_kernel: bool


def flattened(settings: Config, prefix: str = "") -> Config:
    """Nested settings under dotted keys."""
    flat: Config = {}
    for key, value in settings.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat


def as_override(value: Any) -> str:
    """As in an override."""
    if isinstance(value, list):
        return f"[{','.join(map(as_override, value))}]"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def described(settings: Config) -> str:
    return " ".join(f"{key}={as_override(value)}" for key, value in settings.items())


def varied_settings(methods: dict[str, Config], name: str, varied: Mapping[str, Sequence[str]]) -> Config:
    """The values of the keys that vary: the method's own, and those of its members that it does not set."""
    own = flattened(settings_of(methods[name]))
    found = {key: own.get(key) for key in varied.get(name, ())}
    for member in methods[name].get("members", []):
        theirs = varied_settings(methods, member, varied)
        found |= {key: value for key, value in theirs.items() if key not in own}
    return found


def add_run(
    runs: dict[str, Run],
    methods: dict[str, Config],
    name: str,
    changes: Config,
    varied: Mapping[str, Sequence[str]] | None = None,
) -> str:
    """Add a run after its members, which inherit its settings, and return its name, such as `ogb[learners=5]`.

    The name shows the changes, and each method's `varied` keys.
    """
    method, defaults = methods[name], settings_of(methods[name])
    changes = {key: value for key, value in sorted(changes.items()) if defaults.get(key, value) != value}
    settings = defaults | changes
    members = [add_run(runs, methods, member, settings, varied) for member in method.get("members", [])]
    shown = varied_settings(methods, name, varied or {}) | changes
    label = name + "".join(f"[{key}={as_override(value)}]" for key, value in shown.items())
    runs[label] = Run(
        target=method["_target_"],
        settings={} if members else settings,
        members=members,
        reads_columns=bool(method.get("reads_columns")),
        is_own_kernel=is_own_kernel(method),
    )
    return label


def method_of(run_name: str) -> str:
    return run_name.partition("[")[0]
