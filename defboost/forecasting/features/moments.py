"""A running mean and variance, which fade once there have been so many values."""

from defboost.forecasting.staging.structs import Struct
from defboost.kernels.compiler import inline


class Moments(Struct):
    count: float
    mean: float
    variance: float


@inline
def add_deviation(moments: Moments, deviation: float, memory: int) -> None:
    """Take in a value that lies so far from the mean."""
    moments.count += 1
    rate = 1 / min(moments.count, memory)
    moments.mean += rate * deviation
    moments.variance = (1 - rate) * (moments.variance + rate * deviation * deviation)
