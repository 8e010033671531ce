"""Logistic regressions whose weights drift, each tracked by an extended Kalman filter with its own process noise."""

import math
from typing import NamedTuple

import numpy as np

from defboost.forecasting.ensemble.inputs import moderated, newton_step, sigmoid
from defboost.kernels.arithmetic import dot, fill
from defboost.kernels.compiler import Floats, Scratch, aligned_zeros, fused, inline

_MOST_VARIANCE = 1000.0


class Filters(NamedTuple):
    weights: Floats  # [filter, feature]
    covariance: Floats  # [filter, feature, feature]
    noise: Floats  # [filter, feature]
    reach: Scratch  # covariance · features
    variance: Scratch  # of each score


def new_filters(priors: Floats, noise: Floats) -> Filters:
    count, size = priors.shape
    covariance = aligned_zeros(count, size, size)
    covariance[:, range(size), range(size)] = priors
    return Filters(np.zeros((count, size)), covariance, noise, aligned_zeros(count, size), np.zeros(count))


@fused
def predict_filter(bank: Filters, i: int, features: Floats) -> float:
    """`features` may be shorter than the filter, whose other weights then rest."""
    size = len(features)
    reach = bank.reach[i, :size]
    fill(reach, 0.0)
    for j in range(size):
        value, column = features[j], bank.covariance[i, j]
        if value != 0:
            for k in range(size):
                reach[k] += value * column[k]
    bank.variance[i] = max(dot(features, reach), 0.0)
    return sigmoid(moderated(dot(features, bank.weights[i]), bank.variance[i]))


@fused
def train_filter(bank: Filters, i: int, size: int, p: float, y: float, dispersion: float, weight: float) -> None:
    """Follows `predict_filter` on `size` features, which gave p."""
    step, shrink = newton_step(p, y, bank.variance[i], dispersion / weight)
    reach, root = bank.reach[i], math.sqrt(shrink)
    for j in range(size):
        bank.weights[i, j] += step * reach[j]
        reach[j] *= root  # the update is then symmetric to the last bit
    for j in range(size):
        value, column = reach[j], bank.covariance[i, j]
        if value != 0:
            for k in range(size):
                column[k] -= value * reach[k]
        if column[j] < _MOST_VARIANCE * dispersion:  # a feature that is never on must not grow uncertain without end
            column[j] += bank.noise[i, j] * dispersion


@inline
def forget_feature(bank: Filters, feature: int, priors: Floats) -> None:
    for i in range(len(priors)):
        for k in range(bank.weights.shape[1]):
            bank.covariance[i, feature, k] = bank.covariance[i, k, feature] = 0.0
        bank.weights[i, feature], bank.covariance[i, feature, feature] = 0.0, priors[i]
