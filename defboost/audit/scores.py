"""The loss of each round, for forecasts p and outcomes y in [0, 1]."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LOG_LOSS_FLOOR = 1e-6  # a sure forecast that is wrong costs 13.8, not infinity


def brier(p: Floats, y: Floats) -> Floats:
    return (y - p) ** 2


def zero_one(p: Floats, y: Floats) -> Floats:
    return ((p >= 0.5) != (y >= 0.5)).astype(np.float64)


def randomized(p: Floats, y: Floats) -> Floats:
    """The chance of a mistake when one is predicted with probability p: the mistake weight."""
    return np.abs(y - p)


def log_loss(p: Floats, y: Floats) -> Floats:
    return -np.log(np.maximum(1 - np.abs(y - p), LOG_LOSS_FLOOR))


def reliability(p: Floats, y: Floats, bins: int = 10) -> Floats:
    """The count, the sum of forecasts and the sum of outcomes in each of equally wide bins of the forecast."""
    which = np.minimum((p * bins).astype(np.int64), bins - 1)
    return np.array([np.bincount(which, weights, bins) for weights in (None, p, y)], np.float64)


def calibration_error(p: Floats, y: Floats) -> float:
    counts, forecasts, outcomes = reliability(p, y)
    return float(np.abs(forecasts - outcomes).sum() / counts.sum())


BINARY_LOSSES = {"brier": brier, "zero_one": zero_one, "randomized": randomized}
