"""Streams on which the paper's theorems say something exact: its two separations, and a span of known loss."""

import math
from itertools import combinations

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def separation(rng: Generator, rounds: int, rules: int = 8, right: int = 5) -> tuple[Floats, Floats]:
    """Proposition B.1's transcript with k = `rules` and r = `right`, as often as it fits, and shuffled."""
    if not rules / 2 < right < rules or rounds < 2 * math.comb(rules, right):
        raise ValueError("it needs rules/2 < right < rules, and at least 2·C(rules, right) rounds")
    subsets = np.array([np.isin(np.arange(rules), chosen) for chosen in combinations(range(rules), right)])
    transcript = np.vstack([np.ones(subsets.shape), np.where(subsets, 1.0, -1.0)])
    contexts = rng.permutation(np.tile(transcript, (rounds // len(transcript), 1)))
    return contexts, np.ones(len(contexts))


def converse_separation(rng: Generator, rounds: int, hard_share: float = 0.1) -> tuple[Floats, Floats]:
    """Proposition B.2's. Two rules are right, but on m = `hard_share`·T rounds, of which each is wrong on half."""
    labels, half = rng.choice([-1.0, 1.0], rounds), max(1, round(hard_share * rounds / 2))
    hard, correct = rng.permutation(rounds), np.ones((rounds, 2))
    correct[hard[:half], 1] = correct[hard[half : 2 * half], 0] = -1
    return correct * labels[:, None], labels


def in_span(
    rng: Generator, rounds: int, dimension: int = 10, norm: float = 4.0, flipped: float = 0.0
) -> tuple[Floats, Floats]:
    """A linear score of that `norm` equals the label, until the share `flipped` of the labels is reversed."""
    signs, others = rng.choice([-1.0, 1.0], rounds), rng.normal(size=(rounds, dimension))
    others *= math.sqrt(1 - 1 / norm**2) / np.linalg.norm(others, axis=1, keepdims=True)
    return np.column_stack([signs / norm, others]), np.where(rng.random(rounds) < flipped, -signs, signs)
