"""A run's seed reaches a method through its `random_state` or `seed`, and through the global generators."""

import random
from functools import cache
from typing import Any

import numpy as np

from defboost.errors import InputError
from defboost.kernels.compiler import kernel
from defboost.paper.runs import SEED_PARAMETERS, Run, has_parameter, located

_SEEDS = 2**32  # as many as NumPy's global generator and scikit-learn take


@kernel
def _seed_numba(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


@kernel
def _draw_in_numba() -> float:
    return random.random() + np.random.random()


def seed_globals(seed: int) -> None:
    """Python's and NumPy's, and Numba's own copies of both."""
    random.seed(seed)
    np.random.seed(seed % _SEEDS)
    _seed_numba(seed % _SEEDS)


def _draws() -> tuple[float, ...]:
    return random.random(), np.random.random(), _draw_in_numba()


def have_been_drawn_from(seed: int) -> bool:
    """Whether the global generators have moved on since `seed_globals`."""
    next_draws = _draws()
    seed_globals(seed)
    return _draws() != next_draws


@cache
def _seed_parameter_of(function: Any) -> str | None:
    return next((name for name in SEED_PARAMETERS if has_parameter(function, name)), None)


def _seed_parameter(target: str) -> str | None:
    try:
        return _seed_parameter_of(located(target))
    except InputError:  # whoever builds it will say so
        return None


def _with_seed(node: Any, seed: int, target: str | None = None) -> Any:
    if isinstance(node, list):
        return [_with_seed(child, seed) for child in node]
    if not isinstance(node, dict):
        return node
    settings, target = {key: _with_seed(child, seed) for key, child in node.items()}, target or node.get("_target_")
    parameter = _seed_parameter(target) if isinstance(target, str) else None
    has_its_own = any(settings.get(name) is not None for name in SEED_PARAMETERS)
    return settings | {parameter: seed % _SEEDS} if parameter and not has_its_own else settings


def seeded(run: Run, seed: int) -> Run:
    """Also its weak learner, and each object among its settings. A seed that the settings give is kept."""
    run = run | {"settings": _with_seed(run["settings"], seed, run["target"])}
    return run | {"weak_learner": _with_seed(run["weak_learner"], seed)} if "weak_learner" in run else run
