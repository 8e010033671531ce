"""Our loss beside the simple rivals', in blocks of rows that double in length, and the reliability of the forecasts."""

from typing import NamedTuple

import numpy as np

from defboost.kernels.compiler import Floats, Integers, inline

RIVALS = ("running_mean", "persistence", "base")
BLOCKS, BINS = 32, 10
_T_QUANTILES = {2: 12.71, 3: 4.3, 4: 3.18, 6: 2.57, 10: 2.26, 16: 2.13}  # Student's, at 97.5 %, from so many blocks


class Lead(NamedTuple):
    """By what share our squared error is below a rival's, on the rows where both had a forecast, with 95 % bounds."""

    share: float
    low: float
    high: float


class Standing(NamedTuple):
    clock: Integers  # the rows, and the doublings of a block's length
    losses: Floats  # [block, rival, (ours, theirs)]
    reliability: Floats  # [(weight, forecasts, outcomes), bin]

    def leads(self) -> dict[str, Lead]:
        """The blocks are taken as independent, so errors that come in runs widen the bounds."""
        found, filled = {}, self.losses[: ((self.clock[0] - 1) >> self.clock[1]) + 1]
        for place, name in enumerate(RIVALS):
            ours, theirs = filled[:, place].T
            if len(filled) > 1 and theirs.sum() > 0:
                ratio, quantile = ours.sum() / theirs.sum(), min(q for n, q in _T_QUANTILES.items() if n <= len(filled))
                reach = quantile * np.std((ours - ratio * theirs) / theirs.mean(), ddof=1) / np.sqrt(len(filled))
                found[name] = Lead(float(1 - ratio), float(1 - ratio - reach), min(1.0, float(1 - ratio + reach)))
        return found

    def calibration_error(self) -> float | None:
        weights, forecasts, outcomes = self.reliability
        return float(np.abs(forecasts - outcomes).sum() / weights.sum()) if weights.any() else None


def standing() -> Standing:
    return Standing(np.zeros(2, np.int64), np.zeros((BLOCKS, len(RIVALS), 2)), np.zeros((3, BINS)))


@inline
def fold(blocks: Floats) -> None:
    """Add up neighbours, along the first of three axes, to free the second half."""
    for block in range(len(blocks)):
        for i in range(blocks.shape[1]):
            for j in range(blocks.shape[2]):
                is_kept = 2 * block < len(blocks)
                blocks[block, i, j] = blocks[2 * block, i, j] + blocks[2 * block + 1, i, j] if is_kept else 0.0


@inline
def add_losses(standing: Standing, weight: float, ours: float, theirs: tuple[float, float, float]) -> None:
    """A rival's loss is NaN if it had no forecast."""
    if standing.clock[0] >> standing.clock[1] >= BLOCKS:
        fold(standing.losses)
        standing.clock[1] += 1
    block = (standing.clock[0] >> standing.clock[1]) & (BLOCKS - 1)
    standing.clock[0] += 1
    for rival in range(len(theirs)):
        if theirs[rival] >= 0:
            standing.losses[block, rival, 0] += weight * ours
            standing.losses[block, rival, 1] += weight * theirs[rival]


@inline
def add_forecast(standing: Standing, weight: float, p: float, y: float) -> None:
    place = min(max(int(p * BINS), 0), BINS - 1)
    standing.reliability[0, place] += weight
    standing.reliability[1, place] += weight * p
    standing.reliability[2, place] += weight * y
