"""The built-in weak classes beyond the paper's linear ones: their settings, and their features for a whole stream."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from defboost.errors import InputError, suggest
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, Learner, Problem
from defboost.kernels.features import Cells, Features, features_of, pairs, rbf, rows_at_once, stumps
from defboost.kernels.oracles import ball_oracles, with_bank

FEATURE_CLASSES: dict[str, Callable[..., Features]] = {"stumps": stumps, "pairs": pairs, "rbf": rbf}
_MOST_BINS, _LEAST_WEIGHTS, _MOST_WEIGHTS = 256, 512, 2**20
_LEAST_BANDWIDTH = 1e-6

_Rule = tuple[Callable[[Any], bool], str]


def _whole(low: int, high: int, kind: str = "a whole number", fits: Callable[[int], bool] = bool) -> _Rule:
    def holds(value: Any) -> bool:
        is_whole = isinstance(value, Integral) and not isinstance(value, bool)
        return is_whole and low <= value <= high and (value == 0 or fits(int(value)))

    return holds, f"{kind} from {low} to {high:,}"


_RULES: dict[str, dict[str, _Rule]] = {
    "stumps": {"bins": _whole(2, _MOST_BINS), "size": _whole(_LEAST_WEIGHTS, _MOST_WEIGHTS)},
    "pairs": {
        "bins": _whole(2, _MOST_BINS, "a power of two", lambda bins: bins.bit_count() == 1),
        "most_pairs": _whole(1, _MOST_WEIGHTS),
        "size": _whole(_LEAST_WEIGHTS, _MOST_WEIGHTS),
    },
    "rbf": {
        "bandwidth": (
            lambda value: isinstance(value, Real) and _LEAST_BANDWIDTH <= float(value) < np.inf,
            f"a number of at least {_LEAST_BANDWIDTH:g}",
        ),
        "size": _whole(2, _MOST_WEIGHTS, "an even number", lambda size: size % 2 == 0),
        "active_columns": _whole(1, _MOST_WEIGHTS),
        "seed": _whole(0, 2**32 - 1),
    },
}


def checked_settings(weak_class: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """All of the class's settings, as plain numbers. One that is absent or None has its default."""
    rules, parameters = _RULES[weak_class], inspect.signature(FEATURE_CLASSES[weak_class]).parameters
    settings = {key: parameter.default for key, parameter in parameters.items()}
    for key, value in given.items():
        if key not in rules:
            raise InputError(f"the weak class {weak_class} has no setting {key!r}. {suggest(str(key), rules)}")
        if value is not None and not rules[key][0](value):
            raise InputError(f"{key} of the weak class {weak_class} must be {rules[key][1]}, not {value!r}")
        settings[key] = settings[key] if value is None else type(settings[key])(value)
    return settings


def features_for(weak_class: str, settings: Mapping[str, Any]) -> Features:
    return FEATURE_CLASSES[weak_class](**checked_settings(weak_class, settings))


def over_features(problem: Problem, features: Features) -> Problem:
    """The problem whose contexts are these features."""
    return with_bank(problem._replace(dimension=features.size, weak_class="ball"), partial(ball_oracles, features.size))


class FeatureStream(NamedTuple):
    """A stream's features may not fit in memory, so they are made a block at a time, whenever they are wanted."""

    features: Features
    cells: Cells


AnyContexts: TypeAlias = Contexts | FeatureStream


def blocks_of(contexts: AnyContexts, rounds: int) -> Iterator[tuple[slice, Contexts]]:
    """The first so many rounds, each block with its contexts. Plain contexts are one block."""
    if isinstance(contexts, Contexts):
        yield slice(0, rounds), contexts
        return
    length = rows_at_once(contexts.features, len(contexts.cells.arrivals))
    for start in range(0, rounds, length):
        stop = min(start + length, rounds)
        yield slice(start, stop), features_of(*contexts, np.arange(start, stop))


class OnFeatures(NamedTuple):
    """A learner that gets a stream's features in place of its contexts."""

    learner: Learner
    stream: FeatureStream

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        blocks = blocks_of(self.stream, len(labels))
        return np.concatenate([self.learner.run(features, labels[rounds]) for rounds, features in blocks])
