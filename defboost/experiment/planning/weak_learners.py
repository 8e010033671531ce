"""A point's weak learner: its checks, and the overrides that reach it."""

from typing import Any, NamedTuple

from hydra.core.override_parser.types import Override

from defboost.errors import InputError
from defboost.paper.runs import CONTEXTS, Config, located, takes_setting
from defboost.paper.weak_classes import checked_settings
from defboost.paper.weak_learners import (
    ABOUT_A_WEAK_LEARNER,
    LINEAR,
    WEAK_INPUTS,
    built_in_class,
    is_compiled,
    weak_arguments,
)

WEAK_LEARNER = "weak_learner"


class WeakChoice(NamedTuple):
    config: Config
    shown: Config  # its name and its settings, as far as they vary in a sweep

    @property
    def is_linear(self) -> bool:
        return "_target_" not in self.config

    @property
    def is_asked_for(self) -> bool:
        return bool(self.shown) or not self.is_linear


def of_point(config: Config) -> Config:
    """A copy of an earlier release's config has no such group."""
    return config.get(WEAK_LEARNER) or {"name": LINEAR}


def _target_of(weak: Config) -> Any:
    try:
        return located(str(weak["_target_"]))
    except InputError as error:
        raise InputError(f"the weak learner {weak['name']} has _target_: {weak['_target_']}. {error}") from error


def takes(weak: Config, override: Override) -> bool:
    """Whether an override reaches this weak learner. As for a method, + adds a key that its target takes."""
    key = override.key_or_group.split(".")[1]
    if key == "name" or "_target_" not in weak:
        return False
    if key in weak or not (override.is_add() or override.is_force_add()):
        return key in weak
    if key == "inputs":
        return not is_compiled(weak)
    return key in ABOUT_A_WEAK_LEARNER or takes_setting(_target_of(weak), key)


def check(weak: Config) -> None:
    name = weak["name"]
    if "_target_" not in weak:
        if name != LINEAR or weak_arguments(weak):
            raise InputError(f"the weak learner {name} needs a _target_: the dotted name of its class or function")
        return
    _target_of(weak)
    allowed = (CONTEXTS,) if is_compiled(weak) else WEAK_INPUTS
    if weak_class := built_in_class(weak):
        checked_settings(weak_class, {key: weak[key] for key in weak if key not in ("name", "title", "_target_")})
    elif weak.get("inputs") not in (None, *allowed):
        raise InputError(f"inputs of the weak learner {name} must be {' or '.join(allowed)}, not {weak['inputs']}")
