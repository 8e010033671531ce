"""The paper's five synthetic streams. Each returns contexts and signed labels; the order of draws fixes them."""

import math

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


def planted_decoy(rng: Generator, rounds: int, rules: int = 200, margin: float = 0.12) -> tuple[Floats, Floats]:
    """One of the rules has the right sign on every round, and the rest are random."""
    labels = _signs(rng, rounds)
    margins = np.where(rng.random(rounds) < 0.5, 1.0, margin)
    return np.column_stack([margins * labels, _signs(rng, (rounds, rules - 1))]), labels


def binary_aggregation(rng: Generator, rounds: int, rules: int = 100, margin: float = 0.16) -> tuple[Floats, Floats]:
    """The rules and their negations. A hidden majority is always right, and no linear score fits well."""
    labels, right = np.resize([-1.0, 1.0], rounds), math.ceil(round(rules * (1 + margin) / 2, 9))
    pattern = np.repeat([1.0, -1.0], [right, rules - right])
    rotated = [np.roll(pattern, shift) for shift in range(min(rules, rounds))]
    correct = np.vstack([np.ones((rounds // 2, rules)), np.resize(rotated, (rounds - rounds // 2, rules))])
    votes = correct * labels[:, None] * _signs(rng, rules)
    contexts = np.hstack([votes, -votes])[:, rng.permutation(2 * rules)]
    order = rng.permutation(rounds)
    return contexts[order], labels[order]


def linear_span(rng: Generator, rounds: int, dimension: int = 40, noise: float = 0.02) -> tuple[Floats, Floats]:
    return _noisy_halfspace(rng, rounds, dimension, noise)


def random_label_mixture(
    rng: Generator, rounds: int, dimension: int = 30, noise: float = 0.05, random_share: float = 0.35
) -> tuple[Floats, Floats]:
    contexts, labels = _noisy_halfspace(rng, rounds, dimension, noise)
    replacements = _signs(rng, rounds)
    return contexts, np.where(rng.random(rounds) < random_share, replacements, labels)


def random_labels(rng: Generator, rounds: int, dimension: int = 30) -> tuple[Floats, Floats]:
    return _on_sphere(rng, rounds, dimension), _signs(rng, rounds)
