"""Skill scores: by how much one forecaster's squared error is below a baseline's, how sure that is, and in words."""

import math
from typing import NamedTuple

import numpy as np

from defboost.scoring import Floats

BLOCKS = 32  # the most that a stream is cut into. Once it has that many rows, there are at least half as many
# Student's, at 97.5 %, by the degrees of freedom.
_T_QUANTILES = {31: 2.04, 10: 2.228, 5: 2.571, 3: 3.182, 2: 4.303, 1: 12.71}
_LEAST_FREEDOM = 3  # fewer covered no better in simulations, and a poor start would make the interval useless
_WIDEST = 100.0  # a factor on the ratio of the losses
_MOST_UNSEEN = 5.6  # Poisson's upper limit at 97.5 %, for a count of one
_NEGLIGIBLE = 0.0005  # a share that would be printed as 0.0 %
BASELINE_NAMES = {
    "running_mean": "the running mean",
    "series_mean": "each series' mean",
    "persistence": "persistence",
    "seasonal_naive": "the seasonal naive forecast",
    "base": "your model",
}


class Lead(NamedTuple):
    """A skill score: the share by which our squared error is below a baseline's, with its 95 % confidence interval."""

    share: float
    low: float
    high: float


def _doubt(left_out: Floats) -> float:
    """The factor by which a figure may be off, from its logarithms with each block left out."""
    squares = (left_out - left_out.mean()) ** 2
    freedom = min(max(squares.sum() ** 2 / max((squares**2).sum(), 1e-300), _LEAST_FREEDOM), len(left_out) - 1)
    quantile = np.interp(1 / freedom, [1 / each for each in _T_QUANTILES], list(_T_QUANTILES.values()))
    return min(math.exp(quantile * math.sqrt((len(left_out) - 1) * squares.mean())), _WIDEST)


def skill_score(ours: Floats, theirs: Floats) -> Lead:
    """From the losses in blocks of rows, which are taken as independent, so that errors in runs widen the interval.

    The interval is a jackknife's, on the logarithm of the ratio. If a few blocks hold most of the spread, as with
    skewed outcomes or rare labels, only those count as degrees of freedom, after Satterthwaite. A loss that lies
    in one block may be far too high, but it cannot be as far too low.
    """
    ratio = float(ours.sum() / theirs.sum())
    if ratio == 0:
        return Lead(1.0, 1.0, 1.0)
    own, other = (np.log(np.maximum(1 - each / each.sum(), 1 / _WIDEST)) for each in (ours, theirs))
    up, down = (min(_doubt(own - other), _MOST_UNSEEN * _doubt(each)) for each in (other, own))
    return Lead(1 - ratio, 1 - ratio * up, 1 - ratio / down)


class PairedLosses:
    """Our loss and a baseline's on the rows that both forecast, in blocks that double in length as rows come."""

    def __init__(self) -> None:
        self.sums, self.rows, self.length = np.zeros((2, BLOCKS)), 0, 1

    def add(self, ours: Floats, theirs: Floats, weights: Floats) -> None:
        losses = np.array([ours, theirs]) * weights
        is_scored = ~np.isnan(losses[0] + losses[1]) & (weights > 0)
        losses = losses if is_scored.all() else losses[:, is_scored]
        first, self.rows = self.rows, self.rows + losses.shape[1]
        while self.rows > BLOCKS * self.length:
            self.sums = np.pad(self.sums[:, ::2] + self.sums[:, 1::2], ((0, 0), (0, BLOCKS // 2)))
            self.length *= 2
        if self.rows > first:
            blocks = np.arange(first // self.length, (self.rows - 1) // self.length + 1)
            self.sums[:, blocks] += np.add.reduceat(losses, np.maximum(blocks * self.length - first, 0), axis=1)

    def skill(self) -> Lead | None:
        """None if the baseline has made no error. On a handful of rows the interval has no ends."""
        ours, theirs = self.sums[:, : math.ceil(self.rows / self.length)]
        if not theirs.any():
            return None
        if self.rows < BLOCKS // 2:
            return Lead(float(1 - ours.sum() / theirs.sum()), -math.inf, 1.0)
        return skill_score(ours, theirs)


def of_root(skill: Lead) -> Lead:
    """The same comparison, of root mean squared errors."""
    return Lead(*(1 - math.sqrt(1 - share) for share in skill))


def _percent(share: float) -> str:
    """It is never rounded up to 100."""
    size = abs(100 * share)
    return f"{math.floor(10 * size) / 10:.1f} %" if 99 < size < 100 else f"{size:,.{int(size < 10)}f} %"


def _factor(share: float) -> str:
    return f"{1 - share:,.{int(share > -9)}f}"


def in_words(skill: Lead, baseline: str) -> str:
    """Such as "37 % below that of persistence (95 % interval: 32 % to 41 %)", or "4.3 times that of persistence"."""
    if abs(skill.share) < _NEGLIGIBLE:
        return f"about the same as that of {baseline}"
    nearest, furthest = sorted((skill.low, skill.high), key=abs)
    if skill.share <= -1:
        size, interval = f"{_factor(skill.share)} times", f"{_factor(nearest)} to {_factor(furthest)} times"
    else:
        size = f"{_percent(skill.share)} {'below' if skill.share > 0 else 'above'}"
        interval = f"{_percent(nearest)} to {_percent(furthest)}"
    if skill.low <= 0 <= skill.high:
        return f"{size} that of {baseline} (a difference that could be chance)"
    return f"{size} that of {baseline}" + f" (95 % interval: {interval})" * (skill.low < skill.high)
