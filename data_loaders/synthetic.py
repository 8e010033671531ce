"""The paper's five synthetic streams. Each returns contexts and signed labels; the order of draws fixes them."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def _signs(rng: Generator, size: int | tuple[int, int]) -> Floats:
    return rng.choice(np.array([-1.0, 1.0]), size=size)


def _on_sphere(rng: Generator, rounds: int, dimension: int) -> Floats:
    contexts = rng.normal(size=(rounds, dimension))
    return contexts / np.linalg.norm(contexts, axis=1, keepdims=True)


def _noisy_halfspace(rng: Generator, rounds: int, dimension: int, noise: float) -> tuple[Floats, Floats]:
    contexts, beta = _on_sphere(rng, rounds, dimension), rng.normal(size=dimension)
    scores = contexts @ (beta / np.linalg.norm(beta)) + rng.normal(scale=noise, size=rounds)
    return contexts, np.where(scores >= 0, 1.0, -1.0)


def planted_decoy(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    """One rule with the right sign on every round, among 199 random ones."""
    labels = _signs(rng, rounds)
    margins = np.where(rng.random(rounds) < 0.5, 1.0, 0.12)
    return np.column_stack([margins * labels, _signs(rng, (rounds, 199))]), labels


def binary_aggregation(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    """100 rules and their negations. A hidden majority is always right, and no linear score fits well."""
    labels = np.resize([-1.0, 1.0], rounds)
    pattern = np.repeat([1.0, -1.0], [58, 42])
    block = np.array([np.roll(pattern, shift) for shift in range(100)])
    correct = np.vstack([np.ones((rounds // 2, 100)), np.tile(block, (rounds // 200, 1))])
    rules = correct * labels[:, None] * _signs(rng, 100)
    contexts = np.hstack([rules, -rules])[:, rng.permutation(200)]
    order = rng.permutation(rounds)
    return contexts[order], labels[order]


def linear_span(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    return _noisy_halfspace(rng, rounds, 40, 0.02)


def random_label_mixture(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    contexts, labels = _noisy_halfspace(rng, rounds, 30, 0.05)
    replacements = _signs(rng, rounds)
    return contexts, np.where(rng.random(rounds) < 0.35, replacements, labels)


def random_labels(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    return _on_sphere(rng, rounds, 30), _signs(rng, rounds)
