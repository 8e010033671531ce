"""95 % intervals for mean losses: for one run, and for every gap between runs at once.

They rest on units that are about independent: the seeds, or for one seed the means of long blocks of rounds.
Losses are skewed, and one block may hold most of them, so blocks do not get Student's interval as it is.
"""

import math

import numpy as np
from scipy.special import stdtrit

from defboost.scoring import Floats

_TAIL = 0.025  # on each side
_FEWEST_BLOCKS, _MOST_BLOCKS = 10, 100
_MOST_WIDENING = 2.0  # of Student's interval. A resample without the one wild block has a t of hundreds.
_SUBSETS_IN_A_TAIL, _MOST_GAP_BLOCKS = 64, 20


def _block_means(series: Floats, count: int) -> Floats:
    count = min(count, len(series))
    starts = np.arange(count) * len(series) // count
    return np.add.reduceat(series, starts) / np.diff(starts, append=len(series))


def _standard_error(units: Floats) -> Floats:
    return units.std(axis=-1, ddof=1) / np.sqrt(units.shape[-1])


def _student(mean: float, units: Floats, tail: float, widening: float = 1.0) -> tuple[float, float]:
    reach = widening * stdtrit(len(units) - 1, 1 - tail) * _standard_error(units) if len(units) > 1 else math.nan
    return float(mean - reach), float(mean + reach)


def _widening(units: Floats, resamples: int) -> float:
    """The bootstrap's quantile of |t|, over Student's."""
    drawn = units[np.random.default_rng(0).integers(len(units), size=(resamples, len(units)))]
    drawn = drawn[np.ptp(drawn, axis=1) > 0]
    if not len(drawn):
        return 1.0
    quantile = np.quantile(abs(drawn.mean(axis=1) - units.mean()) / _standard_error(drawn), 1 - 2 * _TAIL)
    return float(np.clip(quantile / stdtrit(len(units) - 1, 1 - _TAIL), 1, _MOST_WIDENING))


def mean_interval(losses: Floats, block: int, resamples: int) -> tuple[float, float]:
    """For the mean of [seed, round]. A single round has none."""
    count = int(np.clip(losses.shape[1] // block, _FEWEST_BLOCKS, _MOST_BLOCKS))
    units = losses.mean(axis=1) if len(losses) > 1 else _block_means(losses[0], count)
    if len(units) < _FEWEST_BLOCKS:
        return _student(losses.mean(), units, _TAIL)
    low, high = _student(losses.mean(), units, _TAIL, _widening(units, resamples))
    return max(low, float(units.min())), high


def _subset_means(units: Floats) -> Floats:
    sums, sizes = np.zeros(1), np.zeros(1)
    for unit in units:
        sums, sizes = np.concatenate([sums, sums + unit]), np.concatenate([sizes, sizes + 1])
    return sums[1:] / sizes[1:]


def gap_interval(gaps: Floats, runs: int) -> tuple[float, float]:
    """For the mean of [seed, round]. By Bonferroni's correction it holds for all pairs of the runs at once.

    For blocks it is the interval of the exact sign-flip test, which lies among the means of their subsets
    (Hartigan, 1969). So a run that is behind in every block is behind, however wild one block is.
    """
    tail = _TAIL / max(1, math.comb(runs, 2))
    if len(gaps) > 1:
        return _student(gaps.mean(), gaps.mean(axis=1), tail)
    blocks = _block_means(gaps[0], min(math.ceil(math.log2(_SUBSETS_IN_A_TAIL / tail)), _MOST_GAP_BLOCKS))
    rank = int(tail * 2 ** len(blocks))
    if rank == 0:  # so few blocks have no subset that is rare enough
        return _student(gaps.mean(), blocks, tail)
    means = np.partition(_subset_means(blocks), [rank - 1, -rank])
    return float(means[rank - 1]), float(means[-rank])
