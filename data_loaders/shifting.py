"""Non-linear and drifting streams for comparisons with peers and of weak learners. They are ours, and not in the paper.

Contexts are uniform on a cube, scaled into the unit ball. Columns beyond those that a rule names are noise.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_COLUMNS, _FLIPPED = 6, 0.05


def _cube(rng: Generator, rounds: int) -> Floats:
    return rng.uniform(-1, 1, (_COLUMNS, rounds))


def _stream(rng: Generator, x: Floats, rule: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    return x.T / np.sqrt(_COLUMNS), np.where(rule ^ (rng.random(len(rule)) < _FLIPPED), 1.0, -1.0)


def band(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    x = _cube(rng, rounds)
    return _stream(rng, x, np.abs(x[0] - 0.1) < 0.45)


def ring(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    x = _cube(rng, rounds)
    return _stream(rng, x, np.abs(np.hypot(x[0], x[1]) - 0.7) < 0.22)


def xor(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    x = _cube(rng, rounds)
    return _stream(rng, x, x[0] * x[1] > 0)


def rings(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    x = _cube(rng, rounds)
    return _stream(rng, x, np.floor(3 * np.hypot(x[0], x[1])) % 2 == 0)


def boxes(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    x = _cube(rng, rounds)
    return _stream(rng, x, (np.abs(x[:3]) < 0.65).all(axis=0) | ((x[0] > 0.5) & (x[3] < -0.2)))


def abrupt_drift(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    """A sine boundary whose sides swap each quarter of the stream."""
    x = _cube(rng, rounds)
    return _stream(rng, x, (x[1] < 0.7 * np.sin(np.pi * x[0])) ^ (4 * np.arange(rounds) // rounds % 2 == 1))


def gradual_drift(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    """Over the middle half, a wedge takes over from a ball ever more often."""
    x = _cube(rng, rounds)
    later = rng.random(rounds) < 2 * np.arange(rounds) / rounds - 0.5
    return _stream(rng, x, np.where(later, np.abs(x[3]) > np.abs(x[4]), np.linalg.norm(x[:3], axis=0) < 1))


def turning_checkers(rng: Generator, rounds: int) -> tuple[Floats, Floats]:
    """A checkerboard that turns steadily through a right angle."""
    x = _cube(rng, rounds)
    turned = 1.5 * (x[0] + 1j * x[1]) * np.exp(0.5j * np.pi * np.arange(rounds) / rounds)
    return _stream(rng, x, (np.floor(turned.real) + np.floor(turned.imag)) % 2 == 0)
