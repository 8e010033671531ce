"""An interval for the mean of an autocorrelated series."""

import numpy as np
from numpy.typing import NDArray


def block_interval(series: NDArray[np.float64], block: int, resamples: int) -> tuple[float, float]:
    """The 95 % percentile interval of a seeded circular block bootstrap, with at least ten blocks."""
    block = max(1, min(block, len(series) // 10))
    running = np.cumsum(np.concatenate([[0], series, series[: block - 1]]))
    block_means = (running[block:] - running[:-block]) / block
    starts = np.random.default_rng(0).integers(len(series), size=(resamples, round(len(series) / block)))
    low, high = np.quantile(block_means[starts].mean(axis=1), [0.025, 0.975])
    return float(low), float(high)
