"""A method's config, and its runs: the method at some settings, named so that equal runs are computed once."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import import_module
from itertools import product
from typing import Any

from defboost.errors import InputError
from defboost.experiment.planning.weak_learners import WeakChoice
from defboost.paper.runs import (
    CONTEXTS,
    JUDGES,
    READINGS,
    TABLE,
    Config,
    Run,
    reading_of,
    takes_setting,
    target_of,
)
from defboost.paper.weak_learners import is_users_own

# By name, so that a job in the paper's protocol neither imports the forecaster nor reruns when that changes.
TABLE_ROUTE = "defboost.experiment.running.on_tables"
MOST_POINTS = 10_000  # of a sweep, and of the settings that a method tries
TASKS = ("binary", "regression", "multiclass")
_NOT_SETTINGS = {"name", "title", "_target_", "tasks", "reads", "members", "control", "reads_columns", "best_of"}
_NOT_SETTINGS |= {"needs", "needs_past_outcomes", "needs_times", "needs_features", "judged_by"}
_NAIVE_KERNELS = ("baselines.past_mean.", "baselines.persistence.", "baselines.markov.")
_OF_HYDRA = ("_args_", "_convert_", "_recursive_")
# These are settings of how a method is given its rows. They do not reach its class.
FEEDING = ("inputs", "averages", "past_seasons", "from_latest", "clip", "refit")
# The first release had these, and users may have copied them.
_MOVED_TARGETS = {
    "defboost.experiment.contenders.defended": "defboost.experiment.running.library.defended",
    "defboost.experiment.contenders.basic": "defboost.kernels.booster.basic",
    "defboost.experiment.contenders.adaptive": "defboost.kernels.booster.adaptive",
    "defboost.experiment.contenders.repeat_previous": "baselines.persistence.build",
    "defboost.experiment.outsiders.river_linear": "baselines.river_linear.build",
    "defboost.experiment.outsiders.river_forest": "baselines.river_forest.Forest",
    "defboost.experiment.outsiders.vowpal_wabbit": "baselines.vowpal_wabbit.VowpalWabbit",
}


def settings_of(method: Config) -> Config:
    return {key: value for key, value in method.items() if key not in _NOT_SETTINGS}


def arguments_of(settings: Config) -> Config:
    return {key: value for key, value in settings.items() if key not in FEEDING}


def completed(method: Config) -> Config:
    """With the defaults for what its file leaves out."""
    name = method["name"]
    method = method | {"title": str(method.get("title", name)), "tasks": method.get("tasks", ["binary", "regression"])}
    if not isinstance(method.get("_target_"), str):
        raise InputError(f"the method {name} needs a _target_: the dotted name of its class or function")
    if not isinstance(method["tasks"], list) or not all(task in TASKS for task in method["tasks"]):
        raise InputError(f"tasks of the method {name} must be a list from {', '.join(TASKS)}, not {method['tasks']}")
    reads = TABLE if method.get("reads_columns") else method.get("reads")
    if reads not in (None, *READINGS):
        raise InputError(f"reads of the method {name} must be {' or '.join(READINGS)}, not {reads}")
    if method.get("judged_by", JUDGES[0]) not in JUDGES:
        raise InputError(f"judged_by of the method {name} must be {' or '.join(JUDGES)}, not {method['judged_by']}")
    return method | {"_target_": _MOVED_TARGETS.get(method["_target_"], method["_target_"]), "reads": reads}


def choices_of(method: Config) -> list[Config]:
    """`best_of` is a list of changes to the settings, or for each of some settings a list of values."""
    given = method.get("best_of") or [{}]
    if isinstance(given, dict) and all(isinstance(values, list) and values for values in given.values()):
        if (count := math.prod(map(len, given.values()))) > MOST_POINTS:
            raise InputError(f"best_of of {method['name']} has {count:,} settings, and the limit is {MOST_POINTS:,}")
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


@cache
def _load_failure(package: str) -> str | None:
    try:
        import_module(package)
    except (Exception, SystemExit) as error:  # a package whose shared library is absent may raise anything
        if isinstance(error, ModuleNotFoundError) and f"{package}.".startswith(f"{error.name}."):
            return f"{package}, which the peers extra installs"
        return f"{package}, which is installed but cannot be loaded ({' '.join(str(error).split()):.200})"
    return None


def unmet_need(method: Config) -> str | None:
    """The package that it needs and lacks, and why."""
    return _load_failure(method["needs"]) if method.get("needs") else None


def check_needs(method: Config) -> None:
    if need := unmet_need(method):
        raise InputError(f"the method {method['name']} needs {need}")


def is_own_kernel(method: Config) -> bool:
    """Whether it is one of this project's methods that take contexts. That is told without importing it."""
    is_ours = method["_target_"].startswith(("baselines.", "defboost.kernels."))
    return is_ours and method.get("reads") in (None, CONTEXTS) and "inputs" not in method


def takes(method: Config, key: str) -> bool:
    """Whether a setting that its file lacks would mean something to it."""
    if key in (*_NOT_SETTINGS, *_OF_HYDRA, "averages"):
        return True
    if unmet_need(method):
        return False
    if key in FEEDING and (is_own_kernel(method) or method.get("reads") == TABLE):
        return False
    target = target_of(method["name"], method["_target_"])
    if key in FEEDING:
        return key != "refit" or not hasattr(target, "learn_one")
    return takes_setting(target, key)


def takes_weak_learner(methods: dict[str, Config], name: str, may_import: bool = True) -> bool:
    """Every compiled method does, but for our naive baselines. Only its target can tell if its config does not."""
    method = methods[name]
    if members := method.get("members"):
        return any(takes_weak_learner(methods, member, may_import) for member in members)
    if method["_target_"].startswith(_NAIVE_KERNELS) or unmet_need(method):
        return False
    run = _run_of(method, settings_of(method), [])
    return (reading_of(name, run) if may_import else run["reads"]) == CONTEXTS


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


def _run_of(method: Config, settings: Config, members: list[str]) -> Run:
    return Run(
        target=method["_target_"],
        settings={} if members else settings,
        members=members,
        reads=method.get("reads"),
        is_own_kernel=is_own_kernel(method),
    )


def add_run(
    runs: dict[str, Run],
    methods: dict[str, Config],
    name: str,
    changes: Config,
    varied: Mapping[str, Sequence[str]] | None = None,
    weak: WeakChoice | None = None,
) -> str:
    """Add a run after its members, which inherit its settings, and return its name, such as `ogb[learners=5]`.

    The name shows the changes, each method's `varied` keys, and what varies of the `weak` learner if it takes one.
    """
    method, defaults = methods[name], settings_of(methods[name])
    changes = {key: value for key, value in sorted(changes.items()) if defaults.get(key, value) != value}
    settings = defaults | changes
    members = [add_run(runs, methods, member, settings, varied, weak) for member in method.get("members", [])]
    weak = weak if weak and takes_weak_learner(methods, name, may_import=weak.is_asked_for) else None
    shown = (weak.shown if weak else {}) | varied_settings(methods, name, varied or {}) | changes
    label = name + "".join(f"[{key}={as_override(value)}]" for key, value in shown.items())
    runs[label] = run = _run_of(method, settings, members)
    if weak and not weak.is_linear and not members:
        run["weak_learner"] = weak.config
        run["is_own_kernel"] &= not is_users_own(weak.config)
    return label
