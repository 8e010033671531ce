"""From a weak learner's config to a method that runs over it. The paper's own, `linear`, has no config here."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from defboost.errors import InputError
from defboost.kernels.contexts import Learner, Problem
from defboost.kernels.features import Features
from defboost.kernels.oracles import with_bank
from defboost.paper.plugs import CompiledPlug, Inputs, Plug, Plugged, PythonPlug, RiverLearner, as_vectors
from defboost.paper.runs import CONTEXTS, Config, Run, has_parameter, located, made, maker, parameters_of
from defboost.paper.weak_classes import FEATURE_CLASSES, features_for, over_features

LINEAR = "linear"
_RAW, _NUMERIC = "raw", "numeric"
WEAK_INPUTS = CONTEXTS, _RAW, _NUMERIC
ABOUT_A_WEAK_LEARNER = ("name", "title", "_target_", "inputs")  # any other key is an argument of its target
_CATEGORIES = "nominal_attributes"

_CLASS_OF_TARGET = {f"{make.__module__}.{make.__name__}": name for name, make in FEATURE_CLASSES.items()}


class Dicts(NamedTuple):
    """A stream's rows, for a weak learner that reads its columns."""

    inputs: Inputs
    categories: list[str]  # the columns that hold texts

    @classmethod
    def of(cls, rows: list[dict[str, Any]], inputs: Inputs) -> "Dicts":
        return cls(inputs, sorted({name for row in rows for name, value in row.items() if isinstance(value, str)}))


Rows = Callable[[str], Dicts]  # raw or numeric


def weak_arguments(weak: Config) -> Config:
    return {key: value for key, value in weak.items() if key not in ABOUT_A_WEAK_LEARNER}


def built_in_class(weak: Config | None) -> str | None:
    """The name of its class, if it is one of ours beyond the linear ones."""
    return _CLASS_OF_TARGET.get(weak.get("_target_", "")) if weak else None


def is_users_own(weak: Config | None) -> bool:
    return bool(weak) and not built_in_class(weak)


def has_guarantee(booster: Run) -> bool:
    """It has none over a weak learner whose regret is unknown, or without its self-auditor."""
    return not is_users_own(booster.get("weak_learner")) and booster["settings"].get("self_auditor", True)


def built_in_features(weak: Config | None) -> Features | None:
    weak_class = built_in_class(weak)
    return features_for(weak_class, weak_arguments(weak)) if weak and weak_class else None


def is_compiled(weak: Config) -> bool:
    """A user's bank is made by a function of `problem` and `count`."""
    parameters = list(parameters_of(located(weak["_target_"])) or {})
    return bool(built_in_class(weak)) or parameters[:2] == ["problem", "count"]


def _python_plug(weak: Config, problem: Problem, rows: Rows, title: str) -> Plug:
    target, arguments, kind = located(weak["_target_"]), weak_arguments(weak), weak.get("inputs")
    knows_categories = has_parameter(target, _CATEGORIES)  # as River's trees do, if they are told which those are
    if kind is None and knows_categories and hasattr(target, "predict_proba_one"):
        kind = _RAW
    told: Config = {"dimension": problem.dimension}
    told |= {_CATEGORIES: rows(_RAW).categories or None} if kind == _RAW else {}
    arguments |= {key: value for key, value in told.items() if has_parameter(target, key) and not arguments.get(key)}
    learner = made(maker(weak["_target_"], arguments))
    if hasattr(learner, "learn_one"):
        if kind == CONTEXTS:
            raise InputError(f"{title} is a River model, so its inputs must be raw or numeric")
        return PythonPlug(RiverLearner(learner), rows(kind or _NUMERIC).inputs, title)
    if kind is None or kind == CONTEXTS:
        return PythonPlug(learner, partial(as_vectors, problem.dimension), title)
    return PythonPlug(learner, rows(kind).inputs, title)


def _plug(weak: Config, problem: Problem, rows: Rows) -> Plug:
    title = f"the weak learner {weak['name']}"
    if is_compiled(weak):
        return CompiledPlug(partial(made, maker(weak["_target_"], weak_arguments(weak)), problem), title)
    return _python_plug(weak, problem, rows, title)


def learner_over(weak: Config | None, make: Callable[[Problem], Learner], problem: Problem, rows: Rows) -> Learner:
    """Over a built-in class, it is to be given that class's features as its contexts."""
    if weak is None:
        return make(problem)
    if features := built_in_features(weak):
        return make(over_features(problem, features))
    plug = _plug(weak, problem, rows)
    learner = make(with_bank(problem, plug.new_bank))
    if not plug.banks:
        raise InputError(f"it never calls `oracles`, so it cannot run over the weak learner {weak['name']}")
    return Plugged(learner, plug)
