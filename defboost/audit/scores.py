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


def chance_of(chances: Floats, labels: Floats) -> Floats:
    """For [..., class] and the number of the true class. It is NaN where that is."""
    places = np.nan_to_num(labels).astype(np.int64)[..., None]
    own = np.take_along_axis(np.concatenate([chances, np.zeros((*labels.shape, 1))], axis=-1), places, -1)[..., 0]
    return np.where(np.isnan(labels), np.nan, own)


def summed_brier(chances: Floats, labels: Floats) -> Floats:
    return (chances**2).sum(axis=-1) - 2 * chance_of(chances, labels) + 1


def squared_error(forecasts: Floats, outcomes: Floats) -> Floats:
    """For whichever kind of outcome."""
    return summed_brier(forecasts, outcomes) if forecasts.ndim > outcomes.ndim else brier(forecasts, outcomes)


def class_log_loss(chances: Floats, labels: Floats) -> Floats:
    return -np.log(np.maximum(chance_of(chances, labels), LOG_LOSS_FLOOR))


def likeliest(chances: Floats, labels: Floats) -> tuple[Floats, Floats]:
    """The likeliest class's chance, and whether it was the true one. The first wins a tie."""
    padded = np.concatenate([chances, np.zeros((*labels.shape, 1))], axis=-1)
    top = padded.max(axis=-1)
    return top, np.where(np.isnan(labels), np.nan, (padded.argmax(axis=-1) == labels) & (top > 0))


def class_zero_one(chances: Floats, labels: Floats) -> Floats:
    return 1 - likeliest(chances, labels)[1]


def interval_score(lower: Floats, upper: Floats, y: Floats, level: float) -> Floats:
    """Winkler's: the width, and a charge for each miss by its distance."""
    return upper - lower + 2 / (1 - level) * (np.maximum(lower - y, 0) + np.maximum(y - upper, 0))


def reliability(p: Floats, y: Floats, bins: int = 10) -> Floats:
    """The count, the sum of forecasts and the sum of outcomes in each of equally wide bins of the forecast."""
    which = np.minimum((p * bins).astype(np.int64), bins - 1)
    return np.array([np.bincount(which, weights, bins) for weights in (None, p, y)], np.float64)


def calibration_error(p: Floats, y: Floats) -> float:
    counts, forecasts, outcomes = reliability(p, y)
    return float(np.abs(forecasts - outcomes).sum() / counts.sum())


BINARY_LOSSES = {"brier": brier, "zero_one": zero_one, "randomized": randomized}
CLASS_LOSSES = {"brier": summed_brier, "log_loss": class_log_loss, "zero_one": class_zero_one}
