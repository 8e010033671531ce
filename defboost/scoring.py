"""Scores of forecasts p against outcomes y in [0, 1]: each round's losses, reliability bins, and a streaming scorer."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

Loss = Callable[[Floats, Floats], Floats]
_BINS = 10
LOG_LOSS_FLOOR = 1e-6  # a sure forecast that is wrong costs 13.8, not infinity


def brier(p: Floats, y: Floats) -> Floats:
    return (y - p) ** 2


def zero_one(p: Floats, y: Floats) -> Floats:
    return ((p >= 0.5) != (y >= 0.5)).astype(np.float64)


def randomized(p: Floats, y: Floats) -> Floats:
    """The probability of a mistake when 1 is predicted with probability p: the mistake weight."""
    return np.abs(y - p)


def log_loss(p: Floats, y: Floats) -> Floats:
    return -np.log(np.maximum(1 - np.abs(y - p), LOG_LOSS_FLOOR))


def _probability_of(probabilities: Floats, labels: Floats) -> Floats:
    """For [..., class] and the number of the true class. It is NaN where that is."""
    places = np.nan_to_num(labels).astype(np.int64)[..., None]
    own = np.take_along_axis(np.concatenate([probabilities, np.zeros((*labels.shape, 1))], axis=-1), places, -1)[..., 0]
    return np.where(np.isnan(labels), np.nan, own)


def multiclass_brier(probabilities: Floats, labels: Floats) -> Floats:
    return (probabilities**2).sum(axis=-1) - 2 * _probability_of(probabilities, labels) + 1


def multiclass_log_loss(probabilities: Floats, labels: Floats) -> Floats:
    return -np.log(np.maximum(_probability_of(probabilities, labels), LOG_LOSS_FLOOR))


def likeliest(probabilities: Floats, labels: Floats) -> tuple[Floats, Floats]:
    """The likeliest class's probability, and whether it was the true one. The first wins a tie."""
    padded = np.concatenate([probabilities, np.zeros((*labels.shape, 1))], axis=-1)
    top = padded.max(axis=-1)
    return top, np.where(np.isnan(labels), np.nan, (padded.argmax(axis=-1) == labels) & (top > 0))


def multiclass_zero_one(probabilities: Floats, labels: Floats) -> Floats:
    return 1 - likeliest(probabilities, labels)[1]


def interval_score(lower: Floats, upper: Floats, y: Floats, level: float) -> Floats:
    """Winkler's: the width, and a charge for each miss by its distance."""
    return upper - lower + 2 / (1 - level) * (np.maximum(lower - y, 0) + np.maximum(y - upper, 0))


def equal_bins(p: Floats) -> NDArray[np.int64]:
    """Each forecast's bin, among ten of equal width."""
    return np.minimum((p * _BINS).astype(np.int64), _BINS - 1)


def quantile_bins(p: Floats) -> NDArray[np.int64]:
    """Each forecast's bin, among up to ten of about equal counts. Equal forecasts share a bin."""
    return np.searchsorted(np.unique(np.quantile(p, np.linspace(0, 1, _BINS + 1)[1:-1])), p)


def reliability(p: Floats, y: Floats, bins: NDArray[np.int64], weights: Floats | None = None) -> Floats:
    """The count, the sum of forecasts and the sum of outcomes in each bin."""
    summed = (None, p, y) if weights is None else (weights, weights * p, weights * y)
    return np.array([np.bincount(bins, values, _BINS) for values in summed], np.float64)


def binned_calibration_error(sums: Floats) -> float:
    counts, forecasts, outcomes = sums
    return float(np.abs(forecasts - outcomes).sum() / counts.sum())


def calibration_error(p: Floats, y: Floats, weights: Floats | None = None) -> float:
    return binned_calibration_error(reliability(p, y, equal_bins(np.clip(p, 0, 1)), weights))


class Scorer:
    """Weighted mean losses of one forecaster over a stream, in memory that does not grow."""

    def __init__(self, losses: Mapping[str, Loss]) -> None:
        self.losses, self.weight, self.totals = losses, 0.0, np.zeros(len(losses))

    def add(self, forecasts: Floats, outcomes: Floats, weights: Floats) -> Floats:
        """Returns each row's first loss, which is NaN where a row has no forecast or no outcome."""
        losses = [loss(forecasts, outcomes) for loss in self.losses.values()]
        is_scored = ~np.isnan(losses[0])
        rows = slice(None) if is_scored.all() else is_scored
        self.weight += float(weights[rows].sum())
        self.totals += [(weights[rows] * each[rows]).sum() for each in losses]
        return losses[0]

    def means(self) -> dict[str, float | None]:
        """None where no row was scored."""
        totals = zip(self.losses, self.totals.tolist(), strict=True)
        return {name: total / self.weight if self.weight else None for name, total in totals}


def interval_losses(level: float) -> dict[str, Loss]:
    """For a `Scorer` of prediction intervals, given as [row, (lower, upper)]."""
    return {
        "coverage": lambda bounds, y: 1.0 * ((bounds[:, 0] <= y) & (y <= bounds[:, 1])),
        "width": lambda bounds, y: bounds[:, 1] - bounds[:, 0],
        "interval_score": lambda bounds, y: interval_score(bounds[:, 0], bounds[:, 1], y, level),
    }
