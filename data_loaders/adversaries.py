"""Streams that answer back. Each round one gives a context, sees the signed forecast, and then gives the signed label.

All three are for the ball class.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_NO_DIRECTION = 1e-9


def _against(forecast: float) -> float:
    return -1.0 if forecast >= 0 else 1.0


def _on_sphere(rng: Generator, dimension: int) -> Floats:
    point = rng.normal(size=dimension)
    return point / math.sqrt(point @ point)


class Contrarian:
    """Its contexts are random, and its label is the one that the forecast finds less likely."""

    def __init__(self, rng: Generator, dimension: int = 10) -> None:
        self.rng, self.dimension = rng, dimension

    def context(self) -> Floats:
        return _on_sphere(self.rng, self.dimension)

    def label(self, forecast: float) -> float:
        return _against(forecast)


class EdgeKeeper:
    """One unit vector u has σ·⟨u, x⟩ ≥ margin on every round, and so that edge under every weighting.

    It has ⌊1/margin²⌋ coordinates. First it shows each alone and contradicts the forecast, which any u can still
    allow, and that fixes u. From then on it shows, of all contexts with that margin, the one that most misleads a
    learner who follows Σ r·x, as gradient methods do.
    """

    def __init__(self, rng: Generator, margin: float = 0.2) -> None:
        dimension = math.floor(round(1 / margin**2, 9))
        self.rng, self.margin, self.rounds = rng, margin, 0
        self.rule, self.correlations = np.zeros(dimension), np.zeros(dimension)  # u, and Σ r·x
        self.x, self.side = np.zeros(dimension), 0.0

    def _across_rule(self, vector: Floats) -> Floats:
        return vector - (vector @ self.rule) * self.rule

    def context(self) -> Floats:
        if self.rounds < len(self.rule):
            self.x = 1.0 * (np.arange(len(self.rule)) == self.rounds)
            return self.x
        astray = self._across_rule(self.correlations)
        if astray @ astray < _NO_DIRECTION:
            astray = self._across_rule(self.rng.normal(size=len(self.rule)))
        self.side = 1.0 if self.rng.random() < 0.5 else -1.0
        reach = math.sqrt((1 - self.margin**2) / (astray @ astray)) if len(self.rule) > 1 else 0.0
        self.x = self.side * (self.margin * self.rule - reach * astray)
        return self.x

    def label(self, forecast: float) -> float:
        if self.rounds < len(self.rule):
            self.side = _against(forecast)
            self.rule[self.rounds] = self.side / math.sqrt(len(self.rule))
        self.correlations += (self.side - forecast) * self.x
        self.rounds += 1
        return self.side


class Switcher:
    """Its labels follow a half-space. It draws a new one whenever Σ σ·μ, since the last, has reached `patience`."""

    def __init__(self, rng: Generator, dimension: int = 10, patience: float = 200) -> None:
        self.rng, self.patience, self.agreement = rng, patience, 0.0
        self.rule, self.x = _on_sphere(rng, dimension), np.zeros(dimension)

    def context(self) -> Floats:
        self.x = _on_sphere(self.rng, len(self.rule))
        return self.x

    def label(self, forecast: float) -> float:
        if self.agreement >= self.patience:
            self.rule, self.agreement = _on_sphere(self.rng, len(self.rule)), 0.0
        label = 1.0 if self.rule @ self.x >= 0 else -1.0
        self.agreement += label * forecast
        return label
