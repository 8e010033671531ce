"""From a weak learner's config to a method that runs over it. The paper's own, `linear`, has no config here."""

from collections.abc import Callable
from functools import partial
from typing import Any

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
Rows = Callable[[str], Inputs]  # the rounds' rows as dicts, raw or numeric

_CLASS_OF_TARGET = {f"{make.__module__}.{make.__name__}": name for name, make in FEATURE_CLASSES.items()}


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


def _plug(weak: Config, problem: Problem, rows: Rows) -> Plug:
    title, arguments, inputs = f"the weak learner {weak['name']}", weak_arguments(weak), weak.get("inputs")
    if is_compiled(weak):
        return CompiledPlug(partial(made, maker(weak["_target_"], arguments), problem), title)
    if has_parameter(located(weak["_target_"]), "dimension") and arguments.get("dimension") is None:
        arguments["dimension"] = problem.dimension
    learner: Any = made(maker(weak["_target_"], arguments))
    if hasattr(learner, "learn_one"):
        if inputs == CONTEXTS:
            raise InputError(f"{title} is a River model, so its inputs must be raw or numeric")
        splits_categories = hasattr(learner, "nominal_attributes") and hasattr(learner, "predict_proba_one")
        learner, inputs = RiverLearner(learner), inputs or (_RAW if splits_categories else _NUMERIC)
    if inputs is None or inputs == CONTEXTS:
        return PythonPlug(learner, partial(as_vectors, problem.dimension), title)
    return PythonPlug(learner, rows(inputs), title)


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
