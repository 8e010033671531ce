"""Random numbers whose whole state is one counter, so that a saved model goes on with the same ones."""

import numpy as np

from defboost.kernels.compiler import Integers, inline


@inline
def uniform(draws: Integers) -> float:
    """The next number in [0, 1), from the counter mixed as in SplitMix64."""
    draws[0] += 1
    bits = np.uint64(draws[0]) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(bits >> np.uint64(11)) / 2.0**53
