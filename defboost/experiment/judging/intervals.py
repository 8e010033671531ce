"""95 % intervals for mean losses: for one method, and for every gap between methods at once.

They rest on units that are about independent: the seeds, or for one seed the means of long blocks of rounds.
"""

import numpy as np
from scipy.special import stdtrit

from defboost.tables.cells import Floats

LEVEL = 0.95
# Longer blocks allow for longer dependence. A gap's far quantile needs more of them.
_FEWEST_BLOCKS, _FEWEST_FOR_GAPS, _MOST_BLOCKS = 10, 20, 100


def _units(losses: Floats, block: int, fewest: int) -> Floats:
    """Of [seed, round]."""
    if len(losses) > 1:
        return losses.mean(axis=1)
    rounds = losses.shape[1]
    count = min(rounds, max(fewest, rounds // block), _MOST_BLOCKS)
    starts = np.arange(count) * rounds // count
    return np.add.reduceat(losses[0], starts) / np.diff(starts, append=rounds)


def _standard_error(units: Floats) -> Floats:
    return units.std(axis=-1, ddof=1) / np.sqrt(units.shape[-1])


def _bootstrap_t(units: Floats, resamples: int) -> float:
    """The quantile of |t|. It exceeds Student's where losses are skewed, as with rare events."""
    drawn = units[np.random.default_rng(0).integers(len(units), size=(resamples, len(units)))]
    drawn = drawn[np.ptp(drawn, axis=1) > 0]
    return (
        float(np.quantile(abs(drawn.mean(axis=1) - units.mean()) / _standard_error(drawn), LEVEL)) if len(drawn) else 0
    )


def _around(losses: Floats, units: Floats, quantile: float) -> tuple[float, float]:
    mean, reach = losses.mean(), quantile * _standard_error(units) if len(units) > 1 else np.nan
    return float(mean - reach), float(mean + reach)


def _student(units: Floats, intervals: int = 1) -> float:
    """Bonferroni's correction makes so many intervals hold together."""
    return stdtrit(len(units) - 1, 1 - (1 - LEVEL) / 2 / intervals)


def mean_interval(losses: Floats, block: int, resamples: int) -> tuple[float, float]:
    """For the mean of [seed, round]. A single round has none."""
    units = _units(losses, block, _FEWEST_BLOCKS)
    skewed = _bootstrap_t(units, resamples) if len(units) >= _FEWEST_BLOCKS else 0
    return _around(losses, units, max(_student(units), skewed))


def gap_interval(gaps: Floats, block: int, runs: int) -> tuple[float, float]:
    """For the mean of [seed, round]. It holds for all pairs of the runs at once, so for one chosen in hindsight."""
    units = _units(gaps, block, _FEWEST_FOR_GAPS)
    return _around(gaps, units, _student(units, intervals=max(1, runs * (runs - 1) // 2)))
