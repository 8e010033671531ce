"""The logistic link. Real outcomes use it too, with a variance of dispersion·p·(1 − p)."""

import math

import numpy as np

from defboost.kernels.arithmetic import clip, exp
from defboost.kernels.compiler import Floats, inline

LARGEST_SCORE = 20.0


@inline
def sigmoid(score: float) -> float:
    return 1 / (1 + exp(-clip(score, -LARGEST_SCORE, LARGEST_SCORE)))


@inline
def logit(p: float) -> float:
    p = clip(p, 1e-9, 1 - 1e-9)
    return math.log(p / (1 - p))


@inline
def moderated(score: float, variance: float) -> float:
    """The score whose sigmoid is about the mean sigmoid of an uncertain score (the probit approximation)."""
    return score / math.sqrt(1 + math.pi / 8 * variance)


@inline
def cross_entropy(p: float, y: float) -> float:
    return -y * math.log(p) - (1 - y) * math.log(1 - p)


@inline
def newton_step(p: float, y: float, variance: float, dispersion: float) -> tuple[float, float]:
    """For a score of this variance, the factors by which its weights move and their covariance shrinks."""
    information = p * (1 - p) / dispersion
    step = (y - p) / dispersion / (1 + information * variance)
    longest = 40 / max(variance, 1e-300)  # far from the truth the link is not linear, and a full step overshoots
    return clip(step, -longest, longest), information / (1 + information * variance)


def spread() -> Floats:
    """The rows seen, and the recent means of (y − p)² and of p·(1 − p)."""
    return np.array([0.0, 0.05, 0.25])


@inline
def dispersion_after(spread: Floats, p: float, y: float, binary: bool) -> float:
    """Take in one more error, and return the dispersion."""
    if binary:
        return 1.0
    spread[0] += 1
    rate = max(0.005, 2 / (spread[0] + 2))
    spread[1] += rate * ((y - p) ** 2 - spread[1])
    spread[2] += rate * (p * (1 - p) - spread[2])
    return max(spread[1] / spread[2], 1e-9)
